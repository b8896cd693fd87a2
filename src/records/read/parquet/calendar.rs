//! Finds the dates and times that Spark stored in its legacy calendar.
//!
//! That calendar is Julian before 1582-10-15, and has other offsets for time zones before 1900. Later
//! values are the same in both calendars.

use std::fs::File;

use arrow_schema::{DataType, Schema, TimeUnit};
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use parquet::basic::Type as Physical;
use parquet::data_type::{Int32Type, Int64Type, Int96Type};
use parquet::errors::Result;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::statistics::Statistics;

use super::damaged;
use super::stored_values::any_value;
use crate::records::base::DataError;
use crate::records::base::error::contain_panic;
use crate::records::base::marks::leaves;
use crate::records::base::spelling::SECONDS_PER_DAY;
use crate::records::base::wording::quoted_data;

/// 1582-10-15 and 1900-01-01, in days from 1970.
const FIRST_GREGORIAN_DAY: i64 = -141_427;
const FIRST_DAY_OF_1900: i64 = -25_567;

/// Fails if the file has a value that would be read as another day or time.
pub fn refuse_legacy_dates(file: &File, metadata: &ArrowReaderMetadata) -> Result<(), DataError> {
    let search = || column_with_legacy_dates(file, metadata).map_err(damaged);
    let column = contain_panic(search, |cause| damaged(cause))?;
    column.map_or(Ok(()), |column| Err(refusal(&column)))
}

fn column_with_legacy_dates(file: &File, metadata: &ArrowReaderMetadata) -> Result<Option<String>> {
    let schema = metadata.schema();
    let has_legacy_dates = is_legacy(schema, "org.apache.spark.legacyDateTime", [3, 0]);
    let has_legacy_int96 = is_legacy(schema, "org.apache.spark.legacyINT96", [3, 1]);
    if !has_legacy_dates && !has_legacy_int96 {
        return Ok(None);
    }
    let zone = schema.metadata.get("org.apache.spark.timeZone");
    let first_instant = match zone.map(|zone| zone.trim_start_matches("Etc/")) {
        Some("UTC" | "GMT" | "Z") => FIRST_GREGORIAN_DAY * SECONDS_PER_DAY,
        _ => FIRST_DAY_OF_1900 * SECONDS_PER_DAY,
    };
    let columns = metadata.parquet_schema().columns();
    for (leaf, (field, column)) in leaves(schema.fields()).iter().zip(columns).enumerate() {
        let least = match field.data_type() {
            _ if column.physical_type() == Physical::INT96 => {
                has_legacy_int96.then_some(first_instant)
            }
            _ if !has_legacy_dates => None,
            DataType::Date32 => Some(FIRST_GREGORIAN_DAY),
            DataType::Timestamp(TimeUnit::Millisecond, Some(_)) => Some(first_instant * 1000),
            DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => Some(first_instant * 1_000_000),
            _ => None,
        };
        let Some(least) = least else { continue };
        for group in metadata.metadata().row_groups() {
            if has_value_below(file, group, leaf, least)? {
                return Ok(column.path().parts().first().cloned());
            }
        }
    }
    Ok(None)
}

/// Spark has only the legacy calendar before the version `since`, and from then on marks it with `key`.
fn is_legacy(schema: &Schema, key: &str, since: [u32; 2]) -> bool {
    let is_older = |version: &String| {
        let numbers = version
            .split('.')
            .map_while(|number| number.parse::<u32>().ok());
        numbers.take(2).lt(since)
    };
    let notes = &schema.metadata;
    notes.contains_key(key) || notes.get("org.apache.spark.version").is_some_and(is_older)
}

/// `least` is in the column's own unit, or in seconds for INT96.
fn has_value_below(file: &File, group: &RowGroupMetaData, leaf: usize, least: i64) -> Result<bool> {
    let chunk = group.column(leaf);
    let minimum = match chunk.statistics() {
        Some(Statistics::Int32(days)) => days.min_opt().map(|&day| day.into()),
        Some(Statistics::Int64(times)) => times.min_opt().copied(),
        _ => None,
    };
    match (minimum, chunk.column_type()) {
        (Some(minimum), _) => Ok(minimum < least),
        (_, Physical::INT32) => {
            any_value::<Int32Type>(file, group, leaf, |&day| i64::from(day) < least)
        }
        (_, Physical::INT64) => any_value::<Int64Type>(file, group, leaf, |&time| time < least),
        _ => any_value::<Int96Type>(file, group, leaf, |time| time.to_seconds() < least),
    }
}

fn refusal(column: &str) -> DataError {
    DataError::new(
        format!(
            "column {} has dates before 1582 or times before 1900 in Spark's legacy calendar, which would be read as other values",
            quoted_data(column)
        ),
        "Pass the table to ringpsi.spark.intersect, or have Spark write it again with spark.sql.parquet.datetimeRebaseModeInWrite and spark.sql.parquet.int96RebaseModeInWrite set to CORRECTED",
    )
}
