//! The first pass over a party's input, and the input between its two passes.

use std::path::Path;
use std::sync::Arc;

use super::base::error::{quoted, quoted_whole};
use super::base::{
    Duplicates, Error, Hasher, KeyHash, Origin, ReadOptions, Result, Rows, Rule, Summary,
};
use super::keyed::{KeyedTable, Position};
use super::keys::{KeyBatch, KeyEncoder, KeySet, RowKeys};
use super::matches::{Matches, outline_of};
use super::read::{Request, Source, Table, open_file, open_folder};
use super::survey::Doubt;
use super::write::{Destination, rehearse};

/// An input whose keys have been read, and which can give back its rows.
pub struct Input {
    keyed: Arc<KeyedTable>,
    row_keys: RowKeys,
    summary: Summary,
}

impl Input {
    /// Reads a file, a folder of parts, or standard input for `-`, and returns a hash for each distinct key.
    pub fn read(
        path: &Path,
        options: &ReadOptions,
        rules: &[Rule],
        hasher: Hasher,
    ) -> Result<(Self, Vec<KeyHash>)> {
        options.validate(rules)?;
        let origin = Origin::of_input(path);
        let read = || {
            let source = (!path.is_dir())
                .then(|| Source::open(path).map(Arc::new))
                .transpose()?;
            let attempt = |doubts_utf8| {
                let open = |request: &Request| {
                    let request = &Request {
                        doubts_utf8,
                        ..*request
                    };
                    source.as_ref().map_or_else(
                        || open_folder(path, request),
                        |source| open_file(source, request),
                    )
                };
                Self::first_pass(open, &origin, options, rules, hasher)
            };
            attempt(false).or_else(|error| {
                if error.is_undecodable() {
                    attempt(true)
                } else {
                    Err(error)
                }
            })
        };
        read().map_err(|error: Error| error.within(&origin))
    }

    /// As [`Input::read`], for batches that can be read only once. Up to `room` bytes of them stay in memory.
    #[cfg(any(feature = "internals", test))]
    pub fn read_stream(
        (stream, room): (impl arrow_array::RecordBatchReader, usize),
        options: &ReadOptions,
        rules: &[Rule],
        hasher: Hasher,
    ) -> Result<(Self, Vec<KeyHash>)> {
        options.validate(rules)?;
        let origin = Origin::named("the table");
        let open = |request: &Request| super::read::open_stream(stream, room, request);
        Self::first_pass(open, &origin, options, rules, hasher)
            .map_err(|error| error.within(&origin))
    }

    fn first_pass(
        open: impl FnOnce(&Request) -> Result<Table>,
        origin: &Origin,
        options: &ReadOptions,
        rules: &[Rule],
        hasher: Hasher,
    ) -> Result<(Self, Vec<KeyHash>)> {
        let encoder = KeyEncoder::new(rules, options)?;
        let keyed = KeyedTable::new(open(&Request::new(options, &encoder))?, encoder, origin)?;
        let mut keys = KeySet::new(match options.duplicates {
            // A list's result has each key once.
            Duplicates::Keep if keyed.table.layout.is_list => Duplicates::First,
            duplicates => duplicates,
        });
        keyed.pass(
            (&keyed.key_columns(), None),
            || KeyBatch::new(&keyed.encoder, hasher),
            |rows, batch| {
                batch.findings = rows.findings;
                batch.extend(&keyed.key_texts(&rows.columns)?, &rows.lines)?;
                batch.hash();
                Ok(rows.expected_rows)
            },
            |expected_rows, batch, position| {
                keys.expect(expected_rows);
                keys.absorb(batch, position.part, position.lines_before)
            },
        )?;

        let mut summary = describe(&keyed);
        let (row_keys, hashes) = keys.finish(&keyed.encoder, &keyed.origin, &mut summary)?;
        summary.log(&keyed.origin);
        Ok((
            Self {
                keyed: Arc::new(keyed),
                row_keys,
                summary,
            },
            hashes,
        ))
    }

    /// How the input was read, and what it holds.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Fails if a file's identity, size or time of change is not what it was.
    pub fn verify_unchanged(&self) -> Result<()> {
        self.keyed.verify_unchanged()
    }

    /// Fails if `destination` could not take this input's rows, whichever of them match.
    pub fn check_output(&self, destination: &Destination) -> Result<()> {
        let outline = outline_of(&self.keyed.table.layout, Rows::Matched);
        rehearse(destination.format()?, &outline)
            .map_err(|error| error.within(destination.origin()))
    }

    /// A line for each of the first `count` rows, with its key as it was read and as it is matched.
    pub fn preview(&self, count: usize) -> Result<Vec<String>> {
        let (keyed, mut lines, mut position) = (&self.keyed, Vec::new(), Position::default());
        let mut chunks = keyed.table.reader.scan(&keyed.key_columns(), None)?;
        while lines.len() < count
            && let Some(chunk) = chunks.next()
        {
            position.enter(chunk.part);
            let batch = (chunk.decode)().map_err(|error| error.within(&keyed.origin))?;
            let parts = keyed.key_texts(&batch.columns)?;
            for (row, line) in batch.lines.iter().enumerate().take(count - lines.len()) {
                let cells = || parts.iter().map(|part| part.get(row));
                let read: Vec<_> = cells().map(|(text, _)| quoted_whole(text)).collect();
                let key = cells().enumerate().map(|(at, cell)| {
                    keyed
                        .encoder
                        .explain(at, cell)
                        .map(|part| quoted_whole(&part))
                });
                let key = key.collect::<Result<Vec<_>, _>>();
                lines.push(format!(
                    "{}{} {}: {} -> {}",
                    position
                        .part
                        .map_or(String::new(), |part| format!("{} ", part.name)),
                    keyed.origin.unit,
                    position.lines_before + line,
                    read.join(", "),
                    key.map_or_else(|why| format!("no key ({why})"), |parts| parts.join(", ")),
                ));
            }
            position.lines_before += batch.span;
        }
        Ok(lines)
    }

    /// The second pass. The `matching` keys are indices into the hashes that [`Input::read`] returned.
    pub fn collect(&self, matching: &[u32], rows: Rows) -> Result<Matches> {
        self.verify_unchanged()?;
        Matches::new(
            self.keyed.clone(),
            self.row_keys.select(matching, rows),
            rows,
        )
    }
}

fn describe(keyed: &KeyedTable) -> Summary {
    let (table, rules) = (&keyed.table, keyed.encoder.rules());
    let mut summary = Summary {
        key: table.layout.describe_key(rules),
        traits: table.traits.clone(),
        warnings: table.warnings.clone(),
        ..Summary::default()
    };
    for (key, style) in table.layout.keys.iter().zip(&keyed.styles) {
        let name = quoted(key.field.name());
        if style.bytes_as_hex {
            summary.warnings.push(format!("column {name} holds bytes that are not text, so each of its values is read as lower-case hex."));
        } else if Doubt::of(&key.field) == Some(Doubt::Bytes) {
            summary.traits.push(format!("the bytes of {name} as text"));
        }
    }
    summary
}
