//! The rows of a wide table of strings, each packed into one value while it waits to be sorted.
//!
//! A batch of such a table has few rows, so an array for each column would take far more than the
//! cells do. A packed row has only the cells that are not null, each after its column and its length.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, FieldRef};

use super::base::size::CELL_BYTES;
use super::base::{DataError, Result};
use super::gather::{SLICE_BYTES, widened};
use super::read::MixedRows;

/// Up to this many columns, arrays are the faster form.
const MAX_UNPACKED_COLUMNS: usize = 256;

pub fn is_worth_packing(fields: &[FieldRef]) -> bool {
    fields.len() > MAX_UNPACKED_COLUMNS
        && (fields.iter()).all(|field| *field.data_type() == DataType::Utf8)
}

pub fn pack(columns: &[ArrayRef], rows: usize) -> ArrayRef {
    let filled: Vec<_> = (columns.iter().enumerate())
        .filter(|(_, cells)| cells.null_count() < rows)
        .map(|(column, cells)| (column, cells.as_string::<i32>()))
        .collect();
    let mut packed = BinaryBuilder::with_capacity(rows, 0);
    let mut bytes = Vec::new();
    for row in 0..rows {
        bytes.clear();
        let mut previous = 0;
        for &(column, cells) in filled.iter().filter(|(_, cells)| cells.is_valid(row)) {
            let text = cells.value(row);
            push_number(column - previous, &mut bytes);
            push_number(text.len(), &mut bytes);
            bytes.extend_from_slice(text.as_bytes());
            previous = column;
        }
        packed.append_value(&bytes);
    }
    Arc::new(packed.finish())
}

/// Hands `put` the first `width` columns of the packed rows, a slice of rows at a time.
pub fn unpack(
    packed: &dyn Array,
    width: usize,
    mut put: impl FnMut(&[ArrayRef]) -> Result<()>,
) -> Result<()> {
    let packed = packed.as_binary::<i32>();
    let columns = Vec::from_iter(0..width);
    let slice_rows = widened(SLICE_BYTES, width) / (CELL_BYTES * width.max(1));
    for first in (0..packed.len()).step_by(slice_rows) {
        let mut rows = MixedRows::new(&columns);
        for row in first..packed.len().min(first + slice_rows) {
            rows.start_row(row as u64);
            let mut bytes = packed.value(row);
            let mut column = 0;
            while !bytes.is_empty() {
                column += take_number(&mut bytes);
                let length = take_number(&mut bytes);
                let (text, rest) = bytes.split_at(length);
                rows.set(
                    column,
                    str::from_utf8(text).map_err(DataError::encoding_failed)?,
                );
                bytes = rest;
            }
        }
        put(&rows.finish(0).columns)?;
    }
    Ok(())
}

/// Seven bits to a byte, the lowest first. The top bit says that more follow.
fn push_number(mut number: usize, bytes: &mut Vec<u8>) {
    while number >= 128 {
        bytes.push(number as u8 | 128);
        number >>= 7;
    }
    bytes.push(number as u8);
}

fn take_number(bytes: &mut &[u8]) -> usize {
    let mut number = 0;
    let mut shift = 0;
    while let Some(&byte) = bytes.split_off_first() {
        number |= usize::from(byte & 127) << shift;
        shift += 7;
        if byte < 128 {
            break;
        }
    }
    number
}
