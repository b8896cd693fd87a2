//! Keys that are read as they stand, but are likely to miss their match or to find a false one.

use super::email::has_at_sign;
use super::finding::Finding;
use super::number::{is_digits, is_scientific, may_be_grouped};
use crate::records::base::Rule;
use crate::records::base::bytes::{any, has_upper_case};
use crate::records::base::unicode::{is_invisible, trim};

/// What databases and data frames write for a missing value.
const PLACEHOLDERS: [&str; 14] = [
    "null",
    "(null)",
    "[null]",
    "<null>",
    "\\n",
    "na",
    "n/a",
    "#n/a",
    "<na>",
    "nan",
    "nat",
    "none",
    "nil",
    "undefined",
];

/// MD5, SHA-1 and SHA-256 of the empty string, which is what hashing a missing value gives.
const HASHES_OF_NOTHING: [&str; 3] = [
    "d41d8cd98f00b204e9800998ecf8427e",
    "da39a3ee5e6b4b0d3255bfef95601890afd80709",
    "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
];

pub fn is_placeholder(value: &str) -> bool {
    let is_hash = |hash: &&str| without_hex_prefix(value).eq_ignore_ascii_case(hash);
    // "Na" and "Nan" are names.
    !matches!(value, "Na" | "Nan" | "Nat" | "Nil")
        && (PLACEHOLDERS
            .iter()
            .any(|mark| mark.eq_ignore_ascii_case(value))
            || HASHES_OF_NOTHING.iter().any(is_hash))
}

/// Looks over one part of a key. Every key passes here, so a cheap test clears most.
#[inline(always)]
pub fn inspect(rule: Rule, value: &str, is_plain: bool) -> Option<Finding> {
    let may_be_suspect = has_suspect_ends(rule, value.as_bytes())
        || !is_plain
        || (rule == Rule::Text && has_upper_case(value));
    may_be_suspect.then(|| inspect_closely(rule, trim(value), is_plain))?
}

/// All that can make printable ASCII without upper case suspect. It has few branches, as the ends of
/// keys are as good as random.
#[inline(always)]
pub fn has_suspect_ends(rule: Rule, value: &[u8]) -> bool {
    let (Some(&first), Some(&[a, b, c, d])) = (value.first(), value.last_chunk()) else {
        return true;
    };
    let is_wrapped = (first == b'=') | (first == b'\'') | (first == b'"') | (first == b'\\');
    let is_damaged = (b == b'+')
        | (((c == b'.') | (c == b'0')) & (d == b'0'))
        | ((a == b'.') & (rule == Rule::Number));
    let ending = u32::from_ne_bytes([a, b, c, d | 0x20]);
    let ends_like = |mark: &[u8; 4]| ending == u32::from_ne_bytes(*mark);
    let is_hash = ends_like(b"427e") | ends_like(b"0709") | ends_like(b"b855") | ends_like(b"B855");
    is_wrapped
        | is_damaged
        | is_hash
        | (value.len() < 10 && !any(value, |lanes| lanes.within(b'0'..=b'9')))
}

#[inline(never)]
fn inspect_closely(rule: Rule, value: &str, is_plain: bool) -> Option<Finding> {
    let is_literal = matches!(rule, Rule::Text | Rule::Exact | Rule::Casefold);
    let case_counts = rule == Rule::Text && has_upper_case(value);
    let finding = match value.as_bytes() {
        [.., b'E' | b'e', b'+', _, _] if is_scientific(value) => Finding::Rounded,
        [.., b'0'] if (is_literal || rule == Rule::Name) && is_whole_with_point(value) => {
            Finding::TrailingPoint
        }
        [.., b'.', _, _, _] if rule == Rule::Number && may_be_grouped(value) => {
            Finding::PointOrThousands
        }
        _ if is_placeholder(value) => Finding::Placeholder,
        [b'=', b'"', .., b'"'] | [b'\'', b'0'..=b'9' | b'+', ..] if is_literal => Finding::Guarded,
        [b'"', _, .., b'"'] | [b'\'', _, .., b'\''] if is_literal => Finding::Quoted,
        [b'\\', b'x', ..] if is_literal && is_hex(value) => Finding::PrefixedHex,
        _ if !is_plain
            && !matches!(rule, Rule::Exact | Rule::Name)
            && value.chars().any(is_invisible) =>
        {
            Finding::Invisible
        }
        _ if !is_plain && rule == Rule::Casefold && value.contains(['İ', 'ı']) => {
            Finding::TurkishI
        }
        _ if case_counts && is_hex(value) => Finding::UpperCaseHex,
        _ if case_counts && has_at_sign(value) => Finding::UpperCaseEmail,
        _ => return None,
    };
    Some(finding)
}

fn is_whole_with_point(value: &str) -> bool {
    let whole = value.trim_end_matches('0').strip_suffix('.');
    whole.is_some_and(|whole| is_digits(whole.trim_start_matches('-')))
}

pub fn without_hex_prefix(value: &str) -> &str {
    match value.as_bytes() {
        [b'0' | b'\\', b'x' | b'X', ..] => &value[2..],
        _ => value,
    }
}

/// Hashes, UUIDs and hardware addresses, but not short codes that happen to use A to F.
fn is_hex(value: &str) -> bool {
    let digits = without_hex_prefix(value).as_bytes();
    digits.len() >= 16
        && !any(digits, |lanes| {
            !(lanes.within(b'0'..=b':')
                | lanes.within(b'A'..=b'F')
                | lanes.within(b'a'..=b'f')
                | lanes.is(b'-'))
        })
}
