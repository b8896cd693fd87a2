"""Sequences and numpy arrays."""

from collections.abc import Mapping, Sequence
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
        names = self._part_names()
        self._parts = self._part_count(names)
        super().__init__(len(self._keys), names or self._stand_in_names(on), on)
        if not (names and on):
            self.take_all_columns(on, has_names=bool(names))

    def take_fields(self, fields: Sequence[str]) -> None:
        if self._first is None and not self._parts:
            self._labels = self._stand_in_names(list(fields))
            self.take_all_columns([])
        super().take_fields(fields)

    def _part_names(self) -> Sequence[Any]:
        """Those of a dict, a structured array or a named tuple."""
        if isinstance(self._first, Mapping):
            return list(self._first)
        in_dtype = self._keys.dtype.names if self._is_array else None
        return in_dtype or getattr(self._first, "_fields", None) or ()

    def _part_count(self, names: Sequence[Any]) -> int:
        """0 if each key is a single value."""
        if self._is_array:
            return int(self._keys.shape[1]) if self._keys.ndim == 2 else len(names)
        is_sequence = isinstance(self._first, tuple | list)
        return len(names) or (len(self._first or ()) if is_sequence else 0)

    def _stand_in_names(self, on: list[Any]) -> list[str]:
        # With no key to go by, there are as many parts as the other parties have.
        width = self._parts or (len(on) if self._first is None else 1)
        return [f"part {at + 1}" for at in range(width)] if width > 1 else ["key"]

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
        added: list[list[Any]] = []
        if (flags := found.flags()) is not None:
            added.append([bool(flag) for flag in flags])
        if (names := found.matched_on()) is not None:
            added.append(names)
        if (holders := found.holders()) is not None:
            added.append([count or None for count in memoryview(holders).cast("i")])
        if (ids := found.match_ids()) is not None:
            added.append([rank or None for rank in memoryview(ids).cast("q")])
        if added:
            return list(zip(keys, *added, strict=True))
        return keys if self._is_array else self._kind(keys)
