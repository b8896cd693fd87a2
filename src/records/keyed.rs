//! A table together with the way in which its cells become keys. Both passes work on this.

use arrow_array::ArrayRef;

use super::base::wording::{counted, quoted_data};
use super::base::{
    Hasher, KeyColumnSummary, KeyRules, Origin, ReadOptions, Result, RowMask, Rule, Style,
    SumColumns, Summary, Texts, Warning,
};
use super::keys::{KindEncoder, RowEncoder, RowKeys};
use super::pipeline;
use super::read::{Batch, InputFile, KeyColumn, OpenTable};
use super::survey::{self, StyleQuestion};

/// An open table, and the rules that turn its cells into keys.
pub struct KeyedTable {
    pub table: OpenTable,
    pub encoder: RowEncoder,
    pub origin: Origin,
    /// One for each part of each key.
    pub styles: Vec<Style>,
    pub value_columns: SumColumns,
    /// Where the table has each of those.
    value_places: Vec<KeyColumn>,
    /// The keys' columns, as the user gave them.
    wanted_columns: Vec<String>,
}

/// The file and the line at which a batch starts.
#[derive(Clone, Copy, Default)]
pub struct BatchPosition<'a> {
    /// The file, if the input is a folder.
    pub part: Option<&'a Origin>,
    pub lines_before: u64,
}

impl<'a> BatchPosition<'a> {
    /// Moves to the next batch, given its `part`.
    pub fn enter(&mut self, part: Option<&'a Origin>) {
        if self.part != part {
            *self = Self {
                part,
                lines_before: 0,
            };
        }
    }
}

impl KeyedTable {
    pub fn new(
        table: OpenTable,
        rules: &KeyRules,
        options: &ReadOptions,
        value_columns: &SumColumns,
        origin: &Origin,
    ) -> Result<Self> {
        let value_places = table.layout.find_values(value_columns)?;
        // A key never depends on the times in other rows, which other parties do not have.
        let mut styles = survey::styles(&table, &table.layout.keys, &[StyleQuestion::Bytes])?;
        for (style, rule) in styles.iter_mut().zip(rules.of_parts()) {
            style.days_only = rule == Rule::Date;
        }
        let origin = Origin {
            unit: table.layout.unit,
            ..origin.clone()
        };
        Ok(Self {
            table,
            encoder: RowEncoder::new(rules, options)?,
            origin,
            styles,
            value_columns: value_columns.clone(),
            value_places,
            wanted_columns: rules.for_reader(options)?.columns,
        })
    }

    /// How the table is read, before any of its rows are.
    pub fn describe(&self) -> Summary {
        let table = &self.table;
        let mut summary = Summary {
            key: self.describe_keys(),
            key_columns: self.summarize_key_columns(),
            values: self.describe_values(),
            traits: table.traits.clone(),
            warnings: table.warnings.clone(),
            ..Summary::default()
        };
        for (key, style) in table.layout.keys.iter().zip(&self.styles) {
            let name = quoted_data(key.field.name());
            if style.bytes_as_hex {
                let text = format!(
                    "column {name} holds bytes that are not text, so each of its values is read as lower-case hex."
                );
                summary.warnings.push(Warning::new("bytes_as_hex", text));
            } else if StyleQuestion::of(&key.field) == Some(StyleQuestion::Bytes) {
                summary.traits.push(format!("the bytes of {name} as text"));
            }
        }
        summary
    }

    fn summarize_key_columns(&self) -> Vec<KeyColumnSummary> {
        let layout = &self.table.layout;
        let mut summaries = Vec::new();
        for (place, kind) in self.encoder.kinds.iter().enumerate() {
            // A table with no rows at all has no columns.
            let columns = layout.keys.get(kind.parts.clone()).unwrap_or_default();
            for (column, &rule) in columns.iter().zip(kind.encoder.rules()) {
                summaries.push(KeyColumnSummary {
                    key: self.encoder.names.get(place).cloned(),
                    column: column.column + 1,
                    name: layout.reported_name(column, &self.wanted_columns),
                    rule,
                });
            }
        }
        summaries
    }

    fn describe_keys(&self) -> String {
        let layout = &self.table.layout;
        if layout.keys.is_empty() {
            return "none".into();
        }
        let describe = |kind: &KindEncoder| {
            let parts = layout.keys[kind.parts.clone()]
                .iter()
                .zip(kind.encoder.rules());
            let parts = parts.map(|(key, rule)| {
                let column = layout.describe_column(key, &self.wanted_columns);
                format!("{column}, as {rule}")
            });
            Vec::from_iter(parts).join("; ")
        };
        let RowEncoder { kinds, names } = &self.encoder;
        if names.is_empty() {
            return describe(&kinds[0]);
        }
        let named = |(name, kind)| format!("{name} ({})", describe(kind));
        Vec::from_iter(names.iter().zip(kinds).map(named)).join(" or ")
    }

    fn describe_values(&self) -> Option<String> {
        let describe =
            |place| (self.table.layout).describe_column(place, &self.value_columns.names);
        let columns = Vec::from_iter(self.value_places.iter().map(describe)).join(" and ");
        let decimals = counted(self.value_columns.decimals.into(), "decimal");
        (!columns.is_empty()).then(|| format!("{columns}, to {decimals}"))
    }

    /// The columns that the first pass reads: those of the keys, and then those of any values.
    pub fn first_pass_columns(&self) -> Vec<usize> {
        let mut columns = self.key_columns();
        columns.extend(self.value_places.iter().map(|place| place.column));
        columns
    }

    pub fn new_batch(&self, hasher: Hasher) -> RowKeys<'_> {
        RowKeys::new(&self.encoder, &self.value_columns, hasher)
    }

    /// Fills an empty `batch` with the keys and values of `rows` that have the [`Self::first_pass_columns`].
    pub fn fill(&self, batch: &mut RowKeys, rows: &Batch) -> Result<()> {
        batch.fill(self.key_texts(&rows.columns)?, &rows.lines)?;
        let cells = rows.columns.iter().skip(self.table.layout.keys.len());
        for (position, (place, cells)) in self.value_places.iter().zip(cells).enumerate() {
            batch
                .with_values()
                .fill_values(position, &place.field, &place.pick(cells)?)?;
        }
        Ok(())
    }

    pub fn key_columns(&self) -> Vec<usize> {
        self.table
            .layout
            .keys
            .iter()
            .map(|key| key.column)
            .collect()
    }

    /// The text of each part of each key, given the column that each is in.
    pub fn key_texts<'a>(
        &self,
        columns: impl IntoIterator<Item = &'a ArrayRef>,
    ) -> Result<Vec<Texts>> {
        let parts = self.table.layout.keys.iter().zip(&self.styles).zip(columns);
        parts
            .map(|((key, &style), column)| Texts::of(&key.field, &key.pick(column)?, style))
            .collect()
    }

    /// One pass: calls `work` on the batches on several threads, then `merge` on each result in order.
    pub fn pass<State, Done>(
        &self,
        (columns, rows): (&[usize], Option<RowMask>),
        new_state: impl Fn() -> State + Sync,
        work: impl Fn(Batch, &mut State) -> Result<Done> + Sync,
        mut merge: impl FnMut(Done, &mut State, BatchPosition) -> Result<()> + Send,
    ) -> Result<()> {
        let mut position = BatchPosition::default();
        let passed = self.table.reader.scan(columns, rows).and_then(|chunks| {
            pipeline::run(
                chunks,
                new_state,
                |chunk, state| {
                    (
                        chunk.part,
                        (chunk.decode)().and_then(|batch| Ok((batch.span, work(batch, state)?))),
                    )
                },
                |(part, done), state| {
                    position.enter(part);
                    let merged =
                        done.and_then(|(span, done)| merge(done, state, position).map(|()| span));
                    let span = merged.map_err(|error| {
                        error.after_lines(position.lines_before).within_part(part)
                    })?;
                    position.lines_before += span;
                    Ok(())
                },
            )
        });
        // A file that is still being written explains whatever else went wrong.
        self.verify_unchanged()
            .and(passed.map_err(|error| error.within(&self.origin)))
    }

    /// Fails if a file's identity, size or time of change is not what it was.
    pub fn verify_unchanged(&self) -> Result<()> {
        self.verify(InputFile::verify_unchanged)
    }

    /// Fails if a file's bytes are not what they were, where its reader does not see to that.
    pub fn verify_content(&self) -> Result<()> {
        self.verify(InputFile::verify_content)
    }

    fn verify(&self, check: fn(&InputFile) -> Result<()>) -> Result<()> {
        let mut sources = self.table.sources.iter();
        sources.try_for_each(|source| {
            check(source).map_err(|error| error.within(&Origin::of_input(source.path())))
        })
    }
}
