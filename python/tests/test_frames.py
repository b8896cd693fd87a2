"""What goes in comes out as the same kind, with its types, in the command's order."""

import collections
import datetime as dt
import decimal
import io

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import polars.testing
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import command

import ringpsi

OTHERS = ["d", "b", "x", "a"]
COLUMNS = {"key": ["d", "c", "a", "b", "a"], "value": [0, 1, 2, 3, 4]}
MATCHED = [2, 4, 3, 0]


def rows_of(data, **options):
    return ringpsi.local([data, OTHERS], **options)[0].rows


def test_a_pandas_frame_keeps_its_types_and_its_repeated_index():
    frame = pd.DataFrame(COLUMNS, index=[7, 7, 7, 1, 1]).assign(
        size=pd.Categorical(list("SLMSL"), categories=list("SML"), ordered=True),
        count=pd.array([1, None, 3, None, 5], "Int32"),
        when=pd.date_range("2024-03-30", periods=5, tz="Europe/Paris"),
        anything=[object(), [1], {"a": 1}, None, 2.5],
    )
    before = frame.copy()
    pd.testing.assert_frame_equal(rows_of(frame, on="key"), frame.iloc[MATCHED])
    pd.testing.assert_frame_equal(frame, before)


def test_a_named_index_or_one_of_its_levels_can_be_the_key():
    frame = pd.DataFrame(COLUMNS)
    for indexed in [frame.set_index("key"), frame.set_index(["value", "key"])]:
        pd.testing.assert_frame_equal(rows_of(indexed, on="key"), indexed.iloc[MATCHED])
    series = frame.set_index("key")["value"]
    pd.testing.assert_series_equal(rows_of(series, on="key"), series.iloc[MATCHED])
    numbered = frame.rename_axis("id")
    for data in [numbered, pa.Table.from_pandas(numbered)]:
        rows = ringpsi.local([data, [4, 1, 9]], on="id")[0].rows
        rows = rows if isinstance(rows, pd.DataFrame) else rows.to_pandas()
        pd.testing.assert_frame_equal(rows, numbered.iloc[[1, 4]], check_index_type=False)


def test_a_label_comes_before_a_columns_number():
    frame = pd.DataFrame({0: COLUMNS["value"], 1: COLUMNS["key"], "2": list("xxxxx")})
    assert list(rows_of(frame, on=1)[0]) == MATCHED
    assert len(rows_of(frame, on="2")) == 5
    frame.columns = pd.MultiIndex.from_tuples([("a", "n"), ("a", "k"), ("b", "k")])
    assert list(rows_of(frame, column_of={1: ("a", "k")}).index) == MATCHED


def test_a_polars_frame_keeps_its_types():
    frame = pl.DataFrame(COLUMNS).with_columns(
        size=pl.Series(list("SLMSL"), dtype=pl.Enum(list("SML"))),
        wide=pl.Series(range(5), dtype=pl.Int128),
        nothing=None,
    )
    for data in [frame, frame.lazy(), frame.with_columns(pl.col("key").cast(pl.Categorical))]:
        expected = data.lazy().collect()[MATCHED]
        polars.testing.assert_frame_equal(rows_of(data, on="key"), expected)


@pytest.mark.parametrize("text", [pa.string(), pa.large_string(), pa.string_view()])
def test_an_arrow_table_may_be_sliced_and_chunked_unevenly(text):
    keys = pa.chunked_array([["x", "d"], [], ["c", "a", "b"], ["a"]], text)
    values = pa.chunked_array([[9], [0, 1, 2], [3, 4]], pa.int8())
    table = pa.table({"key": keys, "value": values}).slice(1)
    rows = rows_of(table, on="key")
    assert (rows.schema, rows["value"].to_pylist()) == (table.schema, MATCHED)
    pairs = ringpsi.local([table, [("a", 4), ("d", 0), ("b", 4)]], on=["key", "value"])[0].rows
    assert pairs["value"].to_pylist() == [4, 0]
    batch = table.select(["key"]).combine_chunks().to_batches()[0]
    for data in [table["key"], batch["key"], batch]:
        rows = rows_of(data)
        assert type(rows) is type(data)
        assert (rows["key"] if data is batch else rows).to_pylist() == list("aabd")


def test_an_arrow_table_from_pandas_does_not_get_the_old_index():
    table = pa.Table.from_pandas(pd.DataFrame({"key": ["d", "a"]}, index=range(10, 12)))
    assert rows_of(table).to_pandas()["key"].to_dict() == {0: "a", 1: "d"}


def test_streams_and_paths_give_an_arrow_table(tmp_path):
    table = pa.table(COLUMNS | {"size": pa.array(list("SLMSL")).dictionary_encode()})
    pq.write_table(table, tmp_path / "in.parquet")
    for data in [table.to_reader(2), tmp_path / "in.parquet", str(tmp_path / "in.parquet")]:
        rows = rows_of(data, on="key")
        assert rows.schema.types == table.schema.types
        assert rows.to_pylist() == table.take(MATCHED).to_pylist()
    assert rows_of(pa.table({"key": ["other"]}).to_reader()).to_pydict() == {"key": []}


def test_duckdb_relations_of_one_connection_are_each_read_whole():
    connection = duckdb.connect()
    query = "select range * {} as id, 1.50::decimal(4, 2) as price from range(1200000)"
    relations = [connection.sql(query.format(step)) for step in (2, 3)]
    leader, other = ringpsi.local(relations, on="id", protocol="okvs")
    assert (leader.count, other.report["rows"]) == (400_000, 1_200_000)
    assert leader.rows.slice(0, 1).to_pylist() == [{"id": 0, "price": decimal.Decimal("1.50")}]


@pytest.mark.parametrize(
    "make", [list, tuple, np.array, pd.Series, pd.Index, pl.Series, pa.array, pd.Categorical]
)
def test_bare_keys_come_back_as_they_came(make):
    keys = make(COLUMNS["key"])
    rows = rows_of(keys, on="a column of another party")
    assert type(rows) is (list if make is pd.Categorical else type(keys))
    assert [str(key) for key in rows] == ["a", "a", "b", "d"]


def test_tuples_and_an_arrays_rows_are_keys_of_several_parts():
    pairs = [(1, 23), (12, 3), (4, 5)]
    results = ringpsi.local([np.array(pairs), {("12", "3"), (4, 5), (5, 4)}], reveal="all")
    assert results[0].rows.tolist() == [[12, 3], [4, 5]]
    assert results[1].rows == {("12", "3"), (4, 5)}
    with pytest.raises(ringpsi.InputError, match="row 2 does not have 2 parts"):
        ringpsi.local([[(1, 2), (3,)], pairs])


def test_on_picks_among_named_parts_and_is_never_ignored():
    pairs = [(1, 10), (2, 20)]
    for data in [
        np.array(pairs, dtype=[("id", "i8"), ("x", "i8")]),
        list(map(collections.namedtuple("Row", "id x")._make, pairs)),
        [{"id": key, "x": x} for key, x in pairs],
        pd.MultiIndex.from_tuples(pairs, names=["id", "x"]),
        pd.DataFrame(pairs, columns=["id", "x"]).set_index("id")["x"],
    ]:
        leader, _ = ringpsi.local([data, [2, 10]], on="ID")
        assert list(leader.rows) == list(data)[1:]
    for data, on in [(np.array(pairs), 1), (pairs, [2, 1]), (pd.Series([1]), ["a", "b"])]:
        with pytest.raises(ringpsi.ConfigError, match="no columns"):
            ringpsi.local([data, data], on=on)


def test_dictionaries_that_outgrow_their_index_type_lose_no_result():
    kind = pa.dictionary(pa.int8(), pa.string())
    chunks = [pa.array([f"k{at}" for at in range(start, start + 100)], kind) for start in (0, 100)]
    table = pa.table({"key": pa.chunked_array(chunks)})
    keys = table["key"].to_pylist()
    for data in [table, table.to_reader()]:
        assert ringpsi.local([data, keys])[0].rows["key"].to_pylist() == sorted(keys)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
@pytest.mark.parametrize("rows", ["matched", "unmatched", "all"])
@pytest.mark.parametrize("duplicates", ["keep", "first"])
def test_rows_are_those_that_the_command_writes(tmp_path, make, rows, duplicates):
    columns = COLUMNS | {"matched": list("vwxyz")}
    pd.DataFrame(columns).to_csv(tmp_path / "own.csv", index=False)
    pd.DataFrame({"key": OTHERS}).to_csv(tmp_path / "other.csv", index=False)
    flags = [f"--rows={rows}", f"--duplicates={duplicates}", "--column=key"]
    written = command("local", tmp_path / "own.csv", tmp_path / "other.csv", *flags).stdout
    output = tmp_path / "out.csv"
    found = rows_of(make(columns), on="key", rows=rows, duplicates=duplicates, output=output)
    found = found.to_dict("list") if make is pd.DataFrame else pa.table(found).to_pydict()
    assert found == pd.read_csv(io.StringIO(written)).to_dict("list")
    assert output.read_text() == written


def test_all_rows_of_bare_keys_come_with_their_flags():
    assert rows_of(["c", "a"], rows="all") == [("c", False), ("a", True)]
    rows = rows_of(pd.Series(["c", "a"], name="key"), rows="all")
    assert rows.to_dict("list") == {"key": ["c", "a"], "matched": [False, True]}


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_an_empty_frame_gives_an_empty_one(make):
    with pytest.warns(ringpsi.DataWarning, match="no keys were found"):
        leader, _ = ringpsi.local([make({"key": []}), OTHERS], on="key")
    assert (leader.count, len(leader.rows), type(leader.rows)) == (0, 0, type(make({"key": []})))


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow", "out.jsonl", "out.xlsx"])
def test_a_mixed_column_can_be_written_to_a_file(tmp_path, name):
    frame = pd.DataFrame({"key": ["b", "a"], "odd": [dt.date(2020, 1, 2), 5]})
    leader, _ = ringpsi.local([frame, OTHERS], on="key", output=tmp_path / name, keep_rows=False)
    assert (leader.rows, leader.count) == (None, 2)
    again = rows_of(tmp_path / name, on="key")["odd"].to_pylist()
    assert list(map(str, again)) == ["5", "2020-01-02"]


@pytest.mark.parametrize("data", [{"key": ["a"]}, b"abc", 5, io.StringIO("a\n")])
def test_other_data_is_refused(data):
    with pytest.raises(TypeError, match="data must be"):
        rows_of(data)
