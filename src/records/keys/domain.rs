//! The `domain` rule.

use super::ip::without_port;
use super::number::is_digits;

const MAX_NAME_BYTES: usize = 253;
const MAX_LABEL_BYTES: usize = 63;

/// A name in lower case and punycode, as UTS 46 maps it, and without a last dot or a port.
pub fn parse(value: &str) -> Option<String> {
    let host = without_port(value);
    // Names with faulty punycode exist in the DNS, so an ASCII name is not decoded.
    let mut name = if host.is_ascii() {
        host.to_ascii_lowercase()
    } else {
        idna::domain_to_ascii(host).ok()?
    };
    if name.ends_with('.') {
        name.pop();
    }
    // What ends in a number is an IP address, or a faulty one.
    let is_name = name.len() <= MAX_NAME_BYTES
        && name.split('.').all(is_label)
        && !name.rsplit('.').next().is_some_and(is_digits);
    is_name.then_some(name)
}

/// Host names have no underscores or wildcards, but other names in the DNS do.
fn is_label(label: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    label == "*" || ((1..=MAX_LABEL_BYTES).contains(&label.len()) && label.bytes().all(is_allowed))
}
