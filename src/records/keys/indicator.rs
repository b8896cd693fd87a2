//! The `indicator` rule, for lists in which threat feeds mix several kinds of value.

use super::number::is_digits;
use super::refang::refang;
use super::{domain, email, hex_digits, ip, sha256, url};

/// The hex digits of MD5, SHA-1, and the four sizes of SHA-2 and SHA-3.
const HASH_DIGITS: [usize; 6] = [32, 40, 56, 64, 96, 128];

/// What an indicator is. Keys of two kinds always differ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Url,
    Ip,
    Hash,
    UrlWithoutScheme,
    Email,
    Domain,
}

/// A value's kind, and its key under the rule for that kind.
pub fn parse(value: &str) -> Option<(Kind, Vec<u8>)> {
    let value = &*refang(value);
    if value.contains(':')
        && let Some(url) = url::parse(value)
        && url.has_host()
    {
        return Some((Kind::Url, String::from(url).into()));
    }
    if let Some(address) = ip::parse(value) {
        return Some((Kind::Ip, address.to_string().into()));
    }
    if let Some(digits) = parse_hash(value) {
        return Some((Kind::Hash, digits));
    }
    if is_host_and_path(value) {
        let url = url::parse_without_scheme(value)?;
        return Some((Kind::UrlWithoutScheme, url.into()));
    }
    let mut address = Vec::new();
    if email::normalize(value, &mut address).is_some() {
        return Some((Kind::Email, address));
    }
    parse_dotted_domain(value).map(|name| (Kind::Domain, name.into()))
}

fn parse_hash(value: &str) -> Option<Vec<u8>> {
    let mut digits = Vec::new();
    if sha256::is_unmistakable(value) {
        sha256::append_hex(&sha256::decode(value)?, &mut digits);
    } else {
        hex_digits::normalize(value, &mut digits)?;
    }
    HASH_DIGITS.contains(&digits.len()).then_some(digits)
}

fn is_host_and_path(value: &str) -> bool {
    value.split_once('/').is_some_and(|(host, path)| {
        // Digits after an address make it a block, as in 192.0.2.0/24.
        parse_dotted_domain(host).is_some() || (ip::parse(host).is_some() && !is_digits(path))
    })
}

/// Without a dot, any word would pass for a domain.
fn parse_dotted_domain(value: &str) -> Option<String> {
    domain::parse(value).filter(|name| name.contains('.'))
}
