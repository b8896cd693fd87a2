"""Tables in memory. A run gets the columns that it needs, and gives back the numbers of rows."""

import contextlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from ringpsi._errors import Error, error_of
from ringpsi._native import Call, Column, Data, Table
from ringpsi._objects import simplify


def optional_pyarrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        return None
    return pyarrow


class Frame(ABC):
    name = "the data frame"

    def __init__(self, length: int, labels: Sequence[Any], on: Sequence[Any] | None) -> None:
        """With `on` as `None`, these are bare keys, and every column is a part of the key."""
        self._length, self._labels = length, list(labels)
        numbers = range(1, len(labels) + 1)
        self.key_columns = list(map(str, numbers if on is None else map(self._number_of, on)))

    def _number_of(self, column: Any) -> Any:
        """A label comes first, even if it looks like a column's number."""
        return self._labels.index(column) + 1 if self._labels.count(column) == 1 else column

    def to_data(self, call: Call, number: int) -> Data:
        names = [str(label) for label in self._labels]
        columns: list[Column | None] = [None] * len(names)
        for at in call.needed_columns(number, names):
            try:
                columns[at] = self.column(at)
            except (Error, MemoryError):
                raise
            except Exception as error:
                fault = f"{self.name}: column {json.dumps(names[at])} cannot be read: {error}"
                raise error_of("input", f"{fault}. Convert it to strings first.") from error
        return Data.frame(self._length, list(zip(names, columns, strict=True)))

    @abstractmethod
    def column(self, at: int) -> Column | None: ...

    @abstractmethod
    def rows(self, found: Table) -> Any: ...

    def flag_name(self) -> str:
        name = "matched"
        while name in self._labels:
            name += "_"
        return name


def _of_objects(values: list[object]) -> Column:
    try:
        return Column.of_objects(values, simplify)
    except TypeError:
        # Lists and dicts may be written to a file, and a dict's member may be the key.
        if pa := optional_pyarrow():
            with contextlib.suppress(pa.ArrowException):
                return _of_array(values)
        raise


def _of_array(values: Any) -> Column:
    pa = optional_pyarrow()
    return Column.of_arrow(pa.table([pa.array(values, from_pandas=True)], names=[""]))


def _of_typed(values: Any) -> Column:
    """Of a pandas or numpy array. pyarrow would force Python objects into one type."""
    dtype = getattr(values.dtype, "categories", values).dtype
    # It would also cut numpy's byte strings at their first zero.
    if dtype != object and dtype.kind != "S" and (pa := optional_pyarrow()):
        with contextlib.suppress(pa.ArrowException, TypeError):
            return _of_array(values)
    # `tolist` would widen short floats, and turn numpy's times into integers.
    if dtype.kind in "fmM":
        return _of_objects(list(getattr(values, "array", values)))
    return _of_objects(values.tolist())


class PandasFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        import pandas as pd

        # A shallow copy, so that sorting the caller's frame in place cannot shift a match.
        self._data: Any = data.copy(deep=False)
        self._frame = self._data if isinstance(data, pd.DataFrame) else self._data.to_frame()
        names = [] if isinstance(data, pd.Index) else data.index.names
        levels = {
            name: at
            for at, name in enumerate(names)
            if name is not None and name not in list(self._frame.columns)
        }
        self._levels = list(levels.values())
        if self._frame is self._data or any(column in levels for column in on):
            labels = [*self._frame.columns, *levels]
            is_one_label = len(on) > 1 and tuple(on) in labels
            super().__init__(len(data), labels, [tuple(on)] if is_one_label else on)
        else:
            super().__init__(len(data), self._frame.columns, None)

    def column(self, at: int) -> Column:
        if (level := at - len(self._frame.columns)) >= 0:
            return _of_typed(self._frame.index.get_level_values(self._levels[level]))
        return _of_typed(self._frame.iloc[:, at])

    def rows(self, found: Table) -> Any:
        import numpy as np

        numbers = np.frombuffer(found.numbers() or b"", np.int64)
        if (flags := found.flags()) is None:
            return self._data.take(numbers)
        rows = self._frame.take(numbers)
        rows.insert(len(rows.columns), self.flag_name(), np.frombuffer(flags, bool).copy())
        return rows


class PolarsFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        import polars as pl

        self._data = data.collect() if isinstance(data, pl.LazyFrame) else data.clone()
        is_series = isinstance(data, pl.Series)
        self._frame = self._data.to_frame() if is_series else self._data
        super().__init__(len(self._frame), self._frame.columns, None if is_series else on)

    def column(self, at: int) -> Column | None:
        series = self._frame.to_series(at)
        # These are not exported in a standard form.
        match str(series.dtype):
            case "Null":
                return None
            case "Object" | "Int128" | "UInt128":
                return _of_objects(series.to_list())
        return Column.of_arrow(series.to_frame())

    def rows(self, found: Table) -> Any:
        import polars as pl

        places = pl.DataFrame(found)
        if "matched" not in places:
            return self._data[places["number"]]
        return self._frame[places["number"]].with_columns(places["matched"].alias(self.flag_name()))


class ArrowFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        self._pa, self._data = optional_pyarrow(), data
        if not hasattr(data, "schema"):
            self._frame = self._pa.table({"key": data})
            super().__init__(len(data), ["key"], None)
            return
        if notes := data.schema.pandas_metadata:
            # pandas describes a plain index by its start and step, which a result does not follow.
            notes["index_columns"] = [at for at in notes["index_columns"] if isinstance(at, str)]
            metadata = data.schema.metadata | {b"pandas": json.dumps(notes)}
            self._data = data.replace_schema_metadata(metadata)
        self._frame = self._data
        super().__init__(len(data), data.schema.names, on)

    @staticmethod
    def hides_a_column(data: Any) -> bool:
        """Whether a named index is only in pandas' metadata, where a stream's reader finds it."""
        notes = getattr(getattr(data, "schema", None), "pandas_metadata", None) or {}
        return any(isinstance(at, dict) and at["name"] for at in notes.get("index_columns", []))

    def column(self, at: int) -> Column:
        return Column.of_arrow(self._frame.select([at]))

    def rows(self, found: Table) -> Any:
        numbers, *flags = (column.combine_chunks() for column in self._pa.table(found).columns)
        if not flags:
            return self._take(self._data, numbers, found)
        return self._take(self._frame, numbers, found).append_column(self.flag_name(), flags[0])

    def _take(self, data: Any, numbers: Any, found: Table) -> Any:
        # pyarrow cannot take from string views, nor from over 2 GiB of strings.
        with contextlib.suppress(self._pa.ArrowException):
            return data.take(numbers)
        rows = self._pa.table(found.pick(self._frame))
        if isinstance(data, self._pa.RecordBatch):
            columns = [column.combine_chunks() for column in rows.columns]
            return self._pa.record_batch(columns, schema=rows.schema)
        if isinstance(data, self._pa.Array):
            return rows[0].combine_chunks()
        return rows if isinstance(data, self._pa.Table) else rows[0]


class Keys(Frame):
    """A sequence or an array. Tuples, or an array's rows, are keys of several parts."""

    name = "the keys"

    def __init__(self, data: Any) -> None:
        self._kind: Any = type(data) if type(data) in (tuple, set, frozenset) else list
        self._is_array = type(data).__module__.startswith("numpy") and hasattr(data, "dtype")
        self._keys = data.copy() if self._is_array else list(data)
        self._parts = self._parts_of_array() if self._is_array else self._parts_of_list()
        super().__init__(
            len(self._keys), [f"part {at + 1}" for at in range(len(self._parts))], None
        )

    def _parts_of_array(self) -> Sequence[Any]:
        if names := self._keys.dtype.names:
            return [self._keys[name] for name in names]
        return list(self._keys.T) if self._keys.ndim == 2 else [self._keys]

    def _parts_of_list(self) -> Sequence[Any]:
        first = next((key for key in self._keys if key is not None), None)
        if not isinstance(first, tuple | list):
            return [self._keys]
        for row, key in enumerate(self._keys, 1):
            if key is not None and (not isinstance(key, tuple | list) or len(key) != len(first)):
                fault = f"{self.name}, row {row}: the key does not have {len(first)} parts"
                raise error_of("input", f"{fault}, as the first has. Give all the same number.")
        return [[key[at] if key else None for key in self._keys] for at in range(len(first))]

    def column(self, at: int) -> Column:
        return _of_typed(self._parts[at]) if self._is_array else _of_objects(self._parts[at])

    def rows(self, found: Table) -> Any:
        numbers = memoryview(found.numbers() or b"").cast("q")
        keys = self._keys[numbers] if self._is_array else [self._keys[at] for at in numbers]
        if (flags := found.flags()) is not None:
            return list(zip(keys, map(bool, flags), strict=True))
        return keys if self._is_array else self._kind(keys)
