//! A Parquet value as text, by its column's logical type.
//!
//! The library's own formatting loses nanoseconds and zones, and panics on some types.

use std::fmt::{Display, Write};

use jiff::SignedDuration;
use jiff::civil::{DateTime, Time, date};
use num_bigint::BigInt;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

use crate::records::table::Kind;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
const SECONDS_PER_DAY: i64 = 86_400;

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Bool(bool),
    Int32(i32),
    Int64(i64),
    Int96(Int96),
    Float(f32),
    Double(f64),
    Bytes(&'a [u8]),
}

pub(super) fn append(column: &ColumnDescriptor, value: Value, out: &mut String) -> Kind {
    let unsigned = matches!(
        column.converted_type(),
        ConvertedType::UINT_32 | ConvertedType::UINT_64
    );
    match value {
        Value::Bool(value) => put(Kind::Bool, value, out),
        Value::Int32(number) if unsigned => put(Kind::Number, number.cast_unsigned(), out),
        Value::Int64(number) if unsigned => put(Kind::Number, number.cast_unsigned(), out),
        Value::Int32(number) => integer(column, number.into(), out),
        Value::Int64(number) => integer(column, number, out),
        Value::Int96(moment) => {
            // Seconds cover the whole calendar, where nanoseconds wrap after 292 years.
            let nanoseconds =
                (u64::from(moment.data()[1]) << 32 | u64::from(moment.data()[0])) % 1_000_000_000;
            let since_epoch = SignedDuration::new(moment.to_seconds(), nanoseconds as i32);
            timestamp(since_epoch, false, out)
                .unwrap_or_else(|| put(Kind::Number, moment.to_seconds(), out))
        }
        // Adding zero turns -0 into 0.
        Value::Float(number) => put(kind_of(number.into()), number + 0.0, out),
        Value::Double(number) => put(kind_of(number), number + 0.0, out),
        Value::Bytes(bytes) => byte_array(column, bytes, out),
    }
}

pub(super) fn is_broken_text(column: &ColumnDescriptor, value: Value) -> bool {
    column.converted_type() == ConvertedType::UTF8
        && matches!(value, Value::Bytes(bytes) if str::from_utf8(bytes).is_err())
}

/// Data frames store a missing number as NaN.
fn kind_of(number: f64) -> Kind {
    if number.is_nan() {
        Kind::Null
    } else {
        Kind::Number
    }
}

fn put(kind: Kind, value: impl Display, out: &mut String) -> Kind {
    // Writing to a string cannot fail.
    let _ = write!(out, "{value}");
    kind
}

fn integer(column: &ColumnDescriptor, number: i64, out: &mut String) -> Kind {
    let span = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => SignedDuration::from_millis(number),
        TimeUnit::MICROS => SignedDuration::from_micros(number),
        TimeUnit::NANOS => SignedDuration::from_nanos(number),
    };
    let kind = match (column.logical_type_ref(), column.converted_type()) {
        (_, ConvertedType::DECIMAL) => Some(decimal(number, column.type_scale(), out)),
        (_, ConvertedType::DATE) => timestamp(
            SignedDuration::from_secs(number * SECONDS_PER_DAY),
            false,
            out,
        ),
        (Some(LogicalType::Timestamp(stamp)), _) => {
            timestamp(span(&stamp.unit), stamp.is_adjusted_to_u_t_c, out)
        }
        (Some(LogicalType::Time(time)), _) => time_of_day(span(&time.unit), out),
        (_, ConvertedType::TIMESTAMP_MILLIS) => timestamp(span(&TimeUnit::MILLIS), true, out),
        (_, ConvertedType::TIMESTAMP_MICROS) => timestamp(span(&TimeUnit::MICROS), true, out),
        (_, ConvertedType::TIME_MILLIS) => time_of_day(span(&TimeUnit::MILLIS), out),
        (_, ConvertedType::TIME_MICROS) => time_of_day(span(&TimeUnit::MICROS), out),
        _ => None,
    };
    kind.unwrap_or_else(|| put(Kind::Number, number, out))
}

/// A local midnight is written as its date, which is how data frames store dates.
fn timestamp(since_epoch: SignedDuration, is_utc: bool, out: &mut String) -> Option<Kind> {
    let moment = EPOCH.checked_add(since_epoch).ok()?;
    Some(match (is_utc, moment.time() == Time::midnight()) {
        (true, _) => put(Kind::Date, format_args!("{moment}Z"), out),
        (false, true) => put(Kind::Date, moment.date(), out),
        (false, false) => put(Kind::Date, moment, out),
    })
}

fn time_of_day(since_midnight: SignedDuration, out: &mut String) -> Option<Kind> {
    Some(put(
        Kind::Text,
        Time::midnight().checked_add(since_midnight).ok()?,
        out,
    ))
}

fn decimal(unscaled: impl Display, scale: i32, out: &mut String) -> Kind {
    let text = unscaled.to_string();
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let scale = usize::try_from(scale).unwrap_or(0);
    let padded = "0".repeat((scale + 1).saturating_sub(digits.len())) + digits;
    let (whole, fraction) = padded.split_at(padded.len() - scale);
    put(
        Kind::Number,
        format_args!(
            "{sign}{whole}{}{fraction}",
            if scale > 0 { "." } else { "" }
        ),
        out,
    )
}

fn byte_array(column: &ColumnDescriptor, bytes: &[u8], out: &mut String) -> Kind {
    match (column.logical_type_ref(), column.converted_type(), bytes) {
        (_, ConvertedType::DECIMAL, _) => decimal(
            BigInt::from_signed_bytes_be(bytes),
            column.type_scale(),
            out,
        ),
        (Some(LogicalType::Float16), _, &[low, high]) => append(
            column,
            Value::Float(half::f16::from_le_bytes([low, high]).to_f32()),
            out,
        ),
        (Some(LogicalType::Uuid), ..) if bytes.len() == 16 => {
            let groups = [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&bytes[group]));
            put(Kind::Text, groups.join("-"), out)
        }
        (_, converted, _) => {
            // Older writers leave text unmarked, so bytes that read as text are text.
            let is_binary = |c: char| c.is_control() && !c.is_whitespace();
            match str::from_utf8(bytes) {
                Ok(text) if converted == ConvertedType::UTF8 || !text.contains(is_binary) => {
                    out.push_str(text)
                }
                _ => out.push_str(&hex::encode(bytes)),
            }
            Kind::Text
        }
    }
}
