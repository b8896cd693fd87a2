//! Matching rows, in key order, to a file or a stream.

mod delimited;
mod destination;
mod sink;
mod store;

pub use destination::{Destination, Staged};
pub use sink::Sink;
pub(super) use store::RowStore;

use super::keys::Selection;
use super::table::{Kind, Layout};
use super::{Error, Format, Result};

/// A cell of the result. Its text is UTF-8.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a [u8],
    pub kind: Kind,
}

/// The rows of the result, ordered by key, and within a key as they were in the input.
pub struct Matches {
    layout: Layout,
    body: Body,
    rows: usize,
    keys: usize,
}

enum Body {
    Cells(RowStore),
    /// Values as Parquet holds them, so that a Parquet result has the input's types.
    #[cfg(feature = "parquet")]
    Columns(super::parquet::Columns),
}

impl Matches {
    pub(super) fn of_rows(mut store: RowStore, layout: &Layout, selection: &Selection) -> Self {
        store.sort();
        Self {
            layout: layout.clone(),
            rows: store.len(),
            keys: selection.keys(),
            body: Body::Cells(store),
        }
    }

    #[cfg(feature = "parquet")]
    pub(super) fn of_columns(
        columns: super::parquet::Columns,
        layout: &Layout,
        selection: &Selection,
    ) -> Self {
        Self {
            layout: layout.clone(),
            rows: columns.rows(),
            keys: selection.keys(),
            body: Body::Columns(columns),
        }
    }

    /// The number of rows in the result, not counting the header.
    pub fn rows(&self) -> u64 {
        self.rows as u64
    }

    /// Whether a key has several rows, so that the parties' results may not line up.
    pub fn has_repeated_keys(&self) -> bool {
        self.rows > self.keys
    }

    /// Writes the result in the format that the destination's name asks for.
    pub fn write(&self, mut sink: Sink) -> Result<()> {
        let written = match (sink.format(), &self.body) {
            #[cfg(feature = "parquet")]
            (Format::Parquet, Body::Columns(columns)) => columns.write(&mut sink),
            #[cfg(feature = "parquet")]
            (Format::Parquet, _) => super::parquet::write_text(self, &mut sink),
            #[cfg(feature = "xlsx")]
            (Format::Xlsx, _) => super::xlsx::write(self, &mut sink),
            (Format::Tsv, _) => delimited::write(self, b'\t', &mut sink),
            _ => delimited::write(self, b',', &mut sink),
        };
        written
            .and_then(|()| std::io::Write::flush(&mut sink).map_err(Error::unwritable))
            .map_err(|error| error.within(sink.origin()))
    }

    /// The number of cells in the widest row or the header.
    pub(super) fn width(&self) -> usize {
        let named = self.layout.header.as_ref().map_or(0, Vec::len);
        match &self.body {
            Body::Cells(store) => named.max(store.width()),
            #[cfg(feature = "parquet")]
            Body::Columns(_) => named,
        }
    }

    /// The header, if there is one, with [`Matches::width`] cells.
    pub(super) fn header(&self) -> Option<Vec<Cell<'_>>> {
        let names = self
            .layout
            .header
            .as_ref()?
            .iter()
            .map(String::as_bytes)
            .chain(std::iter::repeat(&[][..]));
        Some(
            names
                .take(self.width())
                .map(|text| Cell {
                    text,
                    kind: Kind::Text,
                })
                .collect(),
        )
    }

    /// Visits the rows in order, each with [`Matches::width`] cells.
    pub(super) fn for_each_row(&self, visit: impl FnMut(&[Cell]) -> Result<()>) -> Result<()> {
        match &self.body {
            Body::Cells(store) => store.for_each_row(self.width(), visit),
            #[cfg(feature = "parquet")]
            Body::Columns(columns) => columns.for_each_row(visit),
        }
    }
}
