//! Keys that are read as they stand, but are likely to miss their match or to find a false one.

use super::email::has_at_sign;
use super::finding::Finding;
use super::hex_digits::is_long_hex;
use super::number::{is_digits, is_scientific, may_be_grouped};
use super::placeholders::{is_placeholder, may_be_listed};
use super::refang::{has_bracketed_mark, starts_with_hxxp};
use super::resemblance::refanging_rule;
use super::{iban, sha256};
use crate::records::base::Rule;
use crate::records::base::bytes::has_upper_case;
use crate::records::base::unicode::{is_invisible, trim};

/// Looks over one part of a key. Every key passes here, so a cheap test clears most.
#[inline(always)]
pub fn inspect(rule: Rule, value: &str, is_plain: bool) -> Option<Finding> {
    // Where one key is a hash, all tend to be, so they are spared the closer look.
    if is_free_text(rule) && sha256::is_unmistakable(value) && !is_placeholder(value) {
        return Some(Finding::Hashed);
    }
    let may_be_suspect = has_suspect_ends(rule, value.as_bytes())
        || !is_plain
        || (rule == Rule::Text && has_upper_case(value));
    may_be_suspect.then(|| inspect_closely(rule, trim(value), is_plain))?
}

/// Whether a key of printable ASCII without upper case needs a closer look. The test has few
/// branches, as the ends of keys are as good as random.
#[inline(always)]
pub fn has_suspect_ends(rule: Rule, value: &[u8]) -> bool {
    let (Some(&first), Some(&[a, b, c, d])) = (value.first(), value.last_chunk()) else {
        return true;
    };
    let is_wrapped = is_among(first, &const { byte_set(b"='\"\\") });
    let is_damaged = (b == b'+')
        | (is_among(c, &const { byte_set(b".0") }) & is_among(d, &const { byte_set(b"0}Z") }))
        | ((a == b'.') & (rule == Rule::Number));
    let is_disguised = starts_with_hxxp(value) | (is_free_text(rule) & sha256::may_be_hash(value));
    is_wrapped | is_damaged | is_disguised | may_be_listed(value)
}

const fn byte_set(members: &[u8]) -> [bool; 256] {
    let mut set = [false; 256];
    let mut next = 0;
    while next < members.len() {
        set[members[next] as usize] = true;
        next += 1;
    }
    set
}

#[inline(always)]
fn is_among(byte: u8, set: &[bool; 256]) -> bool {
    set[usize::from(byte)]
}

#[inline(never)]
fn inspect_closely(rule: Rule, value: &str, is_plain: bool) -> Option<Finding> {
    let is_literal = matches!(rule, Rule::Text | Rule::Exact | Rule::Casefold);
    let case_counts = rule == Rule::Text && has_upper_case(value);
    let may_be_defanged = || {
        starts_with_hxxp(value.as_bytes()) || (!is_plain && has_bracketed_mark(value.as_bytes()))
    };
    if (is_free_text(rule) || reads_addresses(rule))
        && may_be_defanged()
        && let Some(better) = refanging_rule(value)
    {
        return Some(Finding::Defanged(better));
    }
    let finding = match value.as_bytes() {
        _ if is_placeholder(value) => Finding::Placeholder,
        _ if is_free_text(rule) && sha256::is_unmistakable(value) => Finding::Hashed,
        [.., b'E' | b'e', b'+', _, _] if is_scientific(value) => Finding::Rounded,
        [.., b'0'] if (is_literal || rule == Rule::Name) && is_whole_with_point(value) => {
            Finding::TrailingPoint
        }
        [.., b'.', _, _, _] if rule == Rule::Number && may_be_grouped(value) => {
            Finding::PointOrThousands
        }
        [b'=', b'"', .., b'"'] | [b'\'', b'0'..=b'9' | b'+', ..] if is_literal => Finding::Guarded,
        [b'"', _, .., b'"'] | [b'\'', _, .., b'\''] if is_literal => Finding::Quoted,
        [b'\\', b'x', ..] if is_literal && is_long_hex(value) => Finding::PrefixedHex,
        _ if !is_plain
            && !matches!(rule, Rule::Exact | Rule::Name | Rule::Domain | Rule::Iban)
            && value.chars().any(is_invisible) =>
        {
            Finding::Invisible
        }
        _ if !is_plain && rule == Rule::Casefold && value.contains(['İ', 'ı']) => {
            Finding::TurkishI
        }
        _ if case_counts && iban::is_unmistakable(value) => Finding::Iban,
        _ if case_counts && is_long_hex(value) => Finding::UpperCaseHex,
        _ if case_counts && has_at_sign(value) => Finding::UpperCaseEmail,
        _ => return None,
    };
    Some(finding)
}

/// Whether a rule says nothing of what the values are. `exact` says that they are meant as they stand.
#[inline(always)]
fn is_free_text(rule: Rule) -> bool {
    matches!(rule, Rule::Text | Rule::Casefold)
}

fn reads_addresses(rule: Rule) -> bool {
    matches!(
        rule,
        Rule::Email | Rule::Mailbox | Rule::EmailSha256 | Rule::MailboxSha256
    )
}

fn is_whole_with_point(value: &str) -> bool {
    let whole = value.trim_end_matches('0').strip_suffix('.');
    whole.is_some_and(|whole| is_digits(whole.trim_start_matches('-')))
}
