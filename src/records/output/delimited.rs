//! Writes a list, CSV or TSV.

use std::io::Write;

use tracing::warn;

use super::{Cell, Matches};
use crate::records::bytes::{Lanes, any};
use crate::records::error::quoted;
use crate::records::table::Kind;
use crate::records::{Error, Result, Sink};

const FLUSH_BYTES: usize = 128 << 10;

pub(super) fn write(matches: &Matches, delimiter: u8, sink: &mut Sink) -> Result<()> {
    let is_list = matches.layout.is_list;
    let mut buffer = Vec::new();
    let mut fragile = None;
    let mut write_row = |cells: &[Cell]| {
        if is_list {
            buffer.extend_from_slice(cells[0].text);
        } else {
            push_row(cells, delimiter, &mut buffer);
            if fragile.is_none() {
                fragile = cells
                    .iter()
                    .find(|cell| spreadsheets_alter(cell))
                    .map(|cell| cell.text.to_vec());
            }
        }
        buffer.push(b'\n');
        if buffer.len() >= FLUSH_BYTES {
            sink.write_all(&buffer).map_err(Error::unwritable)?;
            buffer.clear();
        }
        Ok(())
    };
    if let Some(header) = matches.header() {
        write_row(&header)?;
    }
    matches.for_each_row(write_row)?;
    sink.write_all(&buffer).map_err(Error::unwritable)?;
    if let Some(text) = fragile {
        warn!(
            "the result has cells like {}, which a spreadsheet would run as a formula or strip of leading zeros. \
             To open it in one, choose an output name that ends in .xlsx.",
            quoted(&String::from_utf8_lossy(&text)),
        );
    }
    Ok(())
}

fn push_row(cells: &[Cell], delimiter: u8, buffer: &mut Vec<u8>) {
    for (column, Cell { text, .. }) in cells.iter().enumerate() {
        if column > 0 {
            buffer.push(delimiter);
        }
        let is_special =
            |lanes: Lanes| lanes.is(delimiter) | lanes.is(b'"') | lanes.is(b'\n') | lanes.is(b'\r');
        if !any(text, is_special) {
            buffer.extend_from_slice(text);
            continue;
        }
        buffer.push(b'"');
        let mut rest = *text;
        while let Some(quote) = memchr::memchr(b'"', rest) {
            buffer.extend_from_slice(&rest[..=quote]);
            buffer.push(b'"');
            rest = &rest[quote + 1..];
        }
        buffer.extend_from_slice(rest);
        buffer.push(b'"');
    }
}

fn spreadsheets_alter(cell: &Cell) -> bool {
    cell.kind == Kind::Text
        && match cell.text {
            [b'=' | b'+' | b'@', _, ..] => true,
            [b'-', rest @ ..] => !rest.iter().all(|byte| b"0123456789.,-eE".contains(byte)),
            [b'0', rest @ ..] => !rest.is_empty() && rest.iter().all(u8::is_ascii_digit),
            _ => false,
        }
}
