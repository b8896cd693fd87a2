//! A typed column as text. Keys, results and nested values all come through here.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, StringArray, UnionArray, downcast_dictionary_array,
};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit, UnionFields};
use jiff::civil::{DateTime, date};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp};

use super::cell::{self, CellKind, push_json, put};
use super::error::{DataError, Result};
use super::marks::{Mark, value_type};
use super::nesting::child_types;
use super::wording::quoted_data;

const EPOCH: DateTime = date(1970, 1, 1).at(0, 0, 0, 0);
pub const SECONDS_PER_DAY: i64 = 86_400;

/// The choices that are made once for a whole column.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Style {
    /// Some of the column's byte strings are not text, so all are hex.
    pub bytes_as_hex: bool,
    /// Midnight keeps its time, because other values of the column have one.
    pub full_times: bool,
    /// An instant is its day in the column's own zone.
    pub days_only: bool,
    /// That zone is only a setting of the program that holds the column, so UTC counts.
    pub days_in_utc: bool,
}

/// A function that appends the text of the value in a row.
type Speller<'a> = Box<dyn Fn(usize, &mut String) -> CellKind + 'a>;

/// A column's values as text.
pub struct Texts {
    strings: StringArray,
    /// Empty for a column of strings, whose cells are text or null.
    kinds: Vec<CellKind>,
}

impl Texts {
    pub fn of(field: &Field, column: &dyn Array, style: Style) -> Result<Self> {
        let has_no_tags = |_: &_| column.null_count() == column.len() || Mark::of(field).is_none();
        if let Some(strings) = column.as_string_opt().filter(has_no_tags) {
            return Ok(Self {
                strings: strings.clone(),
                kinds: Vec::new(),
            });
        }
        let spell = speller(field, column, style)?;
        let mut strings = StringBuilder::with_capacity(column.len(), 0);
        let mut text = String::new();
        let mut kinds = Vec::with_capacity(column.len());
        for row in 0..column.len() {
            text.clear();
            kinds.push(spell(row, &mut text));
            if strings.values_slice().len() + text.len() > i32::MAX as usize {
                return Err(DataError::row_too_long());
            }
            strings.append_value(&text);
        }
        Ok(Self {
            strings: strings.finish(),
            kinds,
        })
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> (&str, CellKind) {
        match self.kinds.get(row) {
            Some(&kind) => (self.strings.value(row), kind),
            None if self.strings.is_null(row) => ("", CellKind::Null),
            None => (self.strings.value(row), CellKind::Text),
        }
    }

    /// Whether this is a column of strings in which every cell is null.
    pub fn is_all_null(&self) -> bool {
        self.strings.null_count() == self.strings.len()
    }

    /// A column of strings, which is null where there is neither a value nor a text.
    pub fn to_strings(&self) -> ArrayRef {
        if self.kinds.is_empty() {
            return Arc::new(self.strings.clone());
        }
        let cells = (0..self.strings.len()).map(|row| self.get(row));
        let present =
            cells.map(|(text, kind)| (kind != CellKind::Null || !text.is_empty()).then_some(text));
        Arc::new(StringArray::from_iter(present))
    }

    /// All the texts, if every cell is of [`CellKind::Text`].
    pub fn only_text(&self) -> Option<&StringArray> {
        let is_text = |kind: &CellKind| *kind == CellKind::Text;
        (self.strings.null_count() == 0 && self.kinds.iter().all(is_text)).then_some(&self.strings)
    }
}

fn speller<'a>(field: &Field, column: &'a dyn Array, style: Style) -> Result<Speller<'a>> {
    let spell = match column.data_type() {
        DataType::Null => return Ok(Box::new(|_, _| CellKind::Null)),
        DataType::Dictionary(..) => {
            let values = speller(field, column.as_any_dictionary().values(), style)?;
            return Ok(Box::new(move |row, out| {
                dictionary_key(column, row).map_or(CellKind::Null, |key| values(key, out))
            }));
        }
        DataType::Union(members, _) => return union_speller(members, column.as_union(), style),
        nested if nested.is_nested() => nested_speller(field, column, style)?,
        temporal if temporal.is_temporal() => time_speller(column, style)?,
        _ => flat_speller(field, column, style)?,
    };
    Ok(match column.nulls() {
        Some(nulls) => Box::new(move |row, out| match nulls.is_null(row) {
            true => CellKind::Null,
            false => spell(row, out),
        }),
        None => spell,
    })
}

fn union_speller<'a>(
    members: &UnionFields,
    column: &'a UnionArray,
    style: Style,
) -> Result<Speller<'a>> {
    let mut spellers: Vec<Option<Speller>> = (0..=i8::MAX).map(|_| None).collect();
    for (id, member) in members.iter() {
        spellers[id as usize] = Some(speller(member, column.child(id), style)?);
    }
    Ok(Box::new(move |row, out| {
        let spell = spellers
            .get(column.type_id(row) as usize)
            .and_then(Option::as_ref);
        spell.map_or(CellKind::Null, |spell| spell(column.value_offset(row), out))
    }))
}

/// Where a row of a dictionary column has its value, unless the row is null.
pub fn dictionary_key(column: &dyn Array, row: usize) -> Option<usize> {
    downcast_dictionary_array!(column => column.key(row), _ => None)
}

fn unsupported(field: &Field) -> DataError {
    DataError::new(
        format!(
            "column {} is of the type {}, which has no text",
            quoted_data(field.name()),
            field.data_type()
        ),
        "Export the table without it, or choose an output name that ends in .arrow",
    )
}

fn each<'a, T: ArrowPrimitiveType>(
    column: &'a dyn Array,
    spell: impl Fn(T::Native, &mut String) -> CellKind + 'a,
) -> Speller<'a> {
    let values = column.as_primitive::<T>().values();
    Box::new(move |row, out| spell(values[row], out))
}

fn flat_speller<'a>(field: &Field, column: &'a dyn Array, style: Style) -> Result<Speller<'a>> {
    use DataType::*;
    fn whole(number: impl std::fmt::Display, out: &mut String) -> CellKind {
        put(CellKind::Number, number, out)
    }
    fn strings<'a>(text: impl Fn(usize) -> (&'a str, CellKind) + 'a) -> Speller<'a> {
        Box::new(move |row, out| {
            let (text, kind) = text(row);
            out.push_str(text);
            kind
        })
    }
    Ok(match *column.data_type() {
        Boolean => Box::new(|row, out| put(CellKind::Bool, column.as_boolean().value(row), out)),
        Int8 => each::<Int8Type>(column, whole),
        Int16 => each::<Int16Type>(column, whole),
        Int32 => each::<Int32Type>(column, whole),
        Int64 => each::<Int64Type>(column, whole),
        UInt8 => each::<UInt8Type>(column, whole),
        UInt16 => each::<UInt16Type>(column, whole),
        UInt32 => each::<UInt32Type>(column, whole),
        UInt64 => each::<UInt64Type>(column, whole),
        Float16 => each::<Float16Type>(column, |n, out| cell::float(n.to_f32(), 11, out)),
        Float32 => each::<Float32Type>(column, |n, out| cell::float(n, 24, out)),
        Float64 => each::<Float64Type>(column, |n, out| cell::float(n, 53, out)),
        Decimal32(_, s) => each::<Decimal32Type>(column, move |n, out| cell::decimal(n, s, out)),
        Decimal64(_, s) => each::<Decimal64Type>(column, move |n, out| cell::decimal(n, s, out)),
        Decimal128(_, s) => each::<Decimal128Type>(column, move |n, out| cell::decimal(n, s, out)),
        Decimal256(_, s) => each::<Decimal256Type>(column, move |n, out| cell::decimal(n, s, out)),
        Utf8 if Mark::of(field) == Some(Mark::Mixed) => {
            strings(|row| CellKind::split(column.as_string::<i32>().value(row)))
        }
        Utf8 => strings(|row| (column.as_string::<i32>().value(row), CellKind::Text)),
        LargeUtf8 => strings(|row| (column.as_string::<i64>().value(row), CellKind::Text)),
        Utf8View => strings(|row| (column.as_string_view().value(row), CellKind::Text)),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            let mark = Mark::of(field);
            let is_uuid = is_uuid(field);
            Box::new(move |row, out| match (mark, bytes_at(column, row)) {
                (Some(mark), bytes) => marked(mark, bytes, out),
                (_, bytes) if is_uuid && bytes.len() == 16 => {
                    let groups = [0..4, 4..6, 6..8, 8..10, 10..16];
                    let groups = groups.map(|group| hex::encode(&bytes[group]));
                    put(CellKind::Text, groups.join("-"), out)
                }
                (_, bytes) => match str::from_utf8(bytes) {
                    Ok(text) if !style.bytes_as_hex => put(CellKind::Text, text, out),
                    _ => put(CellKind::Text, hex::encode(bytes), out),
                },
            })
        }
        _ => return Err(unsupported(field)),
    })
}

pub fn is_uuid(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
}

/// A value of a column of any of the binary types.
pub fn bytes_at(column: &dyn Array, row: usize) -> &[u8] {
    match column.data_type() {
        DataType::Binary => column.as_binary::<i32>().value(row),
        DataType::LargeBinary => column.as_binary::<i64>().value(row),
        DataType::BinaryView => column.as_binary_view().value(row),
        _ => column.as_fixed_size_binary().value(row),
    }
}

fn marked(mark: Mark, bytes: &[u8], out: &mut String) -> CellKind {
    let wide = (bytes.iter().rev()).fold(0, |sum: u128, &byte| sum << 8 | u128::from(byte));
    let word = |index: u32| i64::from((wide >> (32 * index)) as u32);
    match mark {
        Mark::Int128 => put(CellKind::Number, wide.cast_signed(), out),
        Mark::Interval => cell::interval(word(0), word(1), word(2) * 1_000_000, out),
        _ => put(CellKind::Number, wide, out),
    }
}

pub fn span(count: i64, unit: TimeUnit) -> SignedDuration {
    match unit {
        TimeUnit::Second => SignedDuration::from_secs(count),
        TimeUnit::Millisecond => SignedDuration::from_millis(count),
        TimeUnit::Microsecond => SignedDuration::from_micros(count),
        TimeUnit::Nanosecond => SignedDuration::from_nanos(count),
    }
}

/// Gives the integer that a row of dates, times or durations holds, whatever their unit.
///
/// It copies nothing, since each slice of a union or a list comes with the values of all rows.
pub fn counts(column: &dyn Array) -> impl Fn(usize) -> i64 + use<> {
    let data = column.to_data();
    let is_narrow = column.data_type().primitive_width() == Some(4);
    move |row| match is_narrow {
        true => data.buffer::<i32>(0)[row].into(),
        false => data.buffer::<i64>(0)[row],
    }
}

fn time_speller<'a>(column: &'a dyn Array, style: Style) -> Result<Speller<'a>> {
    use DataType::*;
    type OfCount = Box<dyn Fn(i64, &mut String) -> Option<CellKind>>;
    let spell: OfCount = match column.data_type().clone() {
        Interval(IntervalUnit::DayTime) => {
            return Ok(each::<IntervalDayTimeType>(column, |span, out| {
                let nanoseconds = i64::from(span.milliseconds) * 1_000_000;
                cell::interval(0, span.days.into(), nanoseconds, out)
            }));
        }
        Interval(IntervalUnit::MonthDayNano) => {
            return Ok(each::<IntervalMonthDayNanoType>(column, |span, out| {
                cell::interval(span.months.into(), span.days.into(), span.nanoseconds, out)
            }));
        }
        Interval(_) => Box::new(|months, out| Some(cell::interval(months, 0, 0, out))),
        Time32(unit) | Time64(unit) | Duration(unit) => {
            Box::new(move |count, out| Some(cell::clock(span(count, unit), out)))
        }
        Timestamp(unit, Some(zone)) if style.days_only => {
            let zone = time_zone(if style.days_in_utc { "UTC" } else { &zone })?;
            Box::new(move |count, out| {
                // The library's instants end before 9999-12-31, which often stands for "never".
                let since_epoch = span(count, unit);
                let instant =
                    jiff::Timestamp::from_duration(since_epoch).unwrap_or(jiff::Timestamp::MAX);
                let local =
                    since_epoch.checked_add(zone.to_offset(instant).duration_since(Offset::UTC))?;
                Some(put(
                    CellKind::Date,
                    EPOCH.checked_add(local).ok()?.date(),
                    out,
                ))
            })
        }
        Timestamp(unit, zone) => Box::new(move |count, out| {
            let moment = EPOCH.checked_add(span(count, unit)).ok()?;
            Some(match zone {
                Some(_) => cell::utc_moment(moment, out),
                None if style.full_times => put(CellKind::Date, moment, out),
                None => cell::local_moment(moment, out),
            })
        }),
        day => Box::new(move |count, out| {
            let since_epoch = match day {
                Date32 => span(count * SECONDS_PER_DAY, TimeUnit::Second),
                _ => span(count, TimeUnit::Millisecond),
            };
            let moment = EPOCH.checked_add(since_epoch).ok()?;
            Some(put(CellKind::Date, moment.date(), out))
        }),
    };
    let count_at = counts(column);
    // A date beyond the calendar is the number that stands for it.
    Ok(Box::new(move |row, out| {
        let count = count_at(row);
        spell(count, out).unwrap_or_else(|| put(CellKind::Number, count, out))
    }))
}

/// Arrow gives a zone by its name, or as an offset like `+05:30`.
fn time_zone(name: &str) -> Result<TimeZone> {
    let fixed = || {
        let epoch: Timestamp = format!("1970-01-01T00:00{name}").parse().ok()?;
        let offset = Offset::from_seconds(-epoch.as_second() as i32).ok()?;
        Some(TimeZone::fixed(offset))
    };
    fixed().or_else(|| TimeZone::get(name).ok()).ok_or_else(|| {
        DataError::new(
            format!("the key's time zone {} is not known", quoted_data(name)),
            "Export the column as dates",
        )
    })
}

fn nested_speller<'a>(field: &Field, column: &'a dyn Array, style: Style) -> Result<Speller<'a>> {
    use DataType::*;
    fn between<O: ArrowNativeType>(offsets: &[O], row: usize) -> Range<usize> {
        offsets[row].as_usize()..offsets[row + 1].as_usize()
    }
    let list =
        |item: &Field, values: &'a dyn Array, range: Box<dyn Fn(usize) -> Range<usize> + 'a>| {
            let item = speller(item, values, style)?;
            Result::<Speller>::Ok(Box::new(move |row, out| {
                out.push('[');
                let mut text = String::new();
                for (position, at) in range(row).enumerate() {
                    if position > 0 {
                        out.push(',');
                    }
                    text.clear();
                    let kind = item(at, &mut text);
                    push_json(&text, kind, out);
                }
                put(CellKind::Nested, ']', out)
            }))
        };
    match column.data_type() {
        List(item) => {
            let lists = column.as_list::<i32>();
            list(
                item,
                lists.values(),
                Box::new(|row| between(lists.offsets(), row)),
            )
        }
        LargeList(item) => {
            let lists = column.as_list::<i64>();
            list(
                item,
                lists.values(),
                Box::new(|row| between(lists.offsets(), row)),
            )
        }
        &FixedSizeList(ref item, length) => {
            let values = column.as_fixed_size_list().values();
            let length = length as usize;
            list(
                item,
                values,
                Box::new(move |row| row * length..(row + 1) * length),
            )
        }
        Struct(fields) => {
            let members = (fields.iter().zip(column.as_struct().columns()))
                .map(|(field, values)| Ok((field.name(), speller(field, values, style)?)))
                .collect::<Result<Vec<_>>>()?;
            Ok(Box::new(move |row, out| {
                let member =
                    |(name, value): &(&String, Speller)| (name.to_string(), json(value, row));
                object(members.iter().map(member).collect(), out)
            }))
        }
        Map(..) => {
            let maps = column.as_map();
            let (key, value) = maps.entries_fields();
            // A key's text is escaped as a name, which doubles the backslashes of such names inside it.
            if has_nested_map_key(key.data_type()) {
                return Err(unsupported(field));
            }
            let keys = speller(key, maps.keys(), style)?;
            let values = speller(value, maps.values(), style)?;
            Ok(Box::new(move |row, out| {
                let member = |at| {
                    let mut name = String::new();
                    keys(at, &mut name);
                    (name, json(&values, at))
                };
                object(between(maps.offsets(), row).map(member).collect(), out)
            }))
        }
        _ => Err(unsupported(field)),
    }
}

fn has_nested_map_key(data_type: &DataType) -> bool {
    let children = child_types(data_type);
    let is_nested_key =
        |entries: &&DataType| (child_types(entries).first()).is_some_and(|key| key.is_nested());
    matches!(value_type(data_type), DataType::Map(..)) && children.iter().any(is_nested_key)
        || children.into_iter().any(has_nested_map_key)
}

fn json(spell: &Speller, row: usize) -> String {
    let mut text = String::new();
    let mut value = String::new();
    let kind = spell(row, &mut text);
    push_json(&text, kind, &mut value);
    value
}

/// Members are in the order of their names, so that equal values have one text.
fn object(mut members: Vec<(String, String)>, out: &mut String) -> CellKind {
    members.sort_by(|a, b| a.0.cmp(&b.0));
    let member = |(name, value)| format!("{}:{value}", serde_json::Value::String(name));
    let members: Vec<_> = members.into_iter().map(member).collect();
    put(
        CellKind::Nested,
        format_args!("{{{}}}", members.join(",")),
        out,
    )
}
