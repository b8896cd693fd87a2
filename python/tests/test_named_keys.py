"""Named keys, alternatives, match ids, and reading options by party."""

import collections
import logging

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import PATIENCE

import ringpsi

SHOP = {
    "id": ["s1", "s2", "s3"],
    "mail": ["Cy@example.org", None, "ana@example.org"],
    "phone": [None, "020 7946 0002", "020 7946 0001"],
}
PAPER = [("ana@example.org", "+442079460001"), (None, "+442079460002")]
TERMS = {"keys": ["email", "phone"], "protocol": "okvs", "reveal": "all"}


@pytest.mark.parametrize(
    ("make", "as_dict"),
    [
        (pd.DataFrame, lambda rows: rows.to_dict("list")),
        (pl.DataFrame, lambda rows: rows.to_dict(as_series=False)),
        (pa.table, pa.Table.to_pydict),
        (lambda columns: pa.table(columns).to_reader(), pa.Table.to_pydict),
    ],
)
def test_a_frame_gains_matched_on_and_match_id(make, as_dict):
    shop, paper = ringpsi.local(
        {"shop": make(SHOP), "paper": PAPER},
        column_of={"shop": {"email": "mail"}},
        phone_region={"shop": "GB"},
        match_id=True,
        **TERMS,
    )
    rows = as_dict(shop.rows)
    assert list(rows) == [*SHOP, "matched_on", "match_id"]
    assert (rows["id"], rows["matched_on"]) == (["s3", "s2"], ["email", "phone"])
    assert rows["match_id"] == [1, 3]
    assert paper.rows == [(PAPER[0], "email", 1), (PAPER[1], "phone", 3)]
    assert (shop.count, shop.report["matched_rows"]) == (3, 2)
    assert [key["intersection"] for key in shop.report["keys"]] == [1, 2]


def test_rows_that_do_not_match_have_no_id():
    frame = pd.DataFrame({"email": ["b@example.org", "a@example.org"], "phone": "+442079460009"})
    result, _ = ringpsi.local(
        [frame, [("a@example.org", PAPER[0][1])]], rows="all", match_id=True, **TERMS
    )
    added = result.rows[["matched", "matched_on", "match_id"]]
    assert added.isna().values.tolist() == [[False, True, True], [False, False, False]]


def test_parts_with_names_are_taken_by_name_and_others_in_order():
    person = collections.namedtuple("person", "last first")
    parties = [
        [("Ana", "Birch")],
        [{"last": "Birch", "id": 7, "first": "Ana"}],
        [person("Birch", "Ana")],
        pd.MultiIndex.from_tuples([("Birch", "Ana")], names=["last", "first"]),
    ]
    assert ringpsi.local(parties, key="first+last", protocol="okvs")[0].count == 1
    with pytest.warns(ringpsi.DataWarning, match="no keys were found"):
        assert ringpsi.local([parties[0], []], key="first+last", protocol="okvs")[0].count == 0


def test_columns_must_say_which_field_they_are_for():
    frame = pd.DataFrame(SHOP)
    with pytest.raises(ringpsi.InputError, match=r'`on=\{"email": COLUMN\}`'):
        ringpsi.check(frame, keys=TERMS["keys"])
    with pytest.raises(ringpsi.ConfigError, match="names none of the keys' fields"):
        ringpsi.check(frame, on=["phone", "mail"], keys=TERMS["keys"])
    with pytest.raises(ringpsi.ConfigError, match="give a part for each, in that order"):
        ringpsi.check(["a@example.org"], keys=TERMS["keys"])


def test_a_party_takes_its_keys_from_its_node_file(ring):
    files = ring.init("bank", "telco", key="email", protocol="okvs")
    telco = ring.start("telco", ["ANA@example.org"])
    result = ringpsi.intersect(["bo@example.org", "ana@example.org"], config=files["bank"])
    assert (result.rows, telco.wait(PATIENCE)) == (["ana@example.org"], 0)


def test_data_is_checked_without_a_node_file():
    frame = pd.DataFrame(SHOP)
    text = ringpsi.check(frame, on={"email": "mail"}, keys=TERMS["keys"], phone_region="GB", show=1)
    assert "email: 2 distinct keys in 2 rows" in text
    assert 'row 1: email "Cy@example.org" -> "cy@example.org"; phone "" -> no key' in text


def test_an_empty_result_advises_a_check_in_python_s_words(caplog):
    with caplog.at_level(logging.WARNING, "ringpsi"):
        ringpsi.local([["a"], ["b"]], protocol="okvs")
    assert "A check of the same input with `show` 5" in caplog.text


def test_any_reading_option_can_be_given_by_party(tmp_path):
    uk, us = tmp_path / "uk.csv", tmp_path / "us.csv"
    uk.write_text("born\n02/03/1990\n")
    us.write_text("03/02/1990\n")
    options = {"date_format": {uk: "%d/%m/%Y", "us": "%m/%d/%Y"}, "no_header": {2: True}}
    data = {"uk": uk, "us": us}
    result, _ = ringpsi.local(data, key="born:date", column_of={2: {"born": 1}}, **options)
    assert result.count == 1
    with pytest.raises(ValueError, match="sheet names no party: 3"):
        ringpsi.local(data, sheet={3: "People"})
    with pytest.raises(ringpsi.ConfigError, match=r"uk\.csv: invalid value 'last'"):
        ringpsi.local(data, duplicates={1: "last"})
    with pytest.raises(TypeError, match="only reading options do, in `local`"):
        ringpsi.check(uk, sheet={1: "People"})


def test_results_that_do_not_line_up_raise_a_data_warning():
    with pytest.warns(ringpsi.DataWarning, match="does not line up.*`match_id`"):
        ringpsi.local([["a", "a"], ["a"]], protocol="okvs", reveal="all")
