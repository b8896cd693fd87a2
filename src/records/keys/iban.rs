//! The `iban` rule, after ISO 13616.

use std::ops::RangeInclusive;

use super::number::is_digits;

/// Norway's are the shortest, and the standard sets the longest.
const LENGTHS: RangeInclusive<usize> = 15..=34;

/// Appends the electronic form, and says whether its checksum is right.
pub fn normalize(value: &str, out: &mut Vec<u8>) -> Option<bool> {
    let start = out.len();
    for c in without_label(value).chars() {
        match c {
            ' ' | '\t' | '-' | '\u{a0}' | '\u{2009}' | '\u{202f}' => {}
            _ if c.is_ascii_alphanumeric() => out.push(c.to_ascii_uppercase() as u8),
            _ => return None,
        }
    }
    let iban = &out[start..];
    has_shape(iban).then(|| has_right_checksum(iban))
}

/// Whether a value is an IBAN of digits, or one printed in groups. By its checksum alone, one
/// in 97 of many other codes would pass.
pub fn is_unmistakable(value: &str) -> bool {
    let bytes = value.as_bytes();
    match bytes {
        [_, _, b'0'..=b'9', b'0'..=b'9', b' ', _, _, _, _, b' ', ..] => {
            normalize(value, &mut Vec::new()) == Some(true)
        }
        _ => has_shape(bytes) && is_digits(&value[4..]) && has_right_checksum(bytes),
    }
}

/// On paper, the word IBAN often stands before the number.
fn without_label(value: &str) -> &str {
    match value.split_at_checked(4) {
        Some((label, rest)) if label.eq_ignore_ascii_case("IBAN") => rest.trim_start_matches(':'),
        _ => value,
    }
}

/// A country, two check digits, and an account.
fn has_shape(iban: &[u8]) -> bool {
    LENGTHS.contains(&iban.len())
        && matches!(
            iban,
            [b'A'..=b'Z', b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', ..]
        )
}

/// MOD 97-10 of ISO 7064, in which a letter stands for a number from 10 to 35.
fn has_right_checksum(iban: &[u8]) -> bool {
    let (head, account) = iban.split_at(4);
    let mut number = 0_u64;
    for &byte in account.iter().chain(head) {
        if number >= u64::MAX / 200 {
            number %= 97;
        }
        number = match byte {
            b'0'..=b'9' => number * 10 + u64::from(byte - b'0'),
            _ => number * 100 + u64::from(byte - b'A' + 10),
        };
    }
    // These leave the same remainders as 97, 98 and 02, but are never issued.
    number % 97 == 1 && !matches!(&head[2..], b"00" | b"01" | b"99")
}
