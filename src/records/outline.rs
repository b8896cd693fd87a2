//! The columns of a result: the input's own, and those that the run adds.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, Int64Array, StringArray};
use arrow_schema::{DataType, Field, Schema};

use super::base::{DataError, Result, Style};
use super::read::Layout;
use super::row_matches::{MatchingKinds, first_kind};
use super::write::Outline;
use crate::store::all_holders;

/// Which columns a result has after the input's own. They stand in this order.
#[derive(Clone, Copy, Default)]
pub struct AddedColumns {
    pub matched: bool,
    pub matched_on: bool,
    pub holders: bool,
    pub match_id: bool,
}

/// The columns of a result, before their values have been looked at.
pub fn outline_of(layout: &Layout, added: AddedColumns) -> Outline {
    let mut fields = layout.schema.fields()[layout.margin..].to_vec();
    let becomes_table = layout.is_list && (added.holders || added.match_id);
    if becomes_table && let Some(key) = fields.first_mut() {
        *key = Arc::new(Field::clone(key).with_name("key"));
    }
    let candidates = [
        (
            added.matched,
            Field::new("matched", DataType::Boolean, false),
        ),
        (
            added.matched_on,
            Field::new("matched_on", DataType::Utf8, true),
        ),
        (added.holders, Field::new("holders", DataType::Int32, true)),
        (
            added.match_id,
            Field::new("match_id", DataType::Int64, true),
        ),
    ];
    for (is_added, field) in candidates {
        if is_added && !fields.is_empty() {
            let mut name = field.name().clone();
            while layout.schema.index_of(&name).is_ok() {
                name.push('_');
            }
            fields.push(Arc::new(field.with_name(name)));
        }
    }
    Outline {
        styles: vec![Style::default(); fields.len()],
        schema: Schema::new_with_metadata(fields, layout.schema.metadata.clone()),
        has_header: layout.has_header || becomes_table,
        is_list: layout.is_list && !added.matched && !becomes_table,
        is_typed: layout.is_typed,
    }
}

/// Under another name at one party, the ids would be joined with that party's old column.
pub fn require_room_for_match_id(schema: &Schema) -> Result<()> {
    let mut names = schema.fields().iter().map(|field| field.name());
    if names.any(|name| name.eq_ignore_ascii_case("match_id")) {
        return Err(DataError::new(
            "the table already has a column match_id, which would be mistaken for the one that --match-id adds",
            "Remove or rename that column, since the ids of one run mean nothing in another",
        ));
    }
    Ok(())
}

pub fn matched_on_column(kinds: &[MatchingKinds], names: &[String]) -> ArrayRef {
    let name = |&kinds: &MatchingKinds| first_kind(kinds).map(|kind| &names[kind]);
    Arc::new(StringArray::from_iter(kinds.iter().map(name)))
}

pub fn holders_column(other_holders: &[u8]) -> ArrayRef {
    let holders = |&others: &u8| all_holders(others).map(i32::from);
    Arc::new(Int32Array::from_iter(other_holders.iter().map(holders)))
}

pub fn match_id_column(ids: &[u64]) -> ArrayRef {
    let cell = |&id: &u64| (id > 0).then_some(id as i64);
    Arc::new(Int64Array::from_iter(ids.iter().map(cell)))
}
