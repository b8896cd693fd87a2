//! A folder of parts as one input.

use std::fs;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, LargeStringArray, NullArray, StringArray};

use super::arrow::{batch, ipc};
use super::{Case, assert_mentions, gzip, list};
use crate::records::{Destination, Rows};

fn folder(parts: &[(&str, &[u8])]) -> Case {
    let mut case = list("");
    case.path.set_file_name("parts");
    for (name, content) in parts {
        let path = case.path.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }
    case
}

#[test]
fn parts_are_matched_by_name_and_markers_are_passed_over() {
    let case = folder(&[
        ("part-1.csv.gz", &gzip("name;id\nBo;2\nDi;4\n")),
        ("part-0.csv", b"id,name\n3,Cy\n1,Zo\xeb\n"),
        ("part-2.csv", b""),
        ("_SUCCESS", b"{}"),
        (".part-0.csv.crc", b"crc\0"),
        ("_temporary/0/part-9.csv", b"id,name\n9,Half\n"),
    ])
    .column("id");
    assert_eq!(case.result(), "id,name\n1,Zoë\n2,Bo\n3,Cy\n4,Di\n");
    assert_eq!(case.result_of(|key| key == 3), "id,name\n4,Di\n");
    assert_eq!(
        case.rows(Rows::Unmatched).result_of(|key| key == 1),
        "id,name\n3,Cy\n2,Bo\n4,Di\n"
    );
}

#[cfg(feature = "parquet")]
#[test]
fn partitions_are_columns_and_can_be_keys() {
    let part = |ids: Vec<i64>| {
        super::arrow::parquet_with(
            &batch([("id", Arc::new(Int64Array::from(ids)) as ArrayRef)]),
            Default::default(),
        )
    };
    let case = || {
        folder(&[
            (
                "year=2024/city=K%C3%B6ln%2FBonn/part-0.snappy.parquet",
                &part(vec![2, 1]),
            ),
            (
                "year=2025/city=__HIVE_DEFAULT_PARTITION__/000000_0",
                &part(vec![3]),
            ),
        ])
    };
    let expected = "id,year,city\n1,2024,Köln/Bonn\n2,2024,Köln/Bonn\n3,2025,\n";
    assert_eq!(case().result(), expected);
    assert_eq!(
        case().column("id").through("out.parquet").result(),
        expected
    );
    case().column("year").assert_keys(&["2024", "2025"]);
    case()
        .column("city")
        .column("id")
        .assert_keys(&["Köln/Bonn\x002", "Köln/Bonn\x001"]);
}

#[test]
fn nulls_and_strings_of_any_layout_fit_together() {
    let part = |id: i64, note: ArrayRef| {
        ipc(&batch([
            ("id", Arc::new(Int64Array::from(vec![id])) as ArrayRef),
            ("note", note),
        ]))
    };
    let case = folder(&[
        ("a", &part(1, Arc::new(NullArray::new(1)))),
        ("b", &part(2, Arc::new(LargeStringArray::from(vec!["x"])))),
        ("c", &part(3, Arc::new(StringArray::from(vec!["y"])))),
    ]);
    assert_eq!(case.column("id").result(), "id,note\n1,\n2,x\n3,y\n");
    let sparse = folder(&[
        ("a.json", b"{\"id\":1,\"a\":2}"),
        ("b.json", b"{\"b\":3,\"id\":4}"),
    ]);
    assert_eq!(sparse.column("id").result(), "id,a,b\n1,2,\n4,,3\n");
}

#[test]
fn a_part_that_does_not_fit_is_named() {
    let with = |other: &[u8]| folder(&[("a.csv", b"id,x\n1,a\n"), ("b.csv", other)]).column("id");
    with(b"id,y\n2,b\n").assert_refused(&["b.csv: ", "a.csv", "\"y\""]);
    with(b"id,x,y\n2,b,c\n").assert_refused(&["b.csv: ", "\"y\""]);
    with(b"x\nb\n").assert_refused(&["b.csv: ", "no column \"id\""]);
    with(b"id,x\n2,b\n3,\"c\n").assert_refused(&["b.csv, line 3", "quote"]);
    let numbers = || Arc::new(Int64Array::from(vec![2])) as ArrayRef;
    with(&ipc(&batch([("id", numbers()), ("x", numbers())]))).assert_refused(&["b.csv: ", "Int64"]);
    assert_mentions(&with(b"id,x\n2,b\n,c\n").warnings(), &["b.csv line 3"]);
    folder(&[("a.csv", b"id\n1\n"), ("_delta_log/0.json", b"{}")])
        .assert_refused(&["Delta", "deleted rows"]);
}

#[test]
fn a_changed_part_and_an_output_among_the_parts_are_errors() {
    let case = folder(&[("a.txt", b"1\n"), ("b.txt", b"2\n")]);
    let inside = Destination::check(
        Some(&case.path.join("out.csv")),
        std::slice::from_ref(&case.path),
    );
    assert_mentions(&inside.unwrap_err().to_string(), &["inside the input"]);
    let input = case.input();
    fs::write(case.path.join("b.txt"), "3\n4\n").unwrap();
    assert_mentions(
        &input.verify_unchanged().unwrap_err().to_string(),
        &["b.txt", "changed"],
    );
}
