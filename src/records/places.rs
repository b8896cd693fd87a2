//! The second pass for a program that holds its rows itself, and needs only their numbers.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, ArrayRef, BinaryArray, UInt64Array};

use super::base::{Result, Rows};
use super::gather::HeldBatch;
use super::keyed::KeyedTable;
use super::match_ids::match_ids;
use super::read::Batch;
use super::row_matches::{first_keys, first_kind};
use super::row_values::RowValues;
use super::selection::RowSelector;
use super::sorter::Sorter;
use crate::store::{Workspace, all_holders};

/// Which rows of a frame make up a result.
#[non_exhaustive]
pub struct Places {
    /// The rows' numbers from 0, in the result's order.
    pub numbers: Vec<u64>,
    /// Whether each of them matched, if all rows were asked for.
    pub matched: Option<Vec<bool>>,
    /// If the terms have several keys: the first that matched in each row, by its place in [`Places::key_names`].
    pub matched_on: Option<Vec<Option<u8>>>,
    /// The fields of each named key of the terms, joined by `+`.
    pub key_names: Vec<String>,
    /// If the terms ask for holders: how many parties hold the key of each row that matched, this one included.
    pub holders: Option<Vec<Option<u16>>>,
    /// If they were asked for: the rank from 1 of each row's key, among all keys that match.
    pub match_ids: Option<Vec<Option<u64>>>,
}

impl Places {
    pub(super) fn new(
        keyed: &KeyedTable,
        selection: &RowSelector,
        space: &Workspace,
    ) -> Result<Self> {
        let rows = selection.request.rows;
        let ids = match_ids(keyed, selection, space)?;
        let numbers = match rows {
            Rows::Matched => by_key(keyed, selection, space)?,
            Rows::Unmatched | Rows::All => in_order(selection).collect::<Result<_>>()?,
        };
        let reordered = |values: &RowValues<u8>| reorder(values.clone(), selection, &numbers);
        let kinds = (selection.kinds.as_ref()).filter(|_| keyed.encoder.kinds.len() > 1);
        let kinds = kinds.map(reordered).transpose()?;
        let other_holders = selection
            .other_holders
            .as_ref()
            .map(reordered)
            .transpose()?;
        let ids = ids.map(|mut ids| ids.take(numbers.len())).transpose()?;
        let place = |kinds| first_kind(kinds).map(|place| place as u8);
        Ok(Self {
            numbers,
            matched: (rows == Rows::All)
                .then(|| selection.flags().collect())
                .transpose()?,
            matched_on: kinds.map(|kinds| kinds.into_iter().map(place).collect()),
            key_names: keyed.encoder.names.clone(),
            holders: other_holders.map(|others| others.into_iter().map(all_holders).collect()),
            match_ids: ids.map(|ids| ids.into_iter().map(|id| (id > 0).then_some(id)).collect()),
        })
    }
}

fn in_order(selection: &RowSelector) -> impl Iterator<Item = Result<u64>> {
    let rows = selection.written.clone().set_rows();
    rows.map(|row| Ok(row? as u64))
}

/// The `values` of the rows with these `numbers`, which are those of the `selection` in any order.
fn reorder(mut values: RowValues<u8>, selection: &RowSelector, numbers: &[u64]) -> Result<Vec<u8>> {
    let rows = numbers.iter().max().map_or(0, |last| last + 1);
    let mut by_row = vec![0; rows as usize];
    for (row, value) in in_order(selection).zip(values.take(numbers.len())?) {
        by_row[row? as usize] = value;
    }
    Ok(numbers.iter().map(|&row| by_row[row as usize]).collect())
}

fn by_key(keyed: &KeyedTable, selection: &RowSelector, space: &Workspace) -> Result<Vec<u64>> {
    space.gauge.expect(selection.rows);
    let mut sorter = Sorter::new(selection.rows, space);
    let mut numbers = in_order(selection);
    let mut kinds = selection.kinds.clone();
    keyed.pass(
        (&keyed.key_columns(), Some(selection.written.clone())),
        || (),
        |batch: Batch, ()| {
            let parts = keyed.key_texts(&batch.columns)?;
            keyed.encoder.encode_matching(&parts, batch.rows())
        },
        |keys: Vec<BinaryArray>, (), _| {
            let rows = keys[0].len();
            if rows == 0 {
                return Ok(());
            }
            space.gauge.advance(rows as u64);
            let kinds = kinds.as_mut().map(|kinds| kinds.take(rows)).transpose()?;
            let numbers = numbers.by_ref().take(rows);
            let numbers = UInt64Array::from(numbers.collect::<Result<Vec<_>>>()?);
            let keys = first_keys(keys, kinds.as_deref())?;
            sorter.push(HeldBatch::new(vec![Arc::new(numbers)]), keys)
        },
    )?;
    let mut sorted = Vec::with_capacity(selection.rows as usize);
    sorter.finish()?.write(1, |columns: &[ArrayRef]| {
        sorted.extend(columns[0].as_primitive::<UInt64Type>().values());
        Ok(())
    })?;
    Ok(sorted)
}
