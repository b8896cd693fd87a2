//! Which writer a result's name asks for, and whether it can do the job.

use std::io;
use std::path::Path;

use arrow_array::new_null_array;

use super::writer::{Out, Outline, Writer};
use super::{delimited, jsonl, typed};
use crate::records::base::marks::value_type;
use crate::records::base::{DataError, Format, Result};

/// [`Format::List`] stands for a name that asks for nothing: a list stays one, and a table is CSV.
pub fn format_of_result(path: &Path) -> Result<Format> {
    let ending = Format::ending(path);
    let fix = match ending.as_str() {
        "gz" | "zst" | "zstd" | "zip" | "bz2" | "xz" | "lz4" | "br" | "7z" | "tar" | "tgz" => {
            "Results are not compressed: leave that ending out, or pipe standard output through gzip or the like"
        }
        "xls" | "ods" | "xlsm" | "xlsb" | "numbers" => "Choose a name that ends in .xlsx",
        "json" => "Choose a name that ends in .jsonl, for one object a line",
        "orc" | "avro" | "arrows" | "pq" | "xml" | "html" | "sqlite" | "db" | "duckdb" | "pkl"
        | "h5" | "dta" | "sav" => {
            "Choose a name that ends in .csv, .tsv, .parquet, .arrow, .jsonl or .xlsx"
        }
        _ => {
            let format = Format::of_name(path).unwrap_or(Format::List);
            return format.require_support().map(|()| format);
        }
    };
    Err(DataError::new(
        format!("a result cannot be written as .{ending}"),
        fix,
    ))
}

pub fn open_writer<'a>(
    format: Format,
    outline: &'a Outline,
    out: Out<'a>,
) -> Result<Box<dyn Writer + 'a>> {
    match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => typed::parquet(outline, out),
        #[cfg(feature = "xlsx")]
        Format::Xlsx => super::xlsx::open(outline, out),
        Format::Arrow => typed::ipc(outline, out),
        Format::Jsonl => Ok(jsonl::open(outline, out)),
        Format::List if outline.is_list => Ok(delimited::open(outline, None, out)),
        Format::Tsv => Ok(delimited::open(outline, Some(b'\t'), out)),
        _ => Ok(delimited::open(outline, Some(b','), out)),
    }
}

/// Writes a row of nulls to nowhere, which meets what a format cannot hold and what it needs.
pub fn rehearse(format: Format, outline: &Outline) -> Result<()> {
    let mut nowhere = io::sink();
    let mut writer = open_writer(format, outline, &mut nowhere)?;
    let fields = outline.schema.fields().iter();
    // A null in a required column is refused, so only text is tried with a row.
    let rows = usize::from(!matches!(format, Format::Parquet | Format::Arrow));
    let columns: Vec<_> = fields
        .map(|field| new_null_array(value_type(field.data_type()), rows))
        .collect();
    if !columns.is_empty() {
        writer.write(&columns)?;
    }
    writer.finish().map(drop)
}
