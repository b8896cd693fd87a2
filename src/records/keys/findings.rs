//! How often each finding was made, with a few examples.

use serde::{Deserialize, Serialize};

use super::advice::{NullTexts, RuleChecks, consider_rule, use_rule};
use super::encoder::{KeyEncoder, unguard};
use super::finding::Finding;
use super::resemblance::likely_rule;
use crate::records::base::unicode::trim;
use crate::records::base::wording::{counted, quoted_data};
use crate::records::base::{DataError, Origin, Result, Rule, Warning};

const EXAMPLES: usize = 5;

/// A row that a warning quotes.
#[derive(Serialize, Deserialize)]
struct FindingExample {
    /// The file, if the input is a folder.
    part: Option<String>,
    line: u64,
    value: String,
    /// The rule that an unreadable value seems to be made for.
    likely_rule: Option<Rule>,
}

/// The number of rows with one finding, and the first of them.
#[derive(Serialize, Deserialize)]
struct FindingCount {
    finding: Finding,
    count: u64,
    last_line: u64,
    examples: Vec<FindingExample>,
}

/// The findings of a batch or of a whole input, in the order in which they first arose.
#[derive(Default, Serialize, Deserialize)]
pub struct Findings {
    counts: Vec<FindingCount>,
    placeholders: NullTexts,
    pub(super) rule_checks: RuleChecks,
}

impl Findings {
    #[cold]
    pub fn note(&mut self, finding: Finding, line: u64, value: &str) {
        if finding == Finding::Placeholder {
            self.placeholders.add(value);
        }
        let found = self.count_of(finding);
        // Several parts of one row's key may have the same finding.
        if std::mem::replace(&mut found.last_line, line) == line {
            return;
        }
        found.count += 1;
        if found.examples.len() < EXAMPLES {
            let likely_rule = match finding {
                Finding::Unreadable(given) => likely_rule(given, unguard(trim(value))),
                _ => None,
            };
            let value = if value.is_empty() {
                String::new()
            } else {
                format!(" {}", quoted_data(value))
            };
            found.examples.push(FindingExample {
                part: None,
                line,
                value,
                likely_rule,
            });
        }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    /// Takes over the findings of a block that starts after `lines_before` lines of its `part`.
    pub fn absorb(&mut self, block: Self, part: Option<&Origin>, lines_before: u64) {
        self.placeholders.absorb(&block.placeholders);
        self.rule_checks.absorb(block.rule_checks);
        for theirs in block.counts {
            let ours = self.count_of(theirs.finding);
            ours.count += theirs.count;
            let wanted = theirs
                .examples
                .into_iter()
                .take(EXAMPLES - ours.examples.len());
            ours.examples.extend(wanted.map(|seen| FindingExample {
                part: part.map(|part| part.name.clone()),
                line: seen.line + lines_before,
                ..seen
            }));
        }
    }

    /// Fails if more keys were unreadable than are `tolerated`.
    pub fn require_readable(
        &self,
        tolerated: u64,
        encoder: &KeyEncoder,
        origin: &Origin,
    ) -> Result<()> {
        match self.worst_unreadable(origin.unit, encoder) {
            Some((cause, fix)) if self.unreadable_keys() > tolerated => {
                Err(DataError::new(cause, fix).within(origin))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn empty_keys(&self) -> u64 {
        let empty = self
            .counts
            .iter()
            .find(|found| found.finding == Finding::EmptyKey);
        empty.map_or(0, |found| found.count)
    }

    fn unreadable_counts(&self) -> impl Iterator<Item = &FindingCount> {
        let is_unreadable = |finding| {
            matches!(
                finding,
                Finding::Unreadable(_) | Finding::Lost | Finding::NoCountryCode
            )
        };
        self.counts
            .iter()
            .filter(move |found| is_unreadable(found.finding))
    }

    pub(super) fn unreadable_keys(&self) -> u64 {
        self.unreadable_counts().map(|found| found.count).sum()
    }

    /// The cause and the fix for what made most keys unreadable.
    fn worst_unreadable(&self, unit: &str, encoder: &KeyEncoder) -> Option<(String, String)> {
        let found = self.unreadable_counts().max_by_key(|found| found.count)?;
        let what = match found.finding {
            Finding::Unreadable(rule) => format!("the {rule} rule cannot read most keys"),
            Finding::NoCountryCode => {
                "the phone rule cannot read most keys, which have no + before a country code".into()
            }
            _ => "the phone rule cannot read most keys, which were damaged by a spreadsheet".into(),
        };
        Some((
            format!("{what} ({})", found.describe(unit)),
            found.explain(encoder).1,
        ))
    }

    /// The warnings for what a reader found, before any key is made.
    #[cfg(feature = "xlsx")]
    pub fn warnings(&self, unit: &str, encoder: &KeyEncoder) -> impl Iterator<Item = Warning> {
        self.warnings_for(0, unit, encoder)
    }

    pub(super) fn warnings_for(
        &self,
        keyed_rows: u64,
        unit: &str,
        encoder: &KeyEncoder,
    ) -> impl Iterator<Item = Warning> {
        self.counts.iter().map(move |found| {
            let (what, general_fix) = found.explain(encoder);
            let fix = self.specific_fix(found.finding, keyed_rows, encoder);
            let fix = fix.unwrap_or(general_fix);
            let text = format!("{what} ({}). {fix}.", found.describe(unit));
            Warning::new(found.finding.kind(), text).counting(found.count)
        })
    }

    /// The flags that mend a finding in this input, if some do so without losing a key.
    fn specific_fix(
        &self,
        finding: Finding,
        keyed_rows: u64,
        encoder: &KeyEncoder,
    ) -> Option<String> {
        if finding == Finding::Placeholder {
            let flags = self.placeholders.flags(encoder.nulls())?;
            return Some(format!("If they should never match, give {flags}"));
        }
        let (rule, purpose) = finding.rule_advice()?;
        let is_safe = self.rule_checks.is_safe(rule, keyed_rows);
        is_safe.then(|| format!("{} {purpose}", use_rule(rule)))
    }

    fn count_of(&mut self, finding: Finding) -> &mut FindingCount {
        let known = self
            .counts
            .iter()
            .position(|found| found.finding == finding);
        let position = known.unwrap_or_else(|| {
            self.counts.push(FindingCount {
                finding,
                count: 0,
                last_line: 0,
                examples: Vec::new(),
            });
            self.counts.len() - 1
        });
        &mut self.counts[position]
    }
}

impl FindingCount {
    /// What was found and its general fix, with any rule that the examples suggest.
    fn explain(&self, encoder: &KeyEncoder) -> (String, String) {
        let (what, fix) = self.finding.explain(encoder);
        match self.examples.iter().find_map(|example| example.likely_rule) {
            Some(rule) => (what, format!("{fix}. {}", consider_rule(rule))),
            None => (what, fix),
        }
    }

    fn describe(&self, unit: &str) -> String {
        let examples: Vec<_> = self
            .examples
            .iter()
            .map(
                |FindingExample {
                     part, line, value, ..
                 }| match part {
                    Some(part) => format!("{part} {unit} {line}{value}"),
                    None => format!("{unit} {line}{value}"),
                },
            )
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
}
