//! The rules that make two spellings of a value the same key.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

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
    /// A hash or UUID: lower case, without `0x`, `\x`, braces, hyphens or colons
    Hex,
    /// Letters and digits only, ignoring case and accents
    Name,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
