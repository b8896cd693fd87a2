//! Which other rule a value seems to be made for.

use super::indicator::{self, Kind};
use super::refang::refang;
use super::{iban, sha256};
use crate::records::base::Rule;

/// The rule that suits a trimmed value which the `given` one cannot read, if its shape shows one.
pub fn likely_rule(given: Rule, value: &str) -> Option<Rule> {
    if sha256::is_unmistakable(value) {
        return Some(match given {
            Rule::Phone => Rule::PhoneSha256,
            Rule::Mailbox => Rule::MailboxSha256,
            Rule::Ip | Rule::Domain | Rule::Url => Rule::Indicator,
            _ => Rule::EmailSha256,
        });
    }
    let Some((kind, _)) = indicator::parse(value) else {
        let is_iban = iban::normalize(value, &mut Vec::new()) == Some(true);
        return is_iban.then_some(Rule::Iban);
    };
    Some(match kind {
        Kind::Url => Rule::Url,
        Kind::Ip => Rule::Ip,
        Kind::Domain => Rule::Domain,
        Kind::Hash => Rule::Hex,
        // The readable cells are then likely to be hashes of such addresses.
        Kind::Email if given == Rule::Hex => Rule::EmailSha256,
        Kind::Email if refang(value) == value => Rule::Email,
        Kind::Email | Kind::UrlWithoutScheme => Rule::Indicator,
    })
}

/// The narrowest rule that reads a value as what it stands for, if it is defanged.
pub fn refanging_rule(value: &str) -> Option<Rule> {
    if refang(value) == value {
        return None;
    }
    Some(match indicator::parse(value)?.0 {
        Kind::Url => Rule::Url,
        Kind::Ip => Rule::Ip,
        Kind::Domain => Rule::Domain,
        Kind::Email | Kind::UrlWithoutScheme | Kind::Hash => Rule::Indicator,
    })
}
