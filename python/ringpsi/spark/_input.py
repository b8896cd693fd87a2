"""The user's frame: whether it can be read, and a plan of it that stays the same."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql.types import VariantType

from ringpsi._errors import error_of
from ringpsi._kinds import listed
from ringpsi._options import On
from ringpsi._source import by_label, of_fields
from ringpsi.spark._support import NO_SPARK_CONNECT


def require_usable(frame: object) -> None:
    if type(frame).__module__.startswith("pyspark.sql.connect"):
        fix = "start this program with spark-submit, in classic mode"
        raise error_of("config", f"{NO_SPARK_CONNECT}; {fix}")
    if not isinstance(frame, DataFrame):
        advice = "call `to_spark()` on a pandas-on-Spark frame, or use `ringpsi.intersect`"
        raise TypeError(f"frame must be a Spark DataFrame, not {type(frame).__name__}; {advice}")
    if frame.isStreaming:
        raise error_of("config", "a streaming DataFrame has no end; read it with `spark.read`")


def key_columns(frame: DataFrame, on: On) -> list[str]:
    wanted: list[Any] = [on] if isinstance(on, Column) else listed(on)
    if any(isinstance(one, Column) for one in wanted):
        raise TypeError("`on` takes names; add an expression to the frame with `withColumn`")
    tops = {str(one).partition(".")[0] for one in wanted}
    for field in frame.schema:
        if field.name in tops and isinstance(field.dataType, VariantType):
            fault = f'the variant "{field.name}" cannot be a key'
            raise error_of("input", f"{fault}; select its value with `variant_get`")
    columns = by_label(frame.columns, wanted)
    return of_fields(on, columns) if isinstance(on, Mapping) else columns


def outline(frame: DataFrame, names: list[str]) -> pa.Table:
    """The frame without rows, under the `names` that the user knows."""
    try:
        return _without_rows(frame).rename_columns(names)
    except Exception:
        # If this fails too, no column is to blame.
        _without_rows(frame.selectExpr("1"))
        for name, field in zip(names, frame.schema, strict=True):
            try:
                _without_rows(frame.select(field.name))
            except Exception as error:
                fault = f'the column "{name}" is of type {field.dataType.simpleString()}'
                raise error_of(
                    "input", f"{fault}, which Spark cannot pass through Arrow; cast it, or drop it"
                ) from error
        raise


def _without_rows(frame: DataFrame) -> pa.Table:
    return frame.mapInArrow(lambda batches: batches, frame.schema).limit(0).toArrow()


def pinned(frame: DataFrame) -> DataFrame:
    """The same rows, in partitions that Spark will not plan again. This runs the query's shuffles.

    Otherwise a write to a table empties each cache that was made from it, and the query gets other
    partitions once it is no longer cached.
    """
    session, query = frame.sparkSession, frame._jdf
    # Only an action would tell these tasks of the session's settings.
    for name, value in session.conf.getAll.items():
        if name.startswith("spark.sql."):
            session.sparkContext.setLocalProperty(name, value)
    rows = query.queryExecution().toRdd()
    fixed = session._jsparkSession.internalCreateDataFrame(rows, query.schema(), False)
    return DataFrame(fixed, session)
