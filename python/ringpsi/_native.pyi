from collections.abc import Callable, Sequence
from typing import Final, final

from typing_extensions import Self

from ringpsi._listener import Listener

__all__ = [
    "VERSION",
    "Call",
    "Column",
    "Data",
    "Driver",
    "Entries",
    "Outcome",
    "Partition",
    "Running",
    "Table",
    "command",
    "stream_threads",
]

VERSION: Final[str]

def command(program: Sequence[str], arguments: Sequence[str]) -> int: ...
def stream_threads() -> list[int]:
    """The living threads that have read a stream, as `threading.get_ident` numbers them."""

@final
class Call:
    def __new__(cls, arguments: Sequence[str], description: str | None) -> Self: ...
    def needed_columns(self, number: int, names: Sequence[str]) -> list[int]: ...
    def fields(self) -> list[str]: ...
    def start(self, data: Sequence[Data], keep_rows: bool) -> Running: ...

@final
class Running:
    def poll(self, listener: Listener, seconds: float) -> list[Outcome] | None: ...
    def stop(self) -> None: ...
    def close(self) -> None: ...

@final
class Outcome:
    @property
    def report(self) -> str: ...
    @property
    def found(self) -> Table | None: ...

@final
class Data:
    @staticmethod
    def file() -> Data: ...
    @staticmethod
    def stream() -> Data: ...
    @staticmethod
    def frame() -> Data: ...
    def refuse(self, cause: str) -> None:
        """Makes the cause a fault in the party's input, unless the run has its data already."""
    def give_stream(self, source: object, until_read: bool) -> None: ...
    def give_columns(self, rows: int, columns: Sequence[tuple[str, Column | None]]) -> None: ...

@final
class Column:
    @staticmethod
    def of_arrow(table: object) -> Column:
        """The first column of an Arrow stream."""
    @staticmethod
    def of_objects(values: list[object], simplify: Callable[[object], object]) -> Column: ...

@final
class Table:
    """Whole rows, or for a frame the column `number` and those that the result gains."""

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object: ...
    def __len__(self) -> int: ...
    def outline(self) -> Table:
        """No rows, but the input's types, dictionaries included."""
    def pick(self, table: object) -> Table:
        """The rows of an Arrow stream that the column `number` names."""
    def numbers(self) -> bytes | None:
        """The column `number`, as integers of 64 bits."""
    def flags(self) -> bytes | None:
        """The column `matched`, as a byte a row."""
    def matched_on(self) -> list[str | None] | None: ...
    def holders(self) -> bytes | None:
        """The column `holders`, as integers of 32 bits, with 0 for a row that does not match."""
    def match_ids(self) -> bytes | None:
        """The column `match_id`, as integers of 64 bits, with 0 for a row that does not match."""

@final
class Driver:
    def __new__(cls) -> Self: ...
    def data(self) -> Data: ...
    def serve(self, cluster: object) -> None:
        """Calls the cluster's methods for the run that got `data`, until `close`."""
    def close(self) -> None: ...

@final
class Partition:
    def __new__(cls, recipe: str, number: int) -> Self: ...
    def read(self, batch: object, with_keys: bool) -> Table:
        """The columns `hash`, `entry` and perhaps `key`, with a cell for each key of each row."""
    def tally(self) -> str: ...
    def fingerprint(self) -> str: ...

@final
class Entries:
    """The form of a recipe's entries. Each is a key's hash, followed by any values."""

    def __new__(cls, recipe: str) -> Self: ...
    @property
    def size(self) -> int:
        """The bytes in an entry."""
    @property
    def key_names(self) -> list[str]:
        """Those of the terms' named keys."""
    def count_by_key(self, entries: bytes) -> list[int]: ...
    def distinct(self, pieces: Sequence[bytes]) -> bytes:
        """The entries in all pieces, ascending, and with one for each key."""
    def in_shard(self, ascending: bytes, index: int, count: int) -> bytes: ...
    def hashes(self, entries: bytes) -> bytes: ...
    def values(self, entries: bytes) -> bytes: ...
