"""From the common hashes to the rows of a result.

A row carries the hash of its own key, so no order of the rows can give it another's match.
"""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as sql
from pyspark.sql.types import BinaryType, LongType, StructField, StructType

from ringpsi._source import flag_name

_LABELS = [
    StructField("hash", BinaryType()),
    StructField("key", BinaryType()),
    StructField("position", LongType()),
]


def labelled_schema(schema: StructType) -> StructType:
    return StructType([*schema.fields, *_LABELS])


def choose(
    labelled: DataFrame,
    common: DataFrame,
    names: list[str],
    kinds: tuple[bool, bool],
    only_first: bool,
) -> DataFrame:
    """The `kinds` say whether matched rows are wanted, and whether the others are."""
    matched, unmatched = kinds
    columns = labelled.columns[: -len(_LABELS)]
    # Any other kind of join would gather the common hashes at the driver.
    common = common.withColumn("matched", sql.lit(True)).hint("merge")
    if unmatched:
        # Rows without a key would all meet in one task, and count as repeats.
        stand_in = sql.col("position").cast("string").cast("binary")
        labelled = labelled.withColumn("hash", sql.coalesce("hash", stand_in))
    rows = labelled.join(common, "hash", "left" if unmatched else "left_semi")
    if only_first:
        rank = sql.row_number().over(Window.partitionBy("hash").orderBy("position"))
        rows = rows.withColumn("rank", rank).where(sql.col("rank") == 1)
    if not unmatched:
        return rows.orderBy("key", "position").select(columns).toDF(*names)
    if not matched:
        rows = rows.where(sql.col("matched").isNull())
        return rows.orderBy("position").select(columns).toDF(*names)
    flagged = rows.orderBy("position").select(*columns, sql.col("matched").isNotNull())
    # Spark ignores the case of names.
    return flagged.toDF(*names, flag_name([name.lower() for name in names]))
