//! Typed columns, whichever container holds them.

use std::io::Cursor;
use std::sync::Arc;

use arrow_array::builder::{Int32Builder, MapBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Int32Type, Int64Type, TimestampNanosecondType};
use arrow_array::*;
use arrow_ipc::reader::FileReader;
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::{Field, Schema};

use super::{Case, assert_mentions, collect, csv, described, file, roomy, sha256};
use crate::records::gather::{HeldBatch, SLICE_BYTES, slices};
use crate::records::{Destination, Input, ReadOptions, Rows, Rule};

pub(super) fn batch<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(
        columns
            .into_iter()
            .map(|(name, column)| (name, column, true)),
    )
    .unwrap()
}

pub(super) fn ipc(batch: &RecordBatch) -> Vec<u8> {
    let mut writer = FileWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[cfg(feature = "parquet")]
pub(super) fn parquet_with(
    batch: &RecordBatch,
    properties: parquet::file::properties::WriterProperties,
) -> Vec<u8> {
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[cfg(feature = "parquet")]
pub(super) fn parquet_file(batch: &RecordBatch) -> Case {
    file("in.parquet", parquet_with(batch, Default::default()))
}

/// The same rows in each format that has types of its own.
pub(super) fn typed_files(batch: &RecordBatch) -> Vec<Case> {
    let mut stream = StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
    stream.write(batch).unwrap();
    vec![
        file("in.feather", ipc(batch)),
        file("stream", stream.into_inner().unwrap()),
        #[cfg(feature = "parquet")]
        parquet_file(batch),
    ]
}

fn single(column: impl Array + 'static) -> Vec<Case> {
    typed_files(&batch([("k", Arc::new(column) as ArrayRef)]))
}

fn strings(values: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(values.to_vec()))
}

#[test]
fn the_date_of_an_instant_is_that_of_its_own_zone() {
    for zone in ["Europe/Berlin", "+01:00"] {
        for case in
            single(TimestampMicrosecondArray::from(vec![631_234_800_000_000]).with_timezone(zone))
        {
            case.assert_keys(&["1990-01-01T23:00:00Z"]);
            case.rule(Rule::Date).assert_keys(&["1990-01-02"]);
        }
    }
    for case in single(TimestampMicrosecondArray::from(vec![0]).with_timezone("Mars/Olympus")) {
        case.rule(Rule::Date).assert_refused(&["Mars/Olympus"]);
    }
}

#[test]
fn a_date_format_applies_to_text_only() {
    let swapped = |case: Case| {
        case.rule(Rule::Date)
            .with(|o| o.date_format = Some("YYYY-DD-MM".into()))
    };
    for case in single(Date32Array::from(vec![19_724])) {
        swapped(case).assert_keys(&["2024-01-02"]);
    }
    for case in single(StringArray::from(vec!["2024-01-02"])) {
        swapped(case).assert_keys(&["2024-02-01"]);
    }
}

#[test]
fn a_duration_is_the_same_key_in_any_unit() {
    single(DurationSecondArray::from(vec![3600, -90_000]))
        .iter()
        .for_each(|case| case.assert_keys(&["01:00:00", "-25:00:00"]));
    single(DurationMillisecondArray::from(vec![3600, 3_600_000]))
        .iter()
        .for_each(|case| case.assert_keys(&["00:00:03.6", "01:00:00"]));
}

#[test]
fn a_column_of_bytes_has_one_reading_and_it_is_said() {
    let fixed = FixedSizeBinaryArray::try_from_iter([b"\n123", b" 123", b"ABCD"].into_iter());
    for case in single(fixed.unwrap()) {
        case.assert_keys(&["0a313233", "20313233", "41424344"]);
        assert_mentions(&case.warnings(), &["\"k\"", "hex"]);
    }
    // The one value that is not text comes long after the first batch.
    let late = (0..9000).map(|row| if row < 8999 { &b"AB"[..] } else { b"\xff" });
    for case in single(BinaryArray::from_iter_values(late)) {
        case.assert_keys(&["4142", "ff"]);
        assert_eq!(
            case.rows(Rows::Unmatched)
                .result_of(|key| key == 1)
                .lines()
                .nth(1),
            Some("4142")
        );
    }
    for case in single(BinaryArray::from_iter_values(["Zoë", "b"])) {
        case.assert_keys(&["Zoë", "b"]);
        assert_mentions(
            &described(case.input().summary()),
            &["bytes of \"k\" as text"],
        );
    }
}

#[test]
fn a_union_is_spelt_alike_in_all_slices_of_its_batches() {
    const ROWS: i32 = 5000;
    let part = |bytes: &[u8]| {
        let members: Vec<ArrayRef> = vec![
            Arc::new(Date32Array::from_iter_values(
                (0..ROWS).map(|row| row / (ROWS - 1)),
            )),
            Arc::new(BinaryArray::from_iter_values(vec![bytes; ROWS as usize])),
        ];
        let field = |member: &ArrayRef| Arc::new(Field::new("", member.data_type().clone(), true));
        let union = UnionArray::try_new(
            (0..).zip(members.iter().map(field)).collect(),
            (0..ROWS).flat_map(|_| [0_i8, 1]).collect(),
            Some((0..ROWS).flat_map(|row| [row, row]).collect()),
            members,
        );
        batch([("k", Arc::new(union.unwrap()) as ArrayRef)])
    };
    let text = part(b"AB");
    let other = part(b"\xff\xff");
    file("in.arrow", ipc(&text)).assert_keys(&["1970-01-01", "AB", "1970-01-02"]);

    let mut both = StreamWriter::try_new(Vec::new(), text.schema_ref()).unwrap();
    both.write(&text).unwrap();
    both.write(&other).unwrap();
    file("stream", both.into_inner().unwrap()).assert_keys(&[
        "1970-01-01",
        "4142",
        "1970-01-02",
        "ffff",
    ]);
}

#[test]
fn a_column_of_times_has_one_form() {
    let midnight = 1_711_324_800_000;
    let morning = 1_711_355_400_000;
    let times = |values: Vec<i64>| Arc::new(TimestampMillisecondArray::from(values)) as ArrayRef;
    let rows = batch([
        ("id", strings(&["1", "2"])),
        ("at", times(vec![midnight, morning])),
        ("day", times(vec![midnight, 0])),
    ]);
    for case in typed_files(&rows) {
        let case = case.column("id");
        assert_eq!(
            case.result_of(|key| key == 0),
            "id,at,day\n1,2024-03-25T00:00:00,2024-03-25\n"
        );
    }
}

#[test]
fn nested_values_are_spelt_like_flat_ones() {
    let mut map = MapBuilder::new(None, Int32Builder::new(), StringBuilder::new());
    map.keys().append_value(1);
    map.values().append_value("x\"");
    map.append(true).unwrap();
    let members = batch([
        ("u", Arc::new(UInt64Array::from(vec![u64::MAX])) as ArrayRef),
        (
            "d",
            Arc::new(
                Decimal128Array::from(vec![150])
                    .with_precision_and_scale(5, 2)
                    .unwrap(),
            ),
        ),
        ("b", Arc::new(BinaryArray::from_iter_values([b"\xff\0"]))),
        ("f", Arc::new(Float32Array::from(vec![f32::NAN]))),
    ]);
    let rows = batch([
        ("k", strings(&["a"])),
        (
            "t",
            Arc::new(ListArray::from_iter_primitive::<
                TimestampNanosecondType,
                _,
                _,
            >([Some([Some(1), None])])),
        ),
        (
            "far",
            Arc::new(ListArray::from_iter_primitive::<Date32Type, _, _>([Some(
                [Some(i32::MAX), Some(0)],
            )])),
        ),
        ("s", Arc::new(StructArray::from(members))),
        ("m", Arc::new(map.finish())),
    ]);
    let expected = concat!(
        r#"{"k":"a","t":["1970-01-01T00:00:00.000000001",null],"far":[2147483647,"1970-01-01"],"#,
        r#""s":{"b":"ff00","d":1.50,"f":null,"u":18446744073709551615},"m":{"1":"x\""}}"#,
        "\n"
    );
    for case in typed_files(&rows) {
        assert_eq!(
            String::from_utf8(case.column("k").result_as("out.jsonl")).unwrap(),
            expected
        );
    }
}

#[test]
fn a_field_of_a_struct_can_be_the_key() {
    let (fields, columns, _) =
        StructArray::from(batch([("email", strings(&["b@x", "hidden", "a@x"]))])).into_parts();
    let users = StructArray::new(fields, columns, Some(vec![true, false, true].into()));
    for case in typed_files(&batch([("user", Arc::new(users) as ArrayRef)])) {
        case.assert_refused(&["structs", "\"user.email\""]);
        let case = case.column("User.Email");
        case.assert_keys(&["b@x", "a@x"]);
        assert_eq!(
            case.result_as("out.jsonl"),
            b"{\"user\":{\"email\":\"a@x\"}}\n{\"user\":{\"email\":\"b@x\"}}\n"
        );
        case.column("user.phone")
            .assert_refused(&["no column \"user.phone\""]);
    }
}

fn with_range_index(index: &str) -> Vec<Case> {
    let rows = batch([("email", strings(&["ed", "di", "ann"]))]);
    let mut schema = Schema::clone(rows.schema_ref());
    schema.metadata.insert(
        "pandas",
        format!(r#"{{"index_columns": [{{"kind": "range", {index}}}], "columns": []}}"#),
    );
    schema.metadata.insert("sorted by", "age");
    typed_files(&rows.with_schema(schema.into()).unwrap())
}

#[test]
fn a_named_range_index_is_a_column_that_moves_with_its_rows() {
    for case in with_range_index(r#""name": "cust", "start": 500, "stop": 505, "step": 2"#) {
        assert_eq!(
            case.result_of(|key| key != 1),
            "email,cust\nann,504\ned,500\n"
        );
        #[cfg(feature = "parquet")]
        assert_eq!(
            case.through("out.parquet")
                .with(|o| o.columns = vec!["email".into()])
                .result(),
            case.result()
        );
        let written = FileReader::try_new(Cursor::new(case.result_as("out.arrow")), None)
            .unwrap()
            .schema();
        assert_eq!(written.metadata.len(), 1);
        assert_mentions(
            written.metadata.get("pandas").unwrap(),
            &[r#""index_columns":["cust"]"#],
        );
        case.column("cust").assert_keys(&["500", "502", "504"]);
    }
    for unusable in [
        r#""name": null, "start": 0, "stop": 3, "step": 1"#,
        r#""name": "cust", "start": 0, "stop": 9, "step": 1"#,
    ] {
        for case in with_range_index(unusable) {
            assert_eq!(case.result(), "email\nann\ndi\ned\n");
            let written = FileReader::try_new(Cursor::new(case.result_as("out.arrow")), None)
                .unwrap()
                .schema();
            assert_mentions(
                written.metadata.get("pandas").unwrap(),
                &[r#""index_columns":[]"#],
            );
        }
    }
}

#[test]
fn an_arrow_result_keeps_the_types() {
    let columns = |ids: Vec<i64>, names: &[&str]| {
        batch([
            ("id", Arc::new(Int64Array::from(ids)) as ArrayRef),
            ("name", strings(names)),
        ])
    };
    let read = |case: Case| {
        FileReader::try_new(
            Cursor::new(case.column("id").result_as("out.feather")),
            None,
        )
        .unwrap()
        .next()
    };
    for case in typed_files(&columns(vec![2, 1], &["b", "a"])) {
        assert_eq!(
            read(case).unwrap().unwrap(),
            columns(vec![1, 2], &["a", "b"])
        );
    }
    assert_eq!(
        read(csv("id\n007\n")).unwrap().unwrap(),
        batch([("id", strings(&["007"]))])
    );
}

#[test]
fn a_stream_is_read_once_whether_or_not_it_fits_in_memory() {
    let part = |start: i64| {
        batch([(
            "id",
            Arc::new(Int64Array::from_iter_values((start..start + 5000).rev())) as ArrayRef,
        )])
    };
    for memory_bytes in [0, 50_000, usize::MAX] {
        let stream =
            RecordBatchIterator::new([20_000, 10_000, 30_000].map(part).map(Ok), part(0).schema());
        let read = Input::read_stream(
            ("the table", Ok(stream), memory_bytes),
            &ReadOptions::default(),
            &[Rule::Text],
            &Default::default(),
            (sha256, &roomy()),
        )
        .unwrap();
        assert_eq!(read.0.summary().keys, 15_000);
        let mut keys = 0..;
        let is_common = |_: &_| [0, 9999, 14_999].contains(&keys.next().unwrap());
        let matches = collect(read, is_common, Rows::Matched, &roomy()).unwrap();
        assert_eq!(csv("").write(&matches, "out"), b"id\n10000\n24999\n30000\n");
    }
}

#[test]
fn long_values_leave_their_dictionary_a_few_rows_at_a_time() {
    let long = "x".repeat(60_000);
    let notes: ArrayRef = Arc::new(DictionaryArray::<Int32Type>::new(
        vec![0; 2000].into(),
        strings(&[&long]),
    ));
    let held = [HeldBatch::new(vec![notes.clone()])];
    assert!(
        slices(&held, (0..2000).map(|row| (0, row)), SLICE_BYTES)
            .all(|slice| slice.len() * long.len() < 4 << 20)
    );

    for case in typed_files(&batch([
        (
            "k",
            Arc::new(Int64Array::from_iter_values(0..2000)) as ArrayRef,
        ),
        ("v", notes),
    ])) {
        let case = case.column("k");
        let written = case.write(&case.matches(|key| key < 100), "out.arrow");
        let batches: Vec<_> = FileReader::try_new(Cursor::new(written), None)
            .unwrap()
            .map(Result::unwrap)
            .collect();
        assert_eq!(
            batches[0].column(0).as_primitive::<Int64Type>().values()[..3],
            [0, 1, 10]
        );
        assert!(batches.len() > 1 && batches[1].column(1).as_string::<i32>().value(0) == long);
    }
}

#[test]
fn a_type_that_a_format_cannot_hold_is_found_before_the_run() {
    let check = |column: ArrayRef, name: &str| {
        let case = file(
            "in.arrow",
            ipc(&batch([("k", strings(&["a"])), ("odd", column)])),
        )
        .column("k");
        let destination = Destination::check(Some(&case.directory.path().join(name)), &[]).unwrap();
        case.input()
            .check_output(&destination)
            .map_err(|error| error.to_string())
    };
    let members = [(
        0,
        Arc::new(Field::new("s", arrow_schema::DataType::Utf8, true)),
    )];
    let union = UnionArray::try_new(
        members.into_iter().collect(),
        vec![0].into(),
        None,
        vec![strings(&["x"])],
    );
    let union: ArrayRef = Arc::new(union.unwrap());
    check(union, "out.csv").unwrap();
    let runs: ArrayRef = Arc::new(arrow_array::Int32RunArray::from_iter(["x"]));
    assert_mentions(
        &check(runs.clone(), "out.csv").unwrap_err(),
        &["out.csv", "\"odd\"", ".arrow"],
    );
    check(runs, "out.arrow").unwrap();
    #[cfg(feature = "parquet")]
    {
        let interval =
            IntervalMonthDayNanoArray::from(vec![types::IntervalMonthDayNano::new(1, 2, 3)]);
        assert_mentions(
            &check(Arc::new(interval), "out.parquet").unwrap_err(),
            &["\"odd\"", "another format"],
        );
    }
}
