//! The `ip` rule.

use std::net::IpAddr;

use super::number::is_digits;
use super::refang::refang;

/// The one address that a value names. It may be defanged, have a port, or be a block of one.
pub fn parse(value: &str) -> Option<IpAddr> {
    parse_bare(value).or_else(|| {
        let value = refang(value);
        match value.split_once('/') {
            Some((address, prefix_length)) => {
                let bits = if address.contains(':') { "128" } else { "32" };
                parse_bare(address).filter(|_| prefix_length == bits)
            }
            None => parse_bare(without_port(&value)),
        }
    })
}

/// An address with nothing round it but brackets.
pub fn parse_bare(value: &str) -> Option<IpAddr> {
    let bare = value
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .unwrap_or(value);
    bare.parse()
        .ok()
        .map(|address: IpAddr| address.to_canonical())
}

/// A host without the port after its `:` or `|`.
pub fn without_port(value: &str) -> &str {
    // Digits after a colon are the last group of an IPv6 address, unless a bracket or a dot comes before.
    let has_clear_end = |(host, _): &(&str, &str)| host.ends_with(']') || host.contains('.');
    let halves = (value.rsplit_once('|')).or_else(|| value.rsplit_once(':').filter(has_clear_end));
    match halves {
        Some((host, port)) if is_digits(port) && port.parse::<u16>().is_ok() => host,
        _ => value,
    }
}
