//! The rank of each row's key among all keys that match, which is the same at every party.
//!
//! A row shows only the first of its keys that match. Its others are ranked too, since another party
//! may hold them in rows of their own.

use std::sync::Arc;

use arrow_array::builder::BinaryBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{Array, ArrayRef, BinaryArray, UInt64Array};

use super::base::{DataError, Result, Rows};
use super::gather::HeldBatch;
use super::keyed::KeyedTable;
use super::read::Batch;
use super::row_matches::{first_kind, key_of};
use super::row_values::RowValues;
use super::selection::RowSelector;
use super::sorter::{SortedRows, Sorter};
use crate::store::Workspace;

/// In place of a row's number, for a key that is not the first by which its row matches.
const NOT_SHOWN: u64 = u64::MAX;

/// The id of each row of the result, in the result's order, or 0 if the row does not match.
/// Gives `None` unless the `selection` asks for ids.
pub fn match_ids(
    keyed: &KeyedTable,
    selection: &RowSelector,
    space: &Workspace,
) -> Result<Option<RowValues<u64>>> {
    if !selection.request.match_id {
        return Ok(None);
    }
    // Two sorts may be under way at once.
    let space = &Workspace {
        memory_bytes: space.memory_bytes / 2,
        ..space.clone()
    };
    let mut ids = RowValues::new(space.spool());
    match selection.request.rows {
        Rows::Matched => rank(keyed, selection, space, |ranked| {
            ids.append(ranked.iter().map(|row| row.id))
        })?,
        Rows::Unmatched => ids.append((0..selection.rows).map(|_| 0))?,
        Rows::All => append_in_input_order(keyed, selection, space, &mut ids)?,
    }
    Ok(Some(ids))
}

/// A matching row, by its number among those of the result in the input's order.
struct RankedRow {
    number: u64,
    id: u64,
}

/// Hands `take` the matching rows in the order of their ids, some at a time.
fn rank(
    keyed: &KeyedTable,
    selection: &RowSelector,
    space: &Workspace,
    mut take: impl FnMut(&[RankedRow]) -> Result<()> + Send,
) -> Result<()> {
    let mut last_key = Vec::new();
    let mut id = 0;
    sort_matching_keys(keyed, selection, space)?.write(2, |columns| {
        let mut ranked = Vec::new();
        let keys = columns[1].as_binary::<i32>();
        for (&number, key) in numbers(&columns[0]).iter().zip(keys.iter().flatten()) {
            if key != last_key {
                key.clone_into(&mut last_key);
                id += 1;
            }
            if number != NOT_SHOWN {
                ranked.push(RankedRow { number, id });
            }
        }
        take(&ranked)
    })?;
    if id == selection.counts.keys.iter().sum::<u64>() {
        Ok(())
    } else {
        Err(DataError::changed().within(&keyed.origin))
    }
}

/// The matching keys of all rows, each after the number of its row.
fn sort_matching_keys(
    keyed: &KeyedTable,
    selection: &RowSelector,
    space: &Workspace,
) -> Result<SortedRows> {
    let mut sorter = Sorter::new(selection.matching_keys, space);
    let mut kinds = (selection.kinds.clone()).expect("a result with ids has its rows' kinds");
    let mut first_number = 0;
    keyed.pass(
        (&keyed.key_columns(), Some(selection.written.clone())),
        || (),
        |batch: Batch, ()| {
            let parts = keyed.key_texts(&batch.columns)?;
            Ok(keyed.encoder.encode(&parts, batch.rows()))
        },
        |keys: Vec<BinaryArray>, (), _| {
            let mut matching = BinaryBuilder::new();
            let mut numbers = Vec::new();
            for (row, mut left) in kinds.take(keys[0].len())?.into_iter().enumerate() {
                let mut number = first_number + row as u64;
                while let Some(kind) = first_kind(left) {
                    matching.append_value(key_of(&keys, kind, row)?);
                    numbers.push(std::mem::replace(&mut number, NOT_SHOWN));
                    left ^= 1 << kind;
                }
            }
            first_number += keys[0].len() as u64;
            push(&mut sorter, numbers, matching.finish())
        },
    )?;
    sorter.finish()
}

fn append_in_input_order(
    keyed: &KeyedTable,
    selection: &RowSelector,
    space: &Workspace,
    ids: &mut RowValues<u64>,
) -> Result<()> {
    let mut by_number = Sorter::new(selection.counts.rows, space);
    rank(keyed, selection, space, |ranked| {
        let numbers = ranked.iter().map(|row| row.number.to_be_bytes());
        let ids = ranked.iter().map(|row| row.id).collect();
        push(&mut by_number, ids, BinaryArray::from_iter_values(numbers))
    })?;
    let mut next_number = 0;
    by_number.finish()?.write(2, |columns| {
        let row_numbers = columns[1].as_binary::<i32>().iter().flatten();
        let after_unmatched_rows = |(&id, number): (&u64, &[u8])| {
            let unmatched = next_number..u64::from_be_bytes(number.as_chunks().0[0]);
            next_number = unmatched.end + 1;
            unmatched.map(|_| 0).chain([id])
        };
        let matched = numbers(&columns[0]).iter().zip(row_numbers);
        ids.append(matched.flat_map(after_unmatched_rows))
    })?;
    ids.append((next_number..selection.rows).map(|_| 0))
}

fn push(sorter: &mut Sorter, numbers: Vec<u64>, keys: BinaryArray) -> Result<()> {
    if keys.is_empty() {
        return Ok(());
    }
    let column = Arc::new(UInt64Array::from(numbers));
    sorter.push(HeldBatch::new(vec![column]), keys)
}

fn numbers(column: &ArrayRef) -> &[u64] {
    column.as_primitive::<UInt64Type>().values()
}
