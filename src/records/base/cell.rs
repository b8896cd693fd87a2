//! The one spelling of each type of value, whatever container it came from.
//!
//! No library's formatting is used, since a new version of it could change keys.

use std::fmt::{Display, Write};

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time};

/// A spreadsheet keeps this many digits of a number.
pub const SPREADSHEET_DIGITS: usize = 15;

/// What a cell's text stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Kind {
    /// No value. The text is empty, `NaN`, or a spreadsheet's error such as `#N/A`.
    Null,
    Text,
    Number,
    /// A number too large for its type to be sure of the last digits.
    Rounded,
    Bool,
    /// An ISO 8601 date, with or without a time.
    Date,
    /// A list, map or struct, as JSON.
    Nested,
    /// What a workbook holds for a formula that was never calculated.
    Unsaved,
}

impl Kind {
    /// What a cell of a mixed column starts with.
    pub fn tag(self) -> char {
        char::from(self as u8)
    }

    /// Takes a cell of a mixed column apart.
    pub fn split(tagged: &str) -> (&str, Self) {
        use Kind::*;
        [Text, Number, Date, Bool, Null, Rounded, Nested, Unsaved]
            .into_iter()
            .find_map(|kind| Some((tagged.strip_prefix(kind.tag())?, kind)))
            .unwrap_or((tagged, Text))
    }
}

pub fn put(kind: Kind, value: impl Display, out: &mut String) -> Kind {
    // Writing to a string cannot fail.
    let _ = write!(out, "{value}");
    kind
}

/// The shortest digits that give the number back. Its type is exact up to `2^exact_bits`.
pub fn float(number: impl Display + Into<f64> + Copy, exact_bits: u32, out: &mut String) -> Kind {
    match number.into() {
        // The pattern takes in -0.
        0.0 => put(Kind::Number, 0, out),
        // Data frames store a missing number as NaN.
        wide if wide.is_nan() => put(Kind::Null, number, out),
        wide if wide.abs() >= (1_u64 << exact_bits) as f64 => put(Kind::Rounded, number, out),
        _ => put(Kind::Number, number, out),
    }
}

pub fn decimal(unscaled: impl Display, scale: i8, out: &mut String) -> Kind {
    let text = unscaled.to_string();
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let places = usize::from(scale.unsigned_abs());
    if scale <= 0 {
        let zeros = "0".repeat(if digits == "0" { 0 } else { places });
        return put(Kind::Number, format_args!("{text}{zeros}"), out);
    }
    let padded = format!("{digits:0>width$}", width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    put(Kind::Number, format_args!("{sign}{whole}.{fraction}"), out)
}

/// A time without a zone. Midnight is its date alone, which is how frames and sheets store dates.
pub fn local_moment(moment: DateTime, out: &mut String) -> Kind {
    if moment.time() == Time::midnight() {
        put(Kind::Date, moment.date(), out)
    } else {
        put(Kind::Date, moment, out)
    }
}

pub fn utc_moment(moment: DateTime, out: &mut String) -> Kind {
    put(Kind::Date, format_args!("{moment}Z"), out)
}

/// A time of day or a duration, as a clock shows it. The hours may pass 24.
pub fn clock(span: SignedDuration, out: &mut String) -> Kind {
    let sign = if span.is_negative() { "-" } else { "" };
    let (seconds, nanoseconds) = (span.as_secs().unsigned_abs(), span.subsec_nanos().abs());
    let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
    let _ = write!(out, "{sign}{hours:02}:{minutes:02}:{:02}", seconds % 60);
    if nanoseconds > 0 {
        out.push_str(format!(".{nanoseconds:09}").trim_end_matches('0'));
    }
    Kind::Text
}

/// Months and days have no fixed length, so an interval keeps them apart, as ISO 8601 does.
pub fn interval(months: i64, days: i64, nanoseconds: i64, out: &mut String) -> Kind {
    let _ = write!(out, "P{months}M{days}DT");
    decimal(nanoseconds, 9, out);
    out.truncate(out.trim_end_matches('0').trim_end_matches('.').len());
    put(Kind::Text, 'S', out)
}

/// Appends a cell as a JSON value.
pub fn push_json(text: &str, kind: Kind, out: &mut String) {
    match kind {
        Kind::Null | Kind::Unsaved => out.push_str("null"),
        Kind::Bool | Kind::Nested => out.push_str(text),
        Kind::Number | Kind::Rounded if !text.ends_with("inf") => out.push_str(text),
        _ => out.push_str(&serde_json::Value::from(text).to_string()),
    }
}
