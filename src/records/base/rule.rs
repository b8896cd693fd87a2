//! The rules that make two spellings of a value the same key.

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// How the values of one key column are normalised. Every party applies the same rule.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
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
    /// An IPv4 or IPv6 address, without any port
    Ip,
    /// A hash or UUID: lower case, without `0x`, `\x`, braces, hyphens or colons
    Hex,
    /// Letters and digits only, ignoring case and accents
    Name,
    /// A domain name, in lower case and punycode
    Domain,
    /// A URL as browsers write it, without its fragment
    Url,
    /// An IP address, URL, hash, e-mail address or domain, which may be defanged
    Indicator,
    /// A bank account's IBAN, in upper case and without spaces
    Iban,
    /// As email, ignoring Gmail's dots and +tags
    Mailbox,
    /// The SHA-256 of an e-mail address; a value may be either
    EmailSha256,
    /// The SHA-256 of an address under the rule mailbox; a value may be either
    MailboxSha256,
    /// The SHA-256 of a phone number in E.164; a value may be either
    PhoneSha256,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
