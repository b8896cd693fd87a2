"""From the common hashes to the rows of a result.

A row carries the hash of its own key, so no order of the rows can give it another's match. With
several keys it comes once for each, and those copies meet again by their position.
"""

from dataclasses import dataclass

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql
from pyspark.sql.types import BinaryType, ByteType, LongType, StructField, StructType

from ringpsi._source import free_name

_LABELS = [
    StructField("hash", BinaryType()),
    StructField("key", BinaryType()),
    StructField("kind", ByteType()),
    StructField("position", LongType()),
]

# Below these bits of `monotonically_increasing_id`, a partition counts its rows.
_ROW_BITS = 33


@dataclass(frozen=True)
class Selection:
    """Which rows make up the result. Rust's `embed::Selection` says what the fields mean."""

    matched: bool
    unmatched: bool
    only_first: bool
    key_names: list[str]


def labelled_schema(schema: StructType) -> StructType:
    return StructType([*schema.fields, *_LABELS])


def choose(
    labelled: DataFrame, common: DataFrame, names: list[str], selection: Selection
) -> DataFrame:
    """The result, with the input's `names`. It gains any columns that the `common` hashes have."""
    columns = labelled.columns[: -len(_LABELS)]
    has_several_keys = len(selection.key_names) > 1
    added = ["matched"] if selection.matched and selection.unmatched else []
    added += ["matched_on"] if has_several_keys else []
    added += [name for name in common.columns if name != "hash"]

    rows = _with_matches(labelled, common, selection)
    rows = _once_each(rows, selection.key_names) if has_several_keys else rows.where("is_own")
    if not selection.matched:
        rows = rows.where(~sql.col("matched"))
    rows = rows.orderBy("position") if selection.unmatched else rows.orderBy("key", "position")
    # Spark ignores the case of names.
    taken = [name.lower() for name in names]
    return rows.select(*columns, *added).toDF(*names, *(free_name(name, taken) for name in added))


def _with_matches(labelled: DataFrame, common: DataFrame, selection: Selection) -> DataFrame:
    """Adds whether each key `matched`, and whether it `is_own` rather than an earlier row's."""
    # Any other kind of join would gather the common hashes at the driver.
    common = common.withColumn("matched", sql.lit(True)).hint("merge")
    labelled = labelled.withColumn("has_key", sql.col("hash").isNotNull())
    if selection.unmatched:
        # Rows without a key would all meet in one task, and count as repeats.
        stand_in = sql.concat_ws(" ", "position", "kind").cast("binary")
        labelled = labelled.withColumn("hash", sql.coalesce("hash", stand_in))
    rows = labelled.join(common, "hash", "left" if selection.unmatched else "inner")
    is_first = sql.row_number().over(Window.partitionBy("hash").orderBy("position")) == 1
    is_own = is_first if selection.only_first else sql.lit(True)
    return rows.withColumns({"matched": sql.col("matched").isNotNull(), "is_own": is_own})


def _once_each(rows: DataFrame, key_names: list[str]) -> DataFrame:
    """Keeps the copy of each row that has its first matching key, as `RowMatches` does in Rust."""
    copies = Window.partitionBy("position")
    owns_match = sql.col("matched") & sql.col("is_own")
    owns_key = sql.max(sql.col("has_key") & sql.col("is_own")).over(copies)
    is_kept = sql.when(sql.max("matched").over(copies), owns_match).otherwise(
        owns_key | ~sql.max("has_key").over(copies)
    )
    is_chosen = sql.row_number().over(copies.orderBy(owns_match.desc(), "kind")) == 1
    name = sql.array(*map(sql.lit, key_names))[sql.col("kind").cast("int")]
    changes = {"is_kept": is_kept & is_chosen, "matched_on": sql.when(owns_match, name)}
    if "holders" in rows.columns:
        changes["holders"] = sql.max("holders").over(copies)
    return rows.withColumns(changes).where("is_kept")


def sorted_keys(labels: DataFrame, common: DataFrame) -> DataFrame:
    """The `common` hashes, in the order of their keys."""
    keys = labels.select("hash", "key").join(common.hint("merge"), "hash", "left_semi")
    return keys.dropDuplicates(["hash"]).orderBy("key").select("hash")


def ranked(hashes: DataFrame) -> DataFrame:
    """Numbers the rows from 1. A window would bring them all to one task."""
    partition = sql.spark_partition_id().alias("partition")
    counts = hashes.select(partition).groupBy("partition").count().collect()
    sizes = {row["partition"]: row["count"] for row in counts}
    starts = [1]
    for number in range(max(sizes, default=0)):
        starts.append(starts[-1] + sizes.get(number, 0))
    within = sql.monotonically_increasing_id().bitwiseAND((1 << _ROW_BITS) - 1)
    start = sql.lit(starts).cast("array<long>")[sql.spark_partition_id()]
    return hashes.withColumn("match_id", start + within)


def count_matches(
    labels: DataFrame, common: DataFrame, selection: Selection
) -> tuple[list[int], int, bool]:
    """The fields of Rust's `embed::MatchCounts`."""
    matches = labels.join(common.hint("merge"), "hash", "left_semi")
    is_first = sql.row_number().over(Window.partitionBy("hash").orderBy("position")) == 1
    matches = matches.select("kind", "position", is_first.alias("is_first"))
    if selection.only_first:
        matches = matches.where("is_first")
    kinds = range(len(selection.key_names))
    *keys, rows, repeats = matches.agg(
        *(sql.count_if(sql.col("is_first") & (sql.col("kind") == kind)) for kind in kinds),
        sql.count_distinct("position"),
        sql.count_if(~sql.col("is_first")),
    ).collect()[0]
    return keys, rows, repeats > 0
