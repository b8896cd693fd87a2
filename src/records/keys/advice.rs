//! Advice that is safe to follow: it names a rule only if that rule reads every key, and quotes values whole.

use serde::{Deserialize, Serialize};

use crate::records::base::Rule;
use crate::records::base::unicode::trim;
use crate::records::base::wording::flag_with_value;
use crate::text::excerpt;

/// For each rule that some warning would advise, the number of rows that are known to keep their key under it.
///
/// Only a batch with such a warning is checked, so that clean input costs nothing. A rule is
/// therefore advised only if every batch had the warning and passed.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct RuleChecks(Vec<RuleCheck>);

/// The outcome of trying another rule on one part of the key.
#[derive(Serialize, Deserialize)]
pub(super) struct RuleCheck {
    pub part: usize,
    pub rule: Rule,
    pub rows_kept: u64,
}

impl RuleChecks {
    pub fn add(&mut self, check: RuleCheck) {
        let is_same = |known: &&mut RuleCheck| known.part == check.part && known.rule == check.rule;
        match self.0.iter_mut().find(is_same) {
            Some(known) => known.rows_kept += check.rows_kept,
            None => self.0.push(check),
        }
    }

    pub fn absorb(&mut self, other: Self) {
        other.0.into_iter().for_each(|check| self.add(check));
    }

    /// Whether all the `rows` that have a key keep it under `rule`, in each part for which it is advised.
    pub fn is_safe(&self, rule: Rule, rows: u64) -> bool {
        let mut checks = self.0.iter().filter(|check| check.rule == rule).peekable();
        checks.peek().is_some() && checks.all(|check| check.rows_kept == rows)
    }
}

/// Advises a rule that is known to lose no key, with both ways to give it.
pub(super) fn use_rule(rule: Rule) -> String {
    format!("Use the rule `{rule}` at every party (--normalize {rule}, or --key FIELD:{rule})")
}

/// Names a rule that has not been tried on every key, with the condition under which it loses none.
pub(super) fn consider_rule(rule: Rule) -> String {
    const MIX: &str = "IP addresses, URLs, hashes, e-mail addresses and domains with a dot";
    let contents = match rule {
        Rule::Ip => "IP addresses",
        Rule::Domain => "domains",
        Rule::Url => "URLs",
        Rule::Email => "e-mail addresses",
        Rule::Hex => "hashes in hex",
        Rule::Iban => "IBANs",
        Rule::Indicator => MIX,
        Rule::EmailSha256 | Rule::MailboxSha256 => "e-mail addresses and their SHA-256 hashes",
        Rule::PhoneSha256 => "phone numbers and their SHA-256 hashes",
        _ => "such values",
    };
    let advice =
        format!("If the column holds only {contents}, use the rule `{rule}` at every party");
    match rule {
        Rule::Ip | Rule::Domain | Rule::Url => {
            format!("{advice}. The rule `indicator` reads a mix of {MIX}")
        }
        _ => advice,
    }
}

/// The distinct texts of cells that a warning advises for `--null`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct NullTexts(Vec<String>);

impl NullTexts {
    const MAX_TEXTS: usize = 20;

    pub fn add(&mut self, cell: &str) {
        let text = trim(cell);
        if self.0.len() < Self::MAX_TEXTS
            && !self.0.iter().any(|known| known == text)
            && flag_with_value("--null", text).is_some()
        {
            self.0.push(text.into());
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        other.0.iter().for_each(|text| self.add(text));
    }

    /// The flags to give, unless no text can be shown. They repeat those `given`, as flags replace a node file's.
    pub fn flags(&self, given: &[String]) -> Option<String> {
        let texts = given.iter().chain(&self.0);
        let flags: Vec<_> = texts
            .filter_map(|text| flag_with_value("--null", text))
            .collect();
        (!self.0.is_empty()).then(|| excerpt(flags.join(" ")))
    }
}
