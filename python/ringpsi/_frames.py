"""The frames and series of pandas, polars and pyarrow."""

import contextlib
import json
from typing import Any

from ringpsi._columns import of_array, of_objects, optional_pyarrow
from ringpsi._native import Column, Table
from ringpsi._source import Frame


class PandasFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        # A shallow copy, so that sorting the caller's frame in place cannot shift a match.
        self._data = data.copy(deep=False)
        self._frame = self._data if data.ndim == 2 else self._data.to_frame()
        levels = {
            name: at
            for at, name in enumerate(self._frame.index.names)
            if name is not None and name not in list(self._frame.columns)
        }
        self._levels = list(levels.values())
        has_named_parts = getattr(data, "nlevels", 1) > 1 and None not in data.names
        if data.ndim == 2 or (on and (levels or has_named_parts)):
            labels = [*self._frame.columns, *levels]
            is_one_label = len(on) > 1 and tuple(on) in labels
            super().__init__(len(data), labels, [tuple(on)] if is_one_label else on)
        else:
            super().__init__(len(data), self._frame.columns, [])
            self.take_all_columns(on, has_names=has_named_parts)

    def column(self, at: int) -> Column:
        if (level := at - len(self._frame.columns)) >= 0:
            return of_array(self._frame.index.get_level_values(self._levels[level]))
        return of_array(self._frame.iloc[:, at])

    def rows(self, found: Table) -> Any:
        import numpy as np
        import pandas as pd

        numbers = np.frombuffer(found.numbers() or b"", np.int64)
        added: dict[str, Any] = {}
        if (flags := found.flags()) is not None:
            added["matched"] = np.frombuffer(flags, bool).copy()
        if (names := found.matched_on()) is not None:
            added["matched_on"] = pd.array(names, dtype="string")
        if (holders := found.holders()) is not None:
            counts = np.frombuffer(holders, np.int32).copy()
            added["holders"] = pd.arrays.IntegerArray(counts, mask=counts == 0)
        if (ids := found.match_ids()) is not None:
            ranks = np.frombuffer(ids, np.int64).copy()
            added["match_id"] = pd.arrays.IntegerArray(ranks, mask=ranks == 0)
        if not added:
            return self._data.take(numbers)
        rows = self._frame.take(numbers)
        lower_levels = [""] * (rows.columns.nlevels - 1)
        for usual_name, values in added.items():
            name = self.free_name(usual_name)
            rows.insert(len(rows.columns), (name, *lower_levels) if lower_levels else name, values)
        return rows


class PolarsFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        import polars as pl

        is_lazy, is_series = isinstance(data, pl.LazyFrame), isinstance(data, pl.Series)
        self._data = data.collect() if is_lazy else data.clone()
        self._frame = self._data.to_frame() if is_series else self._data
        super().__init__(len(self._frame), self._frame.columns, on)
        if is_series:
            self.take_all_columns(on)

    def column(self, at: int) -> Column | None:
        series = self._frame.to_series(at)
        # These are not exported in a standard form.
        match str(series.dtype):
            case "Null":
                return None
            case "Object" | "Int128" | "UInt128":
                return of_objects(series.to_list())
        return Column.of_arrow(series.to_frame())

    def rows(self, found: Table) -> Any:
        import polars as pl

        places = pl.DataFrame(found)
        added = [places[name].alias(self.free_name(name)) for name in places.columns[1:]]
        if not added:
            return self._data[places["number"]]
        return self._frame[places["number"]].with_columns(added)


class ArrowFrame(Frame):
    def __init__(self, data: Any, on: list[Any]) -> None:
        self._pa, self._data = optional_pyarrow(), data
        if not hasattr(data, "schema"):
            self._frame = self._pa.table({"key": data})
            super().__init__(len(data), ["key"], [])
            self.take_all_columns(on)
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
        places = self._pa.table(found)
        numbers = places["number"].combine_chunks()
        added = places.column_names[1:]
        rows = self._take(self._frame if added else self._data, numbers, found)
        for name in added:
            rows = rows.append_column(self.free_name(name), places[name].combine_chunks())
        return rows

    def _take(self, data: Any, numbers: Any, found: Table) -> Any:
        # pyarrow cannot take from string views, nor from over 2 GiB of strings.
        with contextlib.suppress(self._pa.ArrowException):
            return data.take(numbers)
        try:
            rows = self._pa.table(found.pick(self._frame))
        except ValueError:
            rows = self._pa.table(found.pick(self._with_wide_dictionaries()))
        if isinstance(data, self._pa.RecordBatch):
            columns = [column.combine_chunks() for column in rows.columns]
            return self._pa.record_batch(columns, schema=rows.schema)
        if isinstance(data, self._pa.Array):
            return rows[0].combine_chunks()
        return rows if isinstance(data, self._pa.Table) else rows[0]

    def _with_wide_dictionaries(self) -> Any:
        """The chunks' dictionaries together may have more values than their index type counts."""
        schema = self._frame.schema
        for at, field in enumerate(schema):
            if self._pa.types.is_dictionary(field.type):
                wide = self._pa.dictionary(self._pa.int64(), field.type.value_type)
                schema = schema.set(at, field.with_type(wide))
        return self._frame.cast(schema)
