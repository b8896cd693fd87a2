//! What all partitions of a table hold together.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::base::wording::counted;
use super::base::{DataError, Duplicates, Magnitudes, Origin, Result, Summary};
use super::keyed::KeyedTable;
use super::keys::KeyCensus;
use super::partition::{PartitionSummary, Recipe};

/// The sum of what a cluster's partitions report about their rows.
pub struct ClusterSurvey {
    pub recipe: Recipe,
    /// The table without its rows.
    empty_table: KeyedTable,
    census: KeyCensus,
}

impl ClusterSurvey {
    pub fn new(recipe: Recipe, schema: SchemaRef) -> Result<Self> {
        let empty_table = recipe.open(RecordBatch::new_empty(schema));
        Ok(Self {
            empty_table: empty_table.map_err(|error| error.within(&recipe.origin()))?,
            census: KeyCensus::new(recipe.rules.kinds()),
            recipe,
        })
    }

    /// The number of keys in all rows, with their repeats.
    pub fn keys_in_rows(&self) -> u64 {
        self.census.keys()
    }

    /// Those of the keys, and then those of any values.
    pub fn columns_to_read(&self) -> Vec<usize> {
        self.empty_table.first_pass_columns()
    }

    /// Whether the `partitions` change the recipe, so that they must be read again.
    pub fn revise(&mut self, partitions: &[PartitionSummary]) -> bool {
        let before = self.recipe.as_hex.clone();
        for (part, as_hex) in self.recipe.as_hex.iter_mut().enumerate() {
            *as_hex |=
                (partitions.iter()).any(|partition| partition.as_hex.get(part) == Some(&true));
            self.empty_table.styles[part].bytes_as_hex = *as_hex;
        }
        before != self.recipe.as_hex
    }

    /// Fails with the first partition's fault, if most keys are unreadable, or if a sum could overflow.
    pub fn add_up(&mut self, partitions: Vec<PartitionSummary>) -> Result<(), String> {
        let mut censuses = Vec::new();
        let mut magnitudes = Magnitudes::new(self.recipe.value_columns());
        for partition in partitions {
            partition.fault.map_or(Ok(()), Err)?;
            magnitudes.absorb(&partition.magnitudes).map_err(|column| {
                let overflow = self.empty_table.value_columns.overflow(column);
                overflow.within(&self.empty_table.origin).marked()
            })?;
            let part = Origin::named(&format!("partition {}", partition.number));
            censuses.push((part, partition.census));
        }
        self.census.add_partitions(censuses.into_iter());
        let KeyedTable {
            encoder, origin, ..
        } = &self.empty_table;
        let readable = self.census.require_readable(encoder, origin);
        readable.map_err(|error| error.marked())
    }

    /// How the table was read, given the number of its distinct `keys` of each kind.
    pub fn conclude(self, keys: &[u64], duplicates: Duplicates) -> Result<Summary> {
        let KeyedTable {
            encoder, origin, ..
        } = &self.empty_table;
        let mut summary = self.empty_table.describe();
        self.census.summarize(&mut summary, keys, encoder, origin);
        if duplicates == Duplicates::Error && summary.repeated > 0 {
            let rows = counted(summary.repeated, "row");
            let error = DataError::repeated_key(format!(
                "the key is a duplicate of an earlier one in {rows}"
            ));
            return Err(error.within(origin));
        }
        Ok(summary)
    }
}
