//! Unites the columns of a folder's parts, which are matched by name.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray, new_null_array};
use arrow_schema::{DataType, Field, Fields};

use super::partitions::PartitionValue;
use crate::records::base::marks::{Mark, value_type};
use crate::records::base::wording::{quoted_data, quoted_list};
use crate::records::base::{CellKind, DataError, Origin, Result, Style, Texts};
use crate::records::read::layout::{Layout, text_field};
use crate::text::excerpt;

/// Where a part has the values of one of the folder's columns.
#[derive(Clone, Copy)]
pub enum PartColumn {
    Stored(usize),
    Partition(usize),
    /// Lines of JSON may leave out any name.
    Missing,
}

/// A part's columns, and their places among the folder's. Parts that are alike share one.
pub struct PartSchema {
    pub stored: Fields,
    partitions: Vec<String>,
    places: Vec<PartColumn>,
}

impl PartSchema {
    pub fn place_of(&self, column: usize) -> PartColumn {
        *self.places.get(column).unwrap_or(&PartColumn::Missing)
    }
}

/// The first part in which a column has another type than before.
pub struct TypeConflict {
    pub part: Origin,
    pub cause: String,
}

/// The columns of the parts seen so far.
#[derive(Default)]
pub struct FolderColumns {
    pub fields: Vec<Field>,
    /// By column. Each of these has been given a type that holds both.
    pub conflicts: BTreeMap<usize, TypeConflict>,
    first_part: String,
    last: Option<Arc<PartSchema>>,
}

impl FolderColumns {
    /// Takes in the columns of the next part.
    pub fn add(
        &mut self,
        part: &Origin,
        layout: &Layout,
        partitions: &[PartitionValue],
    ) -> Result<Arc<PartSchema>> {
        let stored = layout.schema.fields().clone();
        let partitions = Vec::from_iter(partitions.iter().map(|value| value.column.clone()));
        if let Some(last) = &self.last
            && last.stored == stored
            && last.partitions == partitions
        {
            return Ok(last.clone());
        }
        let own = columns_of(&stored, &partitions);
        if self.last.is_none() {
            self.first_part = part.name.clone();
            self.fields = own.iter().map(|(field, _)| field.clone()).collect();
        }
        let is_sparse = layout.unit == "line" && Mark::of(&stored[0]) == Some(Mark::Mixed);
        let schema = PartSchema {
            places: self.place(part, &own, is_sparse)?,
            stored,
            partitions,
        };
        Ok(self.last.insert(Arc::new(schema)).clone())
    }

    fn place(
        &mut self,
        part: &Origin,
        own: &[(Field, PartColumn)],
        is_sparse: bool,
    ) -> Result<Vec<PartColumn>> {
        // Columns of one name are paired in their order.
        let mut unpaired: HashMap<&str, Vec<usize>> = HashMap::new();
        for (at, (field, _)) in own.iter().enumerate().rev() {
            unpaired.entry(field.name()).or_default().push(at);
        }
        let mut places = Vec::new();
        for column in 0..self.fields.len() {
            let field = &self.fields[column];
            match unpaired.get_mut(field.name().as_str()).and_then(Vec::pop) {
                Some(at) => {
                    let (theirs, place) = &own[at];
                    self.widen(column, theirs, part)?;
                    places.push(*place);
                }
                None if is_sparse && Mark::of(field) == Some(Mark::Mixed) => {
                    places.push(PartColumn::Missing);
                }
                None => return Err(self.other_columns(part, own)),
            }
            self.fields[column].set_nullable(true);
        }
        let mut extra = Vec::from_iter(unpaired.into_values().flatten());
        extra.sort_unstable();
        for (field, place) in extra.into_iter().map(|at| &own[at]) {
            if !is_sparse || !matches!(place, PartColumn::Stored(_)) {
                return Err(self.other_columns(part, own));
            }
            self.fields.push(field.clone());
            places.push(*place);
        }
        Ok(places)
    }

    /// Gives a column a type that holds the values of `theirs` too.
    fn widen(&mut self, column: usize, theirs: &Field, part: &Origin) -> Result<()> {
        let ours = &mut self.fields[column];
        let is_same = theirs.data_type() == ours.data_type() && Mark::of(theirs) == Mark::of(ours);
        if is_same || theirs.data_type().is_null() {
            return Ok(());
        }
        if ours.data_type().is_null() {
            *ours = theirs.clone();
        } else if is_string(ours) && is_string(theirs) {
            ours.set_data_type(DataType::Utf8);
        } else {
            let conflict = TypeConflict {
                part: part.clone(),
                cause: format!(
                    "its column {} holds {}, and not {}",
                    quoted_data(ours.name()),
                    type_name(theirs),
                    type_name(ours)
                ),
            };
            let Some(common) = common_type(ours, theirs) else {
                return Err(self.misfit(part, &conflict.cause));
            };
            *ours = Field::new(ours.name(), common, true);
            self.conflicts.entry(column).or_insert(conflict);
        }
        Ok(())
    }

    fn other_columns(&self, part: &Origin, own: &[(Field, PartColumn)]) -> DataError {
        let theirs = Vec::from_iter(own.iter().map(|(field, _)| field.name().clone()));
        let ours = Vec::from_iter(self.fields.iter().map(|field| field.name().clone()));
        let cause = format!(
            "it has the columns {}, and not {}",
            excerpt(quoted_list(&theirs)),
            excerpt(quoted_list(&ours))
        );
        self.misfit(part, &cause)
    }

    pub fn misfit(&self, part: &Origin, cause: &str) -> DataError {
        DataError::new(
            format!("this part does not fit {}: {cause}", self.first_part),
            "Move it out of the folder, or export all parts alike. Parts without a header need --no-header",
        )
        .within(part)
    }
}

/// A part's stored columns, then those partitions that it does not store as well.
fn columns_of(stored: &Fields, partitions: &[String]) -> Vec<(Field, PartColumn)> {
    let mut columns = Vec::new();
    for (at, field) in stored.iter().enumerate() {
        columns.push((Field::clone(field), PartColumn::Stored(at)));
    }
    for (at, name) in partitions.iter().enumerate() {
        if stored.find(name).is_none() {
            columns.push((text_field(name), PartColumn::Partition(at)));
        }
    }
    columns
}

fn is_string(field: &Field) -> bool {
    value_type(field.data_type()).is_string() && Mark::of(field).is_none()
}

fn type_name(field: &Field) -> String {
    Mark::of(field).map_or_else(|| field.data_type().to_string(), |mark| format!("{mark:?}"))
}

/// pandas turns integers into floats, and an empty column into floats too, in each part by itself.
fn common_type(ours: &Field, theirs: &Field) -> Option<DataType> {
    let has_one_text = |field: &Field| {
        let values = value_type(field.data_type());
        let is_plain = values.is_primitive() || values.is_string() || *values == DataType::Boolean;
        is_plain && field.extension_type_name().is_none() && Mark::of(field).is_none()
    };
    let types = [ours.data_type(), theirs.data_type()];
    if !has_one_text(ours) || !has_one_text(theirs) {
        None
    } else if types.iter().all(|one| one.is_integer()) {
        Some(DataType::Int64)
    } else if (types.iter()).all(|one| one.is_integer() || **one == DataType::Float64) {
        Some(DataType::Float64)
    } else {
        Some(DataType::Utf8)
    }
}

/// Gives a part's column the folder's type. Fails on an integer that would not stay exact.
pub fn conform(column: ArrayRef, field: &Field) -> Result<ArrayRef> {
    if column.data_type() == field.data_type() {
        return Ok(column);
    }
    if column.data_type().is_null() {
        return Ok(new_null_array(field.data_type(), column.len()));
    }
    let texts = Texts::of(field, &column, Style::default())?;
    match field.data_type() {
        DataType::Int64 => numbers::<Int64Type>(&texts, column.len(), Some),
        DataType::Float64 => numbers::<Float64Type>(&texts, column.len(), |whole| {
            (whole.unsigned_abs() < 1 << f64::MANTISSA_DIGITS).then_some(whole as f64)
        }),
        _ => Ok(texts.to_strings()),
    }
}

fn numbers<T: ArrowPrimitiveType>(
    integers: &Texts,
    rows: usize,
    convert: fn(i64) -> Option<T::Native>,
) -> Result<ArrayRef> {
    let numbers = (0..rows).map(|row| match integers.get(row) {
        (_, CellKind::Null) => Some(None),
        (digits, _) => digits.parse().ok().and_then(convert).map(Some),
    });
    let numbers: Option<PrimitiveArray<T>> = numbers.collect();
    Ok(Arc::new(numbers.ok_or_else(DataError::changed)?))
}
