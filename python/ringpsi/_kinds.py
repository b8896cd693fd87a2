"""Tells which kind of `data` a caller has given."""

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from ringpsi._frames import ArrowFrame, PandasFrame, PolarsFrame
from ringpsi._keys import Keys
from ringpsi._options import On
from ringpsi._source import Source, of_fields
from ringpsi._streams import File, Stream


def source_of(data: Any, on: On) -> Source:
    source = _source_with(data, listed(on))
    if isinstance(on, Mapping) and not source.is_bare:
        source.key_columns = of_fields(on, source.key_columns)
    return source


def _source_with(data: Any, columns: list[Any]) -> Source:
    if data is None or isinstance(data, str | os.PathLike):
        return File(data, columns)
    if type(data).__module__.startswith("pyspark."):
        raise TypeError("this would bring every row here; give it to `ringpsi.spark.intersect`")
    if _is_of(data, "pandas", "DataFrame", "Series", "Index"):
        return PandasFrame(data, columns)
    if _is_of(data, "polars", "DataFrame", "LazyFrame", "Series"):
        return PolarsFrame(data, columns)
    is_arrow = _is_of(data, "pyarrow", "Table", "RecordBatch", "Array", "ChunkedArray")
    if is_arrow and not ArrowFrame.hides_a_column(data):
        return ArrowFrame(data, columns)
    if hasattr(data, "__arrow_c_stream__"):
        return Stream(data, columns)
    if isinstance(data, Iterable) and not isinstance(data, Mapping | bytes) and not _is_file(data):
        return Keys(data, columns)
    raise TypeError(
        "data must be a pandas or polars frame, an Arrow table or stream, a sequence of keys or a "
        f"path, not {type(data).__name__}"
    )


def listed(on: On) -> list[Any]:
    """The columns that `on` names."""
    if on is None:
        return []
    if isinstance(on, Mapping):
        return list(on.values())
    return [on] if isinstance(on, str) or not isinstance(on, Iterable) else list(on)


def _is_file(data: object) -> bool:
    return hasattr(data, "readline")


def _is_of(data: object, module: str, *kinds: str) -> bool:
    """A library that was never imported has made no object."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, kind) for kind in kinds))
