//! The `phone` rule. The numbering plans are loaded on first use.

use rlibphonenumber::{
    NumberLengthType, PHONE_NUMBER_UTIL, PhoneNumber, PhoneNumberFormat, Region,
};

use super::number::{is_digits, is_scientific};
use super::rejection::Rejection;
use crate::records::base::wording::quoted;
use crate::records::base::{DataError, Result};

/// The version of the numbering plans in the release of `rlibphonenumber` which `Cargo.toml` pins.
pub(super) const PLANS_VERSION: &str = "9.0.42";

/// The `phone` rule, with the region that the user gave.
pub(super) struct PhoneReader {
    region: Option<Region>,
    /// Whether every number starts with its country code, with or without a plus.
    is_international: bool,
}

impl PhoneReader {
    pub fn new(region: Option<&str>) -> Result<Self> {
        let is_international =
            region.is_some_and(|region| region.eq_ignore_ascii_case("international"));
        Ok(Self {
            region: region
                .filter(|_| !is_international)
                .map(parse_region)
                .transpose()?,
            is_international,
        })
    }

    pub fn has_region(&self) -> bool {
        self.region.is_some()
    }

    /// Appends the number, and says whether it is likely to exist.
    pub fn normalize(&self, value: &str, out: &mut Vec<u8>) -> Result<bool, Rejection> {
        // What a spreadsheet leaves of a number, such as 4.47912345E+11, is not another number.
        if is_scientific(value) {
            return Err(Rejection::Rounded);
        }
        let value = without_fraction(value);
        let parsed = match (without_plus(value), self.region) {
            (Some(digits), None) if self.is_international => {
                // No country code starts with a zero, so these two are the prefix for calls abroad.
                let digits = digits.strip_prefix("00").unwrap_or(digits);
                PHONE_NUMBER_UTIL.parse(format!("+{digits}"), None)
            }
            _ => PHONE_NUMBER_UTIL.parse(value, self.region),
        };
        let lacks_code =
            self.region.is_none() && !self.is_international && without_plus(value).is_some();
        let mut number = parsed.map_err(|_| {
            if lacks_code && !may_be_hash(value) {
                Rejection::NoCountryCode
            } else {
                Rejection::Unreadable
            }
        })?;
        drop_mexican_mobile_prefix(&mut number, value);
        // Only the length decides: whether a range is assigned varies with the metadata's age.
        if number.is_possible_with_reason() != Ok(NumberLengthType::IsPossible)
            || is_masked(value, number.extension.as_deref())
        {
            return Err(Rejection::Unreadable);
        }
        out.extend_from_slice(number.format_as(PhoneNumberFormat::E164).as_bytes());
        // Some plans are wide enough to take in their own country code, once its + is lost.
        let has_lost_plus = || {
            let abroad = PHONE_NUMBER_UTIL.parse(format!("+{value}"), None);
            abroad.is_ok_and(|abroad| {
                abroad.national_number != number.national_number && abroad.is_valid()
            })
        };
        let starts_with_code =
            self.region.is_some() && value.starts_with(&number.country_code.to_string());
        Ok(number.is_valid() && !(starts_with_code && has_lost_plus()))
    }
}

/// A value from its first digit on, if no plus stands before that.
fn without_plus(value: &str) -> Option<&str> {
    let (before, digits) = value.split_at(value.find(char::is_numeric)?);
    (!before.contains(['+', '＋'])).then_some(digits)
}

/// Whether a value is one word, at least as long as an MD5 in hex.
fn may_be_hash(value: &str) -> bool {
    value.len() >= 32 && !value.contains(' ')
}

/// Until 2019, a 1 stood between Mexico's country code and the ten digits of a mobile number.
fn drop_mexican_mobile_prefix(number: &mut PhoneNumber, value: &str) {
    const PREFIX: u64 = 10_000_000_000;
    if number.country_code == 52 && (PREFIX..2 * PREFIX).contains(&number.national_number) {
        // Without the country code, the 1 may just as well be that of North America.
        let digits: String = value.chars().filter(char::is_ascii_digit).collect();
        if digits.contains(&format!("52{}", number.national_number)) {
            number.national_number -= PREFIX;
        }
    }
}

/// A column of numbers with a gap in it is saved as floats, like `4930901820.0`.
fn without_fraction(value: &str) -> &str {
    // A point may also set off a last group of digits, as in 415555.0000.
    let shortest_before = |fraction: &str| if fraction.len() > 2 { 10 } else { 6 };
    match value.split_once('.') {
        Some((whole, fraction))
            if whole.len() >= shortest_before(fraction)
                && !whole.starts_with('0')
                && is_digits(whole.trim_start_matches('+'))
                && fraction.bytes().all(|digit| digit == b'0') =>
        {
            whole
        }
        _ => value,
    }
}

/// Whether letters or stars stand for digits, which the library would dial or drop.
fn is_masked(value: &str, extension: Option<&str>) -> bool {
    let value = value.to_ascii_lowercase();
    let number = value.split(';').next().unwrap_or_default();
    if number.contains("xx") || number.contains(['*', '•', '?']) {
        return true;
    }
    let from_first_digit = number.trim_start_matches(|c: char| !c.is_numeric());
    let from_first_letter = from_first_digit.trim_start_matches(|c: char| !c.is_ascii_alphabetic());
    let digits = from_first_letter.chars().filter(|c| c.is_numeric()).count();
    !from_first_letter.is_empty()
        && extension.is_none_or(|extension| extension.chars().count() != digits)
}

fn parse_region(code: &str) -> Result<Region> {
    // Any two letters parse, so the numbering plans have to vouch for them.
    let has_plan = |&region: &Region| {
        PHONE_NUMBER_UTIL
            .get_country_code_for_region(region)
            .is_some()
    };
    code.to_ascii_uppercase()
        .parse()
        .ok()
        .filter(has_plan)
        .ok_or_else(|| {
            DataError::new(
                format!("--phone-region {} is not a known region", quoted(code)),
                "Give a two-letter ISO 3166 code, such as US, GB or DE, or the word international",
            )
        })
}
