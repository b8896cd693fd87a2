//! The hashes of the rules `email-sha256`, `mailbox-sha256` and `phone-sha256`.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};

use super::hex_digits::without_hex_prefix;
use crate::records::base::bytes::any;

const HEX_LENGTH: usize = 64;
/// Without the `=` that pads it.
const BASE64_LENGTH: usize = 43;

/// The hash that a value spells, in hex or in either alphabet of base64.
pub fn decode(value: &str) -> Option<[u8; 32]> {
    let digits = without_hex_prefix(value);
    if digits.len() == HEX_LENGTH {
        let mut hash = [0; 32];
        return hex::decode_to_slice(digits, &mut hash).ok().map(|()| hash);
    }
    let unpadded = value.strip_suffix('=').unwrap_or(value);
    if unpadded.len() != BASE64_LENGTH {
        return None;
    }
    let bytes = (STANDARD_NO_PAD.decode(unpadded)).or_else(|_| URL_SAFE_NO_PAD.decode(unpadded));
    bytes.ok()?.try_into().ok()
}

/// Appends a hash in lower-case hex.
pub fn append_hex(hash: &[u8; 32], out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + HEX_LENGTH, 0);
    hex::encode_to_slice(hash, &mut out[start..]).expect("two digits for each byte");
}

/// A quick test that passes every value that [`is_unmistakable`].
#[inline(always)]
pub fn may_be_hash(value: &[u8]) -> bool {
    (value.len() == HEX_LENGTH) | (value.last() == Some(&b'='))
}

/// Whether a value is a hash in hex or in padded base64. Without padding, a long name could pass for one.
#[inline(always)]
pub fn is_unmistakable(value: &str) -> bool {
    match value.as_bytes() {
        digits if digits.len() == HEX_LENGTH => !any(digits, |lanes| {
            !(lanes.within(b'0'..=b'9') | lanes.within(b'a'..=b'f') | lanes.within(b'A'..=b'F'))
        }),
        // The last digit has only four bits of the hash, and two zeros.
        [digits @ .., last, b'='] if digits.len() + 1 == BASE64_LENGTH => {
            b"AEIMQUYcgkosw048".contains(last) && is_base64(digits)
        }
        _ => false,
    }
}

fn is_base64(digits: &[u8]) -> bool {
    let is_spelt_with = |first_sign, second_sign| {
        !any(digits, |lanes| {
            let letters = lanes.within(b'a'..=b'z') | lanes.within(b'A'..=b'Z');
            !(letters | lanes.within(b'0'..=b'9') | lanes.is(first_sign) | lanes.is(second_sign))
        })
    };
    is_spelt_with(b'+', b'/') || is_spelt_with(b'-', b'_')
}
