"""Each kind of `data`: how a run reads it, and how the result becomes the same kind."""

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from ringpsi._frames import ArrowFrame, Frame, Keys, PandasFrame, PolarsFrame, optional_pyarrow
from ringpsi._native import Call, Data, Table
from ringpsi._options import On


class Stream:
    """Anything with `__arrow_c_stream__`, which is read once."""

    name = "the table"

    def __init__(self, data: object, on: On) -> None:
        self._data = data
        self.key_columns = [str(column) for column in columns_of(on)]

    def to_data(self, call: Call, number: int) -> Data:
        return Data.stream(self._data, takes_turns="duckdb" in type(self._data).__module__)

    def rows(self, found: Table) -> Any:
        if (pa := optional_pyarrow()) is None:
            return found
        table = pa.table(found)
        for at, field in enumerate(pa.table(found.outline()).schema):
            if pa.types.is_dictionary(field.type):
                # The order of the categories is not known here.
                unordered = pa.dictionary(field.type.index_type, field.type.value_type)
                column = table.column(at).dictionary_encode().cast(unordered)
                table = table.set_column(at, field.with_type(unordered), column)
        return table


class File(Stream):
    """A file or a folder, or with no path the node file's input."""

    def __init__(self, path: str | os.PathLike[str] | None, on: On) -> None:
        super().__init__(path, on)
        self.name = "" if path is None else os.fspath(path)

    def to_data(self, call: Call, number: int) -> Data:
        return Data.file()


Source = Stream | Frame


def source_of(data: Any, on: On) -> Source:
    if data is None or isinstance(data, str | os.PathLike):
        return File(data, on)
    if _is_of(data, "pandas", "DataFrame", "Series", "Index"):
        return PandasFrame(data, columns_of(on))
    if _is_of(data, "polars", "DataFrame", "LazyFrame", "Series"):
        return PolarsFrame(data, columns_of(on))
    is_arrow = _is_of(data, "pyarrow", "Table", "RecordBatch", "Array", "ChunkedArray")
    if is_arrow and not ArrowFrame.hides_a_column(data):
        return ArrowFrame(data, columns_of(on))
    if hasattr(data, "__arrow_c_stream__"):
        return Stream(data, on)
    if isinstance(data, Iterable) and not isinstance(data, Mapping | bytes) and not _is_file(data):
        return Keys(data)
    raise TypeError(
        "data must be a pandas or polars frame, an Arrow table or stream, a sequence of keys or a "
        f"path, not {type(data).__name__}"
    )


def columns_of(on: On) -> list[Any]:
    if on is None:
        return []
    return [on] if isinstance(on, str) or not isinstance(on, Iterable) else list(on)


def _is_file(data: object) -> bool:
    return hasattr(data, "readline")


def _is_of(data: object, module: str, *kinds: str) -> bool:
    """A library that was never imported has made no object."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, kind) for kind in kinds))
