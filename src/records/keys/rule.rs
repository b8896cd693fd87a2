//! The rules that make two spellings of a value the same key.

use std::fmt;

use caseless::Caseless;
use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

/// How the values of one key column are normalised. Every party applies the same rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rule {
    /// Trimmed and in Unicode NFC; case and leading zeros count
    #[default]
    Text,
    /// The value as it is, spaces included
    Exact,
    /// As text, ignoring case
    Casefold,
    /// An e-mail address, trimmed and in lower case
    Email,
    /// A phone number, in E.164
    Phone,
    /// A decimal number of any length: 007, 7.0 and 7 are the same
    Number,
    /// A calendar date, as YYYY-MM-DD
    Date,
    /// An IPv4 or IPv6 address
    Ip,
}

impl Rule {
    /// What to tell a user whose values this rule cannot read.
    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Phone => "Numbers without a country code need --phone-region, such as GB",
            Self::Date => "Say how dates are written with --date-format, such as %d/%m/%Y",
            Self::Number => "Write numbers like 1234.5, without units or thousands separators",
            _ => "Check that --column and --normalize suit this data",
        }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}

/// Strips white space, and the byte-order marks that joining files leaves inside them.
#[inline]
pub(in crate::records) fn trim(value: &str) -> &str {
    match value.as_bytes() {
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => value,
        _ => value.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'),
    }
}

/// Unicode's canonical caseless form, composed again.
pub(in crate::records) fn fold_case(value: &str) -> impl Iterator<Item = char> {
    value.nfd().default_case_fold().nfc()
}
