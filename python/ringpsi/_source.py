"""What every kind of `data` does for a run."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from ringpsi._errors import error_of
from ringpsi._native import Call, Column, Data, Table


def by_label(labels: Sequence[Any], on: Sequence[Any]) -> list[str]:
    """The key's columns as flags. A label comes first, even if it looks like a column's number."""
    return [str(labels.index(one) + 1 if labels.count(one) == 1 else one) for one in on]


def of_fields(fields: Iterable[object], columns: Sequence[str]) -> list[str]:
    """The flags that read each field from its column."""
    return [f"{field}={column}" for field, column in zip(fields, columns, strict=True)]


def free_name(name: str, labels: Sequence[Any]) -> str:
    """The name for a column that a result gains, which must be none of the input's."""
    while name in labels:
        name += "_"
    return name


class Source(ABC):
    name: str
    key_columns: list[str]
    # Whether it holds only keys, so that which columns it has depends on the ring's fields.
    is_bare = False

    def take_fields(self, fields: Sequence[str]) -> None:  # noqa: B027
        """Tells bare keys that the ring has named keys, with these fields."""

    @abstractmethod
    def announce(self, call: Call, number: int) -> Data:
        """What the run starts with."""

    def give(self, data: Data) -> None:  # noqa: B027
        """Hands over the rows, if the run is waiting for them."""

    def rows(self, found: Table) -> Any:
        """The result, as the kind that came in."""
        return found


class Frame(Source):
    """A table in memory. A run gets the columns that it needs, and gives back numbers of rows."""

    name = "the data frame"

    def __init__(self, length: int, labels: Sequence[Any], on: Sequence[Any]) -> None:
        self._length, self._labels = length, list(labels)
        self.key_columns = by_label(self._labels, on)

    def take_all_columns(self, on: Sequence[Any], has_names: bool = False) -> None:
        """For bare keys, which have no columns to choose from. `on` is then other parties'."""
        parts = len(self._labels)
        has_numbers = parts > 1 and any(isinstance(column, int) for column in on)
        if on and (len(on) != parts or has_numbers):
            fault = f"these keys have {parts} part(s) and no columns, so `on` cannot be {list(on)}"
            raise error_of("config", f"{fault}; give a data frame, or only the key's parts")
        self.key_columns = [str(number) for number in range(1, parts + 1)]
        self.is_bare = True
        self._has_names = has_names

    def take_fields(self, fields: Sequence[str]) -> None:
        if self._has_names:
            self.key_columns = []
            return
        if len(fields) != len(self._labels):
            fault = (
                f"these keys have {len(self._labels)} part(s), and the ring's fields are {fields}"
            )
            raise error_of("config", f"{fault}; give a part for each, in that order")
        self.key_columns = of_fields(fields, self.key_columns)

    def announce(self, call: Call, number: int) -> Data:
        self._names = [str(label) for label in self._labels]
        self._needed = call.needed_columns(number, self._names)
        return Data.frame()

    def give(self, data: Data) -> None:
        columns: list[Column | None] = [None] * len(self._names)
        for at in self._needed:
            try:
                columns[at] = self.column(at)
            except Exception as error:
                name = json.dumps(self._names[at], ensure_ascii=False)
                raise ValueError(f"column {name} cannot be read: {error}") from error
        data.give_columns(self._length, list(zip(self._names, columns, strict=True)))

    @abstractmethod
    def column(self, at: int) -> Column | None: ...

    def free_name(self, name: str) -> str:
        return free_name(name, self._labels)
