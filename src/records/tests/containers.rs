//! JSON Lines, compression and foreign formats, and that a value is the same key in every container.

use std::sync::Arc;

use arrow_array::*;
use proptest::prelude::*;

use super::arrow::{batch, typed_files};
use super::{Case, assert_mentions, csv, file, gzip, list, zip};
use crate::records::{Format, Rule};
use crate::testing::seeded;

#[derive(Clone, Debug)]
pub(super) enum Value {
    Whole(i32),
    /// So many hundredths.
    Fraction(i32),
    Bool(bool),
    Text(String),
    /// Days from 1970, and seconds into that day.
    Moment(i32, i32),
    Seconds(i32),
}

impl Value {
    /// As the manual has it, and by other means than the product's.
    pub fn key(&self) -> String {
        let clock = |seconds: i32| {
            format!(
                "{:02}:{:02}:{:02}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )
        };
        match self {
            Self::Whole(number) => number.to_string(),
            Self::Fraction(number) => format!("{}.{:02}", number / 100, number % 100),
            Self::Bool(value) => value.to_string(),
            Self::Text(text) => text.clone(),
            Self::Moment(days, 0) => temporal_conversions::date32_to_datetime(*days)
                .unwrap()
                .date()
                .to_string(),
            Self::Moment(days, seconds) => {
                format!("{}T{}", Self::Moment(*days, 0).key(), clock(*seconds))
            }
            Self::Seconds(seconds) => clock(*seconds),
        }
    }

    /// The value under each Arrow type that can hold it.
    fn columns(&self) -> Vec<ArrayRef> {
        fn one<A: Array + From<Vec<T>> + 'static, T>(value: T) -> ArrayRef {
            Arc::new(A::from(vec![value]))
        }
        let decimal = |unscaled: i32, scale| {
            Arc::new(
                Decimal128Array::from(vec![i128::from(unscaled)])
                    .with_precision_and_scale(20, scale)
                    .unwrap(),
            )
        };
        match *self {
            Self::Whole(n) => vec![
                one::<Int32Array, _>(n),
                one::<Int64Array, _>(i64::from(n)),
                one::<Float64Array, _>(f64::from(n)),
                decimal(n, 0),
            ],
            Self::Fraction(n) => vec![one::<Float64Array, _>(f64::from(n) / 100.0), decimal(n, 2)],
            Self::Bool(value) => vec![one::<BooleanArray, _>(value)],
            Self::Text(ref text) => vec![
                one::<StringArray, _>(text.as_str()),
                one::<LargeStringArray, _>(text.as_str()),
                one::<StringViewArray, _>(text.as_str()),
                one::<BinaryArray, _>(text.as_bytes()),
                Arc::new(Int8DictionaryArray::from_iter([text.as_str()])),
            ],
            Self::Moment(days, seconds) => {
                let since_epoch = i64::from(days) * 86_400 + i64::from(seconds);
                let stamps = [
                    one::<TimestampSecondArray, _>(since_epoch),
                    one::<TimestampNanosecondArray, _>(since_epoch * 1_000_000_000),
                ];
                stamps
                    .into_iter()
                    .chain((seconds == 0).then(|| one::<Date32Array, _>(days)))
                    .collect()
            }
            Self::Seconds(n) => vec![
                one::<DurationSecondArray, _>(i64::from(n)),
                one::<Time32MillisecondArray, _>(n * 1000),
            ],
        }
    }

    fn json(&self) -> String {
        match self {
            Self::Whole(number) => format!("{number}.0"),
            Self::Fraction(_) | Self::Bool(_) => self.key(),
            _ => serde_json::to_string(&self.key()).unwrap(),
        }
    }
}

fn values() -> impl Strategy<Value = Value> {
    prop_oneof![
        any::<i32>().prop_map(Value::Whole),
        (0..100_000, 1..10).prop_map(|(tenths, last)| Value::Fraction(tenths * 10 + last)),
        any::<bool>().prop_map(Value::Bool),
        "[0aZé東][0-9a-z ,\"<&é]{0,8}[0aZé東]".prop_map(Value::Text),
        (-20_000..40_000, prop_oneof![Just(0), 0..86_400])
            .prop_map(|(days, seconds)| Value::Moment(days, seconds)),
        (0..86_400).prop_map(Value::Seconds),
    ]
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn a_value_is_the_same_key_from_any_container(value in values()) {
        let key = value.key();
        let mut cases = vec![
            csv(format!("k\n\"{}\"\n", key.replace('"', "\"\""))),
            file("in.jsonl", format!("{{\"k\": {}}}\n", value.json())),
        ];
        cases.extend(value.columns().into_iter().flat_map(|column| typed_files(&batch([("k", column)]))));
        #[cfg(feature = "xlsx")]
        cases.extend(super::workbooks::holding(&value));
        list(&key).assert_keys(&[&key]);
        let cases: Vec<_> = cases.into_iter().map(|case| case.column("k")).collect();
        cases.iter().for_each(|case| case.assert_keys(&[&key]));

        let outputs = ["o.csv", "o.tsv", "o.jsonl", "o.arrow", #[cfg(feature = "parquet")] "o.parquet", #[cfg(feature = "xlsx")] "o.xlsx"];
        outputs.iter().for_each(|name| cases[2].through(name).assert_keys(&[&key]));
    }
}

fn jsonl(content: &str) -> Case {
    file("in.jsonl", content)
}

#[test]
fn json_lines_keep_every_digit_and_take_names_in_any_order() {
    let content = "\u{feff}{\"id\": 12345678901234567890123, \"tags\": [1, {\"a\": 2}]}\r\n\n\
                   {\"note\": \"\\u00e9\\n\", \"id\": 9007199254740993}\n{\"id\": null}\n{\"id\": \"007\"}";
    for name in ["in.jsonl", "in.json", "export"] {
        let case = file(name, content).column("id");
        case.assert_keys(&["12345678901234567890123", "9007199254740993", "007"]);
        assert_mentions(&case.warnings(), &["empty key", "line 4"]);
    }
    assert_eq!(
        String::from_utf8(jsonl(content).column("id").result_as("out.ndjson")).unwrap(),
        "{\"id\":\"007\",\"tags\":null,\"note\":null}\n\
         {\"id\":12345678901234567890123,\"tags\":[1, {\"a\": 2}],\"note\":null}\n\
         {\"id\":9007199254740993,\"tags\":null,\"note\":\"é\\n\"}\n"
    );
    jsonl("{\"user\": {\"id\": 5}}\n{\"user\": 6}\n")
        .column("user.id")
        .assert_keys(&["5"]);
}

#[test]
fn json_lines_may_have_comments_and_the_numbers_of_python() {
    let content =
        "# export\n{\"id\": 1.5e18, \"a\": \"\\\"NaN\", \"b\": -Infinity}\n{\"id\": NaN}\n";
    let case = jsonl(content)
        .column("id")
        .with(|o| o.comment = Some("#".into()));
    assert_eq!(
        case.result(),
        "id,a,b\n1500000000000000000,\"\"\"NaN\",-inf\n"
    );
    assert_mentions(&case.warnings(), &["rounds long numbers", "empty key"]);
}

#[test]
fn faults_in_json_lines_are_placed() {
    jsonl(&("{\"id\": 1}\n".repeat(30_000) + "{\"id\": 2,\n"))
        .assert_refused(&["line 30001", "not a JSON object"]);
    jsonl("{\"id\": 1}\n{\"id\": 2, \"id\": 3}\n").assert_refused(&["line 2", "\"id\" twice"]);
    jsonl("{\"id\": 1}\n{\"id\": [2]}\n").assert_refused(&["line 2", "list or an object"]);
    jsonl("{\"a\": 1, \"b\": 2}\n").assert_refused(&["\"a\", \"b\"", "--column"]);
    file("in.json", "[\n {\"id\": 1}\n]\n").assert_refused(&["JSON array", "jq"]);
}

#[test]
fn zstd_and_a_zip_of_one_file_are_unpacked() {
    let table = b"id\nb\na\n";
    let frames = [&table[..5], &table[5..]].map(|part| zstd::encode_all(part, 1).unwrap());
    assert_eq!(file("t.csv.zst", frames.concat()).result(), "id\na\nb\n");
    let archive = zip(&[("export/t.csv", table), ("__MACOSX/export/._t.csv", b"\0")]);
    assert_eq!(file("download.zip", &archive).result(), "id\na\nb\n");
    let typed = super::arrow::ipc(&batch([(
        "k",
        Arc::new(Int64Array::from(vec![7])) as ArrayRef,
    )]));
    file("t.zip", zip(&[("t", &typed)])).assert_keys(&["7"]);

    file("two.zip", zip(&[("a.csv", table), ("b.csv", table)]))
        .assert_refused(&["2 files", "\"b.csv\""]);
    let checksum = crc32fast::hash(table).to_le_bytes();
    let mut damaged = archive.clone();
    (0..archive.len())
        .filter(|&at| archive[at..].starts_with(&checksum))
        .for_each(|at| damaged[at] ^= 1);
    file("t.zip", damaged).assert_refused(&["checksum"]);
}

#[test]
fn other_formats_are_refused_by_name() {
    let tar = [&b"list.txt"[..], &[0; 249], b"ustar  \0"].concat();
    for (name, content, what) in [
        (
            "page.xls",
            &b"\xef\xbb\xbf\n<TABLE>\n<tr><td>a@x.org"[..],
            "HTML",
        ),
        ("book.xls", b"<?xml version=\"1.0\"?>\n<Workbook>", "XML"),
        ("list.tgz", &gzip(tar), "tar archive"),
        ("table.orc", b"ORC\n\x06\x12\x04", "ORC"),
        ("t", b"Obj\x01\x04\x14avro.codec", "Avro"),
        ("t", b"BZh11AY&SY\xc1", "bzip2"),
        ("t.gz", &gzip(gzip("a\n")), "compressed twice"),
    ] {
        file(name, content).assert_refused(&[what]);
    }
    list("ORC\nORC123\n").assert_keys(&["ORC", "ORC123"]);
    list("<table>\n")
        .with(|o| o.format = Some(Format::List))
        .assert_keys(&["<table>"]);
    file("text.xls", "id\tx\n1\t2\n")
        .column("id")
        .rule(Rule::Number)
        .assert_keys(&["1"]);
}
