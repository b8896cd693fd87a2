"""Sequences and numpy arrays."""

from collections.abc import Mapping
from typing import Any

from ringpsi._columns import of_array, of_objects
from ringpsi._native import Column, Table
from ringpsi._source import Frame


class Keys(Frame):
    """Tuples, dicts and an array's rows are keys of several parts. `on` picks among named ones."""

    name = "the keys"

    def __init__(self, data: Any, on: list[Any]) -> None:
        self._kind: Any = type(data) if type(data) in (tuple, set, frozenset) else list
        self._is_array = type(data).__module__.startswith("numpy") and hasattr(data, "dtype")
        self._keys: Any = data.copy() if self._is_array else list(data)
        self._first = next((key for key in self._keys if key is not None), None)
        names: Any
        if isinstance(self._first, Mapping):
            names = list(self._first)
        else:
            names = (self._is_array and data.dtype.names) or getattr(self._first, "_fields", None)
        if self._is_array and data.ndim == 2:
            self._parts = data.shape[1]
        elif names or (isinstance(self._first, tuple | list) and not self._is_array):
            self._parts = len(names or self._first or ())
        else:
            self._parts = 0
        width = self._parts or (len(on) if self._first is None else 1) or 1
        unnamed = [f"part {at + 1}" for at in range(width)] if width > 1 else ["key"]
        super().__init__(len(self._keys), names or unnamed, on)
        if not (names and on):
            self.take_all_columns(on)

    def column(self, at: int) -> Column:
        if not self._parts:
            return of_array(self._keys) if self._is_array else of_objects(self._keys)
        if self._is_array:
            return of_array(self._keys[self._labels[at] if self._keys.ndim == 1 else (..., at)])
        if isinstance(self._first, Mapping):
            return of_objects([(key or {}).get(self._labels[at]) for key in self._keys])
        for row, key in enumerate(self._keys, 1):
            if key is not None and (not isinstance(key, tuple | list) or len(key) != self._parts):
                raise ValueError(f"row {row} does not have {self._parts} parts, as the first has")
        return of_objects([key and key[at] for key in self._keys])

    def rows(self, found: Table) -> Any:
        numbers = memoryview(found.numbers() or b"").cast("q")
        keys = self._keys[numbers] if self._is_array else [self._keys[at] for at in numbers]
        if (flags := found.flags()) is not None:
            return list(zip(keys, map(bool, flags), strict=True))
        return keys if self._is_array else self._kind(keys)
