//! Named keys, several of them for a row, and the columns that they add to a result.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::*;

use super::holders::{answer, others};
use super::{
    Case, assert_mentions, cramped, csv, described, file, list, roomy, sha256, warnings_of,
};
use crate::records::base::Result;
use crate::records::{Duplicates, Input, KeyRules, ResultRequest, Rows};
use crate::store::{Store, Workspace};
use crate::testing::seeded;

fn read(case: &Case, keys: &[&str], space: &Workspace) -> Result<(Input, Store)> {
    let rules = KeyRules::Named(keys.iter().map(|key| key.parse().unwrap()).collect());
    Input::read(
        &case.path,
        &case.options,
        rules,
        &case.values,
        (sha256, space),
    )
}

#[track_caller]
fn summary(case: &Case, keys: &[&str]) -> String {
    let [held, spilled] = [roomy(), cramped()].map(|space| match read(case, keys, &space) {
        Ok((input, _)) => format!(
            "{}\n{}",
            described(input.summary()),
            warnings_of(input.summary())
        ),
        Err(error) => error.to_string(),
    });
    assert_eq!(held, spilled);
    held
}

/// The cells `a`, `b` and `c` of a row, of which 0 is empty.
type Cells = [u8; 3];

/// A key's place in the terms, and its parts.
type PlainKey = (u8, Vec<u8>);

const KEYS: [&str; 3] = ["a", "b+c", "c"];

fn plain_keys([a, b, c]: Cells) -> Vec<PlainKey> {
    let keys = [(0, vec![a]), (1, vec![b, c]), (2, vec![c])];
    Vec::from_iter(keys.into_iter().filter(|(_, parts)| !parts.contains(&0)))
}

fn encoded((place, parts): &PlainKey) -> Vec<u8> {
    let parts = Vec::from_iter(parts.iter().map(u8::to_string)).join("\0");
    [&[*place], parts.as_bytes()].concat()
}

/// For each row of the result: its number, whether it matched, on what, its holders and its id.
type PlainResult = Vec<(u64, bool, Option<u8>, Option<u16>, Option<u64>)>;

/// The result, given how many other parties hold each `common` key.
fn plain_result(
    table: &[Cells],
    common: &BTreeMap<PlainKey, u8>,
    rows: Rows,
    only_first: bool,
) -> PlainResult {
    let mut seen = BTreeSet::new();
    let mut result = Vec::new();
    for (number, &cells) in (0..).zip(table) {
        let keys = plain_keys(cells);
        let is_own = |key: &&PlainKey| seen.insert((*key).clone()) || !only_first;
        let own = Vec::from_iter(keys.iter().filter(is_own));
        let holders = keys.iter().filter_map(|key| common.get(key)).max();
        let first = own.iter().find(|key| common.contains_key(key));
        let is_written = match holders {
            Some(_) => first.is_some() && rows != Rows::Unmatched,
            None => (keys.is_empty() || !own.is_empty()) && rows != Rows::Matched,
        };
        if is_written {
            result.push((
                number,
                holders.is_some(),
                first.map(|key| key.0),
                holders.map(|&others| u16::from(others) + 1),
                first.map(|&key| common.keys().take_while(|other| *other <= key).count() as u64),
            ));
        }
    }
    if rows == Rows::Matched {
        result.sort_by_key(|row| row.4);
    }
    result
}

fn cell(value: Option<impl ToString>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

fn line(number: u64, cells: Cells) -> String {
    let cells = cells.map(|value| cell((value > 0).then_some(value)));
    format!("{number},{}", cells.join(","))
}

fn as_csv(table: &[Cells], result: &PlainResult, rows: Rows) -> String {
    let matched = |text: &str| cell((rows == Rows::All).then(|| format!("{text},")));
    let mut text = format!(
        "n,a,b,c,{}matched_on,holders,match_id\n",
        matched("matched")
    );
    for &(number, is_common, place, holders, id) in result {
        text += &format!(
            "{},{}{},{},{}\n",
            line(number, table[number as usize]),
            matched(&is_common.to_string()),
            cell(place.map(|place| KEYS[usize::from(place)])),
            cell(holders),
            cell(id)
        );
    }
    text
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_result_is_that_of_a_plain_join(
        table in prop::collection::vec([0..9_u8, 0..3_u8, 0..6_u8], 0..25),
        draws in prop::collection::vec(0..5_u8, 40),
        rows in prop::sample::select(&[Rows::Matched, Rows::Unmatched, Rows::All][..]),
        only_first: bool,
    ) {
        let lines = (0..).zip(&table).map(|(number, &cells)| line(number, cells) + "\n");
        let case = csv(format!("n,a,b,c\n{}", String::from_iter(lines)))
            .with(|options| options.duplicates = only_first.then_some(Duplicates::First));
        let distinct = BTreeSet::from_iter(table.iter().copied().flat_map(plain_keys));
        let of_kind = |keys: &mut dyn Iterator<Item = &PlainKey>| {
            keys.fold(vec![0; 3], |mut counts, key| {
                counts[usize::from(key.0)] += 1;
                counts
            })
        };
        let drawn = distinct.iter().cloned().zip(draws).filter(|(_, draw)| *draw > 2);
        let common = BTreeMap::from_iter(drawn);
        let expected = plain_result(&table, &common, rows, only_first);
        let others = others(common.iter().map(|(key, &others)| (encoded(key), others)));

        for (space, shards) in [(roomy(), 1), (roomy(), 4), (cramped(), 4)] {
            let (input, mut store) = read(&case, &KEYS, &space).unwrap();
            let sizes = Vec::from_iter(input.summary().kinds.iter().map(|kind| kind.keys));
            prop_assert_eq!(sizes, of_kind(&mut distinct.iter()));

            let bits = answer(&mut store, &others, shards);
            let request = ResultRequest { rows, match_id: true };
            let selection = input.select((&store, &bits), request, &space).unwrap();
            prop_assert_eq!(&selection.counts.keys, &of_kind(&mut common.keys()));
            let matching = plain_result(&table, &common, Rows::Matched, only_first);
            prop_assert_eq!(selection.counts.rows, matching.len() as u64);

            let written = case.write(&input.collect(&selection, &space).unwrap(), "out.csv");
            prop_assert_eq!(String::from_utf8(written).unwrap(), as_csv(&table, &expected, rows));

            let places = input.places(&selection, &space).unwrap();
            let found = (0..places.numbers.len()).map(|at| {
                let holders = places.holders.as_ref().unwrap()[at];
                let place = places.matched_on.as_ref().unwrap()[at];
                let id = places.match_ids.as_ref().unwrap()[at];
                (places.numbers[at], holders.is_some(), place, holders, id)
            });
            prop_assert_eq!(&Vec::from_iter(found), &expected);
        }
    }
}

/// More rows than a batch, a range of the selection or a slice of the sort has.
#[test]
fn ids_stay_with_their_rows_in_a_long_table() {
    const ROWS: usize = 40_000;
    let key = |row: usize| row * 7919 % ROWS;
    let lines = (0..ROWS).map(|row| format!("{:05},{:05}\n", key(row), key(row)));
    let case = csv(format!("a,b\n{}", String::from_iter(lines)));
    let evens = (0..ROWS).step_by(2).map(|key| format!("\0{key:05}"));
    let thirds = (0..ROWS).step_by(3).map(|key| format!("\x01{key:05}"));
    let others = others(evens.chain(thirds).map(|key| (key, 1)));
    let id = |key: usize| match (key % 2, key % 3) {
        (0, _) => Some(key as u64 / 2 + 1),
        (_, 0) => Some((ROWS / 2 + key / 3 + 1) as u64),
        _ => None,
    };
    let space = &Workspace::with_memory(400 << 10);
    let (input, mut store) = read(&case, &["a", "b"], space).unwrap();
    let bits = answer(&mut store, &others, 4);
    for (rows, count) in [(Rows::Matched, ROWS * 2 / 3 + 1), (Rows::All, ROWS)] {
        let request = ResultRequest {
            rows,
            match_id: true,
        };
        let selection = input.select((&store, &bits), request, space).unwrap();
        let places = input.places(&selection, space).unwrap();
        assert_eq!(places.numbers.len(), count);
        let expected = places.numbers.iter().map(|&row| id(key(row as usize)));
        assert!(expected.eq(places.match_ids.unwrap()));
    }
}

const PEOPLE: &str = "\
id,mail,Phone
1,Ana@example.org,+44 20 7946 0001
2,,+44 20 7946 0002
3,ana@example.org,call me
4,,
5,nobody,
";

#[test]
fn each_kind_of_key_is_counted_and_warned_of_by_itself() {
    let text = summary(&csv(PEOPLE).column("email=mail"), &["email", "phone"]);
    assert_mentions(
        &text,
        &[
            "key: email (column 2 \"mail\", as email) or phone (column 3 \"Phone\", as phone)\n",
            "found: 5 rows, 3 distinct keys, 1 row skipped for an empty key, 1 row skipped for an unreadable key\n",
            "\n  email: 1 distinct key in 2 rows\n  phone: 2 distinct keys in 2 rows\n",
            "\nskipped rows with an empty key (1 row: line 5)",
            "\nemail: skipped keys that the email rule cannot read (1 row: line 6",
            "\nphone: skipped keys that the phone rule cannot read (1 row: line 4",
        ],
    );
    let no_phones = summary(&csv("email,phone\na@example.org,\n"), &["email", "phone"]);
    assert!(no_phones.ends_with("\nphone: no row has such a key, so none can match by it."));
}

#[test]
fn a_preview_shows_each_kind() {
    let case = csv(PEOPLE).column("email=2");
    let (input, _) = read(&case, &["email", "phone"], &roomy()).unwrap();
    assert_eq!(
        input.preview(2).unwrap()[1],
        "line 3: email \"\" -> no key (empty); phone \"+44 20 7946 0002\" -> \"+442079460002\""
    );
}

#[test]
fn equal_texts_of_different_kinds_are_different_keys() {
    let case = csv("a,b\nx,x\ny,x\n").with(|options| options.duplicates = Some(Duplicates::Error));
    assert_mentions(
        &summary(&case, &["a", "b"]),
        &["line 3: the key \"x\" is a duplicate"],
    );
    assert_mentions(
        &summary(&csv("a,b\nx,x\n"), &["a", "b"]),
        &["1 row, 2 distinct keys"],
    );
}

#[test]
fn a_field_is_found_by_its_name_wherever_its_column_stands() {
    let hashes = |case: Case| {
        let (_, mut store) = read(&case, &["first:name+last:name"], &roomy()).unwrap();
        super::hashes_of(&mut store)
    };
    let expected = hashes(csv("first,last\nAna,Birch\n"));
    let swapped = || csv("last,first\nBirch,Ana\n");
    assert_eq!(hashes(swapped()), expected);
    assert_eq!(hashes(swapped().column("last").column("first")), expected);
    let bare = csv("Birch,Ana\n").with(|options| options.no_header = true);
    assert_eq!(hashes(bare.column("last=1").column("first=2")), expected);
}

#[test]
fn columns_that_do_not_say_which_field_they_are_for_are_refused() {
    let people = || csv(PEOPLE);
    for (case, parts) in [
        (people(), ["no column \"email\"", "--column email=COLUMN"]),
        (
            people().column("2").column("3"),
            ["names none of the keys' fields", "FIELD=COLUMN"],
        ),
        (
            people().column("emial=mail"),
            ["\"emial=mail\" names none", "\"email\", \"phone\""],
        ),
        (
            people().column("email=2").column("email=1"),
            ["two columns", "one --column"],
        ),
        (
            people().with(|options| options.no_header = true),
            ["--no-header", "--column email=COLUMN"],
        ),
    ] {
        assert_mentions(&summary(&case, &["email", "phone"]), &parts);
    }
}

#[test]
fn a_list_stands_for_the_only_field_unless_it_has_a_header() {
    let keys = "a@example.org\nB@example.org\n";
    assert_mentions(
        &summary(&list(keys), &["email"]),
        &["a list", "2 rows, 2 distinct keys"],
    );
    for table in [
        format!("Email\n{keys}"),
        "id;email\n1;a@example.org\n2;b@example.org\n".into(),
    ] {
        let text = summary(&file("in.txt", table), &["email"]);
        assert_mentions(&text, &["header on line 1", "2 rows, 2 distinct keys"]);
    }
    assert_mentions(
        &summary(&csv("phone\n1\n"), &["email"]),
        &["no column \"email\""],
    );
    assert_mentions(
        &summary(&list(keys), &["email", "phone"]),
        &["no column \"email\""],
    );
}
