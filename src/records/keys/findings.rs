//! Rows that have no key, and keys that are likely to miss their match.

use super::encoder::is_email;
use super::number::{is_digits, may_be_grouped};
use super::{Rule, trim};
use crate::records::bytes::{any, has_upper_case};
use crate::records::error::{counted, is_invisible, quoted};

const EXAMPLES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::records) enum Finding {
    EmptyKey,
    Unreadable,
    ShortRow,
    Rounded,
    TrailingPoint,
    PointOrThousands,
    Placeholder,
    Invisible,
    UpperCaseEmail,
    UpperCaseHex,
}

struct Example {
    line: u64,
    value: String,
}

struct Tally {
    finding: Finding,
    rule: Rule,
    count: u64,
    examples: Vec<Example>,
}

#[derive(Default)]
pub(super) struct Findings(Vec<Tally>);

impl Findings {
    #[cold]
    pub fn note(&mut self, finding: Finding, rule: Rule, line: u64, value: &str) {
        let tally = self.tally(finding, rule);
        tally.count += 1;
        if tally.examples.len() < EXAMPLES {
            let value = if value.is_empty() {
                String::new()
            } else {
                format!(" {}", quoted(value))
            };
            tally.examples.push(Example { line, value });
        }
    }

    /// Looks over one part of a key. Every key passes here, so a cheap test clears most.
    #[inline(always)]
    pub fn inspect(&mut self, rule: Rule, line: u64, value: &str, is_plain: bool) {
        let may_be_suspect = match value.as_bytes() {
            [.., b'+', _, _] | [.., b'.', b'0'] => true,
            [_, _] | [_, _, _] | [_, _, _, _] => true,
            [.., b'.', _, _, _] if rule == Rule::Number => true,
            _ => !is_plain || (rule == Rule::Text && has_upper_case(value)),
        };
        if may_be_suspect {
            self.inspect_closely(rule, line, trim(value), is_plain);
        }
    }

    #[inline(never)]
    fn inspect_closely(&mut self, rule: Rule, line: u64, value: &str, is_plain: bool) {
        let case_counts = rule == Rule::Text && has_upper_case(value);
        let finding = match value.as_bytes() {
            [.., b'E' | b'e', b'+', _, _] if is_scientific(value) => Finding::Rounded,
            [.., b'.', b'0'] if rule != Rule::Number && is_digits(&value[..value.len() - 2]) => {
                Finding::TrailingPoint
            }
            [.., b'.', _, _, _] if rule == Rule::Number && may_be_grouped(value) => {
                Finding::PointOrThousands
            }
            b"NULL" | b"null" | b"\\N" | b"N/A" | b"n/a" | b"#N/A" | b"NaN" | b"nan" | b"None" => {
                Finding::Placeholder
            }
            _ if !is_plain && rule != Rule::Exact && value.chars().any(is_invisible) => {
                Finding::Invisible
            }
            _ if case_counts && is_hex(value) => Finding::UpperCaseHex,
            _ if case_counts && is_email(value) => Finding::UpperCaseEmail,
            _ => return,
        };
        self.note(finding, rule, line, value);
    }

    /// Takes over the findings of a block that starts after `lines_before` lines.
    pub fn absorb(&mut self, block: &mut Self, lines_before: u64) {
        for theirs in block.0.drain(..) {
            let ours = self.tally(theirs.finding, theirs.rule);
            ours.count += theirs.count;
            let wanted = theirs
                .examples
                .into_iter()
                .take(EXAMPLES - ours.examples.len());
            ours.examples.extend(wanted.map(|seen| Example {
                line: seen.line + lines_before,
                ..seen
            }));
        }
    }

    pub fn count(&self, finding: Finding) -> u64 {
        self.0
            .iter()
            .filter(|tally| tally.finding == finding)
            .map(|tally| tally.count)
            .sum()
    }

    /// The cause and the fix for the rule that failed most often.
    pub fn worst_unreadable(&self, unit: &str) -> Option<(String, &'static str)> {
        let unreadable = self
            .0
            .iter()
            .filter(|tally| tally.finding == Finding::Unreadable);
        unreadable.max_by_key(|tally| tally.count).map(|tally| {
            let cause = format!(
                "the {} rule cannot read most keys ({})",
                tally.rule,
                tally.describe(unit)
            );
            (cause, tally.rule.advice())
        })
    }

    pub fn warnings(&self, unit: &str) -> impl Iterator<Item = String> {
        self.0.iter().map(move |tally| {
            let (what, fix) = tally.explain();
            format!("{what} ({}). {fix}.", tally.describe(unit))
        })
    }

    fn tally(&mut self, finding: Finding, rule: Rule) -> &mut Tally {
        let known = self
            .0
            .iter()
            .position(|tally| (tally.finding, tally.rule) == (finding, rule));
        let position = known.unwrap_or_else(|| {
            self.0.push(Tally {
                finding,
                rule,
                count: 0,
                examples: Vec::new(),
            });
            self.0.len() - 1
        });
        &mut self.0[position]
    }
}

impl Tally {
    fn describe(&self, unit: &str) -> String {
        let examples: Vec<_> = self
            .examples
            .iter()
            .map(|Example { line, value }| format!("{unit} {line}{value}"))
            .collect();
        let more = if self.count > examples.len() as u64 {
            ", …"
        } else {
            ""
        };
        format!(
            "{}: {}{more}",
            counted(self.count, "row"),
            examples.join(", ")
        )
    }

    fn explain(&self) -> (String, &'static str) {
        let (what, fix) = match self.finding {
            Finding::Unreadable => {
                return (
                    format!("skipped keys that the {} rule cannot read", self.rule),
                    self.rule.advice(),
                );
            }
            Finding::EmptyKey => ("skipped rows with an empty key", "They cannot match"),
            Finding::ShortRow => (
                "rows have too few cells",
                "The first cell is taken as the key",
            ),
            Finding::Rounded => (
                "keys look damaged by a spreadsheet, which rounds long numbers",
                "Export them again with the column formatted as text",
            ),
            Finding::TrailingPoint => (
                "keys look like whole numbers that were saved with a decimal point",
                "Use --normalize number if 7.0 should match 7",
            ),
            Finding::PointOrThousands => (
                "numbers such as 1.234 are read as having a decimal point",
                "If it separates thousands, export them again without separators",
            ),
            Finding::Placeholder => (
                "keys look like marks for a missing value, and are matched as text",
                "Empty those cells if they should never match",
            ),
            Finding::Invisible => (
                "keys hold line breaks, no-break spaces or invisible characters, which count in matching",
                "Check the file if that is not meant",
            ),
            Finding::UpperCaseEmail => (
                "keys look like e-mail addresses with upper case, which the text rule keeps",
                "Use --normalize email at every party to ignore case",
            ),
            Finding::UpperCaseHex => (
                "keys look like hex with upper case, which the text rule keeps",
                "Use --normalize casefold at every party to ignore case",
            ),
        };
        (what.into(), fix)
    }
}

/// Whether a value is a number as spreadsheets abbreviate it, such as `1.23E+15`.
pub(super) fn is_scientific(value: &str) -> bool {
    matches!(
        value.as_bytes(),
        [b'1'..=b'9', fraction @ .., b'E' | b'e', b'+', b'0'..=b'9', b'0'..=b'9']
            if fraction.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b','))
    )
}

/// Hashes, UUIDs and hardware addresses, but not short codes that happen to use A to F.
fn is_hex(value: &str) -> bool {
    let digits = value.strip_prefix("0x").unwrap_or(value).as_bytes();
    digits.len() >= 16
        && !any(digits, |lanes| {
            !(lanes.within(b'0'..=b':')
                | lanes.within(b'A'..=b'F')
                | lanes.within(b'a'..=b'f')
                | lanes.is(b'-'))
        })
}
