//! The column `holders` of a result.

use std::collections::HashMap;

use sha2::{Digest, Sha256};

use super::{Case, cramped, csv, file, list, roomy, select};
use crate::protocol::{Shard, ShardBits, ShardSource};
use crate::records::base::HashBytes;
use crate::records::{Duplicates, Rows};
use crate::store::{MatchBits, Store, Workspace};

/// For the keys that match, how many other parties hold each.
type OtherHolders = HashMap<HashBytes, u8>;

pub(super) fn others<K: AsRef<[u8]>>(keys: impl IntoIterator<Item = (K, u8)>) -> OtherHolders {
    let hashed = |(key, others)| (Sha256::digest(key).into(), others);
    keys.into_iter().map(hashed).collect()
}

/// What a run of so many `shards` would give.
pub(super) fn answer(store: &mut Store, others: &OtherHolders, shards: usize) -> MatchBits {
    let mut bits = roomy().spool();
    let mut holders = roomy().spool();
    for shard in Shard::all(shards) {
        let hashes = store.load(shard, store.keys()).unwrap();
        let bytes = Vec::from_iter(hashes.iter().map(|hash| *others.get(hash).unwrap_or(&0)));
        let matched = ShardBits::from_iter(bytes.iter().map(|&byte| byte > 0));
        bits.push(&matched.to_frame()).unwrap();
        holders.push(&bytes).unwrap();
    }
    MatchBits::new(bits, shards).with_holders(Some(holders))
}

/// The result, which is the same in memory and over the disk, with shards and without.
#[track_caller]
fn written(case: &Case, others: &OtherHolders, name: &str) -> Vec<u8> {
    let write = |(space, shards): (Workspace, usize)| {
        let (input, mut store) = case.read_into(&space).unwrap();
        let bits = answer(&mut store, others, shards);
        let selection = select(&input, (&store, &bits), case.rows, &space).unwrap();
        case.write(&input.collect(&selection, &space).unwrap(), name)
    };
    let [whole, sharded, spilled] = [(roomy(), 1), (roomy(), 8), (cramped(), 8)].map(write);
    assert!(whole == sharded && whole == spilled);
    whole
}

#[track_caller]
fn result(case: &Case, others: &OtherHolders) -> String {
    String::from_utf8(written(case, others, "out")).unwrap()
}

#[test]
fn a_table_gains_a_last_column_whichever_rows_it_has() {
    let others = &others([("a", 255), ("c", 1)]);
    let table = |rows| {
        csv("id,n\nc,1\nb,2\n,3\na,4\nc,5\n")
            .column("id")
            .rows(rows)
    };
    assert_eq!(
        result(&table(Rows::Matched), others),
        "id,n,holders\na,4,256\nc,1,2\nc,5,2\n"
    );
    assert_eq!(
        result(&table(Rows::Unmatched), others),
        "id,n,holders\nb,2,\n,3,\n"
    );
    let first = table(Rows::All).with(|options| options.duplicates = Some(Duplicates::First));
    assert_eq!(
        result(&first, others),
        "id,n,matched,holders\nc,1,true,2\nb,2,false,\n,3,false,\na,4,true,256\n"
    );
    let clashing = csv("id,holders\na,x\n").column("id");
    assert_eq!(result(&clashing, others), "id,holders,holders_\na,x,256\n");
    assert_eq!(result(&csv("").column("id"), others), "");
}

#[test]
fn a_list_becomes_a_table() {
    let others = &others([("b,c", 2)]);
    let keys = |rows| list("a\nb,c\nb,c\n").rows(rows);
    assert_eq!(
        result(&keys(Rows::Matched), others),
        "key,holders\n\"b,c\",3\n"
    );
    assert_eq!(
        result(&keys(Rows::All), others),
        "key,matched,holders\na,false,\n\"b,c\",true,3\n"
    );
    assert_eq!(result(&list(""), others), "key,holders\n");
}

#[test]
fn every_format_has_the_column() {
    let others = &others([("a", 2)]);
    let case = csv("id\na\nb\n").column("id").rows(Rows::All);
    let mut names = vec!["o.tsv", "o.jsonl", "o.arrow"];
    names.extend(cfg!(feature = "parquet").then_some("o.parquet"));
    names.extend(cfg!(feature = "xlsx").then_some("o.xlsx"));
    for name in names {
        let again = file(name, written(&case, others, name)).column("id");
        assert_eq!(
            again.result(),
            "id,matched,holders\na,true,3\nb,false,\n",
            "{name}"
        );
    }
}

#[cfg(feature = "xlsx")]
#[test]
fn holders_follow_the_last_column_that_a_sheets_rows_use() {
    let content = super::xlsx::workbook(|sheet| {
        sheet.write_row(0, 1, ["id", "n"])?;
        sheet.write_row(1, 1, ["a", "1"])?;
        // The first rows set the table's width, so the stray cell lies below them.
        sheet.write_column(2, 1, 1..=200)?;
        sheet.write_row(202, 1, ["b", "2", "stray"])
    });
    let case = file("in.xlsx", content).column("id");
    assert_eq!(result(&case, &others([("a", 1)])), "id,n,holders\na,1,2\n");
    assert_eq!(
        result(&case, &others([("b", 1)])),
        "id,n,,holders\nb,2,stray,2\n"
    );
}

#[test]
fn rows_of_a_wide_table_keep_their_holders() {
    let cells = ",x".repeat(300);
    let header = String::from_iter((0..300).map(|column| format!(",c{column}")));
    let holders = |row: u32| (row % 200 + 1) as u8;
    let rows = String::from_iter((0..1500).rev().map(|row| format!("k{row:04}{cells}\n")));
    let case = csv(format!("id{header}\n{rows}")).column("id");
    let others = &others((0..1500).map(|row| (format!("k{row:04}"), holders(row))));
    let line = |row| format!("k{row:04}{cells},{}\n", holders(row) + 1);
    let expected = format!(
        "id{header},holders\n{}",
        String::from_iter((0..1500).map(line))
    );
    assert!(result(&case, others) == expected);
}

#[test]
fn rows_beyond_one_range_and_one_frame_keep_their_holders() {
    let key = |row: u32| format!("k{}", row * 7919 % 50_000);
    let holders = |key: &str| key[1..].parse::<u32>().unwrap() % 5;
    let keys = (0..50_000)
        .map(key)
        .map(|key| (key.clone(), holders(&key) as u8));
    let others = &others(keys);
    let rows = String::from_iter((0..80_000).map(|row| key(row) + "\n"));
    let case = csv(format!("id\n{rows}")).column("id").rows(Rows::All);
    let line = |key: String| match holders(&key) {
        0 => format!("{key},false,\n"),
        others => format!("{key},true,{}\n", others + 1),
    };
    let expected = String::from_iter((0..80_000).map(key).map(line));
    assert!(result(&case, others) == format!("id,matched,holders\n{expected}"));
}

#[test]
fn the_places_of_a_frame_have_holders_in_their_own_order() {
    let others = &others([("a", 3), ("c", 1)]);
    let case = list("c\nb\na\n");
    let (input, mut store) = case.read_into(&roomy()).unwrap();
    let bits = answer(&mut store, others, 2);
    let places = |rows| {
        let selection = select(&input, (&store, &bits), rows, &roomy()).unwrap();
        input.places(&selection, &roomy()).unwrap()
    };
    assert_eq!(places(Rows::Matched).numbers, [2, 0]);
    assert_eq!(places(Rows::Matched).holders.unwrap(), [Some(4), Some(2)]);
    assert_eq!(places(Rows::All).holders.unwrap(), [Some(2), None, Some(4)]);
}
