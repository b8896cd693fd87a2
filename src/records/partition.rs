//! One partition of a table that is spread over many machines, read by the same rules as a file.

use arrow_array::builder::BinaryBuilder;
use arrow_array::{BinaryArray, RecordBatch, RecordBatchIterator};
use serde::{Deserialize, Serialize};

use super::base::{
    Duplicates, HashBytes, Hasher, KeyRules, Magnitudes, Origin, ReadOptions, Result, SumColumns,
};
use super::entries::EntryFormat;
use super::keyed::KeyedTable;
use super::keys::KeyCensus;
use super::opening::open_at_keys;
use super::read::{ReadingMemory, open_stream};
use crate::protocol::Salt;
use crate::store::disk::WorkDir;

/// The settings with which an executor turns rows into salted hashes. They hold no secret of the party's.
#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe {
    /// What messages call the table.
    name: String,
    options: ReadOptions,
    pub(super) rules: KeyRules,
    values: SumColumns,
    salt: Salt,
    /// For each part of each key, whether some partition has bytes there that are not text.
    pub(super) as_hex: Vec<bool>,
}

impl Recipe {
    pub fn new(
        name: &str,
        options: &ReadOptions,
        rules: impl Into<KeyRules>,
        values: &SumColumns,
        salt: Salt,
    ) -> Result<Self> {
        let rules = rules.into();
        options.validate(&rules)?;
        Ok(Self {
            name: name.to_owned(),
            options: options.clone(),
            as_hex: vec![false; rules.of_parts().len()],
            rules,
            values: values.clone(),
            salt,
        })
    }

    pub fn value_columns(&self) -> usize {
        self.values.len()
    }

    pub fn key_names(&self) -> Vec<String> {
        self.rules.names()
    }

    pub fn entry_format(&self) -> EntryFormat {
        let adds_repeats = self.options.duplicates() != Duplicates::First;
        EntryFormat::new(self.rules.kinds(), self.values.len(), adds_repeats)
    }

    pub(super) fn origin(&self) -> Origin {
        Origin::named(&self.name)
    }

    pub(super) fn open(&self, batch: RecordBatch) -> Result<KeyedTable> {
        let Self { rules, options, .. } = self;
        let schema = batch.schema();
        let table = open_at_keys(rules, options, &ReadingMemory::unlimited(), |request| {
            let batches = RecordBatchIterator::new([Ok(batch)], schema);
            open_stream(batches, (usize::MAX, &WorkDir::temporary()), &request)
        })?;
        let mut keyed = KeyedTable::new(table, rules, options, &self.values, &self.origin())?;
        for (style, as_hex) in keyed.styles.iter_mut().zip(&self.as_hex) {
            style.bytes_as_hex |= as_hex;
            style.days_in_utc = true;
        }
        Ok(keyed)
    }
}

/// The counts and findings of one partition, which go to the driver.
#[derive(Serialize, Deserialize)]
pub struct PartitionSummary {
    pub(super) number: usize,
    pub(super) census: KeyCensus,
    pub(super) as_hex: Vec<bool>,
    pub(super) magnitudes: Magnitudes,
    /// Why the rest was not read, with the marks of its excerpts.
    pub(super) fault: Option<String>,
}

/// The rows of a batch. All columns are null where a row has no key.
///
/// If the terms have several keys, a row takes one cell for each of them, in their order.
#[non_exhaustive]
pub struct Labels {
    /// Salted, and 32 bytes long.
    pub hashes: BinaryArray,
    /// The keys as they are matched, if they were asked for. Their order is that of a result.
    pub keys: Option<BinaryArray>,
    /// The rows as their [`EntryFormat`] lays them out. With one key and no values, these are the hashes again.
    pub entries: BinaryArray,
}

/// The reader of one partition's batches, on an executor.
pub struct PartitionReader {
    recipe: Recipe,
    hasher: Hasher,
    summary: PartitionSummary,
    sum_of_hashes: u128,
}

impl PartitionReader {
    pub fn new(recipe: Recipe, number: usize, hasher: Hasher) -> Self {
        Self {
            summary: PartitionSummary {
                number,
                as_hex: recipe.as_hex.clone(),
                magnitudes: Magnitudes::new(recipe.value_columns()),
                census: KeyCensus::new(recipe.rules.kinds()),
                fault: None,
            },
            recipe,
            hasher,
            sum_of_hashes: 0,
        }
    }

    /// Takes the next rows. A fault also goes into the summary.
    pub fn read(&mut self, batch: RecordBatch, with_keys: bool) -> Result<Labels> {
        self.label(batch, with_keys).map_err(|error| {
            let name = format!("{}, partition {}", self.recipe.name, self.summary.number);
            let error = (error.after_lines(self.summary.census.rows))
                .within(&Origin::named(&name).counting_rows());
            self.summary.fault = Some(error.marked());
            error
        })
    }

    pub fn tally(&self) -> &PartitionSummary {
        &self.summary
    }

    /// A checksum that is the same for the same keys and values in any order, and empty for no rows.
    pub fn fingerprint(&self) -> String {
        match self.summary.census.rows {
            0 => String::new(),
            rows => format!("{rows} {:x}", self.sum_of_hashes),
        }
    }

    fn label(&mut self, batch: RecordBatch, with_keys: bool) -> Result<Labels> {
        let count = batch.num_rows() * self.recipe.rules.kinds();
        let mut hashes = BinaryBuilder::with_capacity(count, 32 * count);
        let mut keys = with_keys.then(|| BinaryBuilder::with_capacity(count, 0));
        let keyed = self.recipe.open(batch)?;
        for (as_hex, style) in self.summary.as_hex.iter_mut().zip(&keyed.styles) {
            *as_hex |= style.bytes_as_hex;
        }
        let format = self.recipe.entry_format();
        let mut entries = (!format.is_bare())
            .then(|| BinaryBuilder::with_capacity(count, format.bytes() * count));
        let mut entry = Vec::new();
        let mut batch = keyed.new_batch(self.hasher);
        for chunk in keyed.table.reader.scan(&keyed.first_pass_columns(), None)? {
            let rows = (chunk.decode)()?;
            keyed.fill(&mut batch, &rows)?;
            batch
                .with_values()
                .weigh_values(&mut self.summary.magnitudes)?;
            let census = &mut self.summary.census;
            let mut earlier_keys = census.keys();
            census.add(&mut batch, None, census.rows);
            let salt = |hashes: &mut [_]| self.recipe.salt.toggle(hashes);
            batch.drain(salt, |row| {
                hashes.append_option(row.map(|row| row.hash));
                if let Some(keys) = &mut keys {
                    keys.append_option(row.map(|row| row.key));
                }
                if let Some(entries) = &mut entries {
                    entry.clear();
                    if let Some(row) = row {
                        format.encode(row, self.summary.number, earlier_keys, &mut entry);
                    }
                    entries.append_option(row.map(|_| &entry));
                }
                if let Some(row) = row {
                    let checksum = row_checksum(row.hash, row.values);
                    self.sum_of_hashes = self.sum_of_hashes.wrapping_add(checksum);
                    earlier_keys += 1;
                }
            });
        }
        self.summary.census.settle();
        let hashes = hashes.finish();
        Ok(Labels {
            entries: entries.map_or_else(|| hashes.clone(), |mut entries| entries.finish()),
            hashes,
            keys: keys.as_mut().map(BinaryBuilder::finish),
        })
    }
}

/// Half of the hash, into which each value is mixed with the help of the other half.
fn row_checksum(hash: &HashBytes, values: &[i64]) -> u128 {
    let [multiplier, start] = [0, 1].map(|half| u128::from_le_bytes(hash.as_chunks().0[half]));
    let mix =
        |checksum: u128, &value: &i64| (checksum ^ value as u128).wrapping_mul(multiplier | 1);
    values.iter().fold(start, mix)
}
