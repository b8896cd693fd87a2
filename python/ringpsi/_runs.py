"""Runs: one party of a ring, or a whole ring."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ringpsi._errors import Error
from ringpsi._job import Job
from ringpsi._kinds import source_of
from ringpsi._listener import Watcher
from ringpsi._native import Call, Outcome
from ringpsi._options import ByParty, Config, LocalOptions, On, ReadOptions, RunOptions, flags, node
from ringpsi._source import Source
from ringpsi._streams import File

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, eq=False)
class Result:
    """What one party has of a run.

    Attributes:
        rows: Its own rows that matched, ordered by key, or whichever `rows=` asked for. They are of
            the kind that came in, and a pyarrow table for a path or a stream. `None` at a party
            that does not learn them, and with `reveal="count"`.
        count: The number of keys that all parties hold, or that `at_least` so many do. `None` at a
            party that does not learn it, and below `min_count`.
        report: The facts of the run, as the command's `--report` has them.
    """

    rows: Any = field(repr=False)
    count: int | None
    report: dict[str, Any] = field(repr=False)

    @property
    def sums(self) -> dict[str, Decimal] | None:
        """Each sum by its name, such as `"retail:spend"`, in the order of the terms.

        `None` if the terms have none, at a party that does not learn them, and below `min_count`.
        """
        if (sums := self.report["sums"]) is None:
            return None
        return {name: Decimal(sums[name]) for name in self.report["terms"]["sums"]}


def intersect(
    data: object = None,
    *,
    on: On = None,
    config: Config,
    progress: Watcher = None,
    keep_rows: bool = True,
    **options: Unpack[RunOptions],
) -> Result:
    """Runs one party, and waits for the ring to finish. Ctrl-C stops it and tells the ring.

    Args:
        data: A pandas or polars frame, a pyarrow table, anything with `__arrow_c_stream__`, a
            sequence or array of keys, or a path. By default, the input that `config` names.
        on: The key's column or index level, or a list of them. If the ring has named `keys`, a dict
            that gives the column of each field which is not read from the column of its name.
        config: The party's node file, or a dict with the same sections.
        progress: `True` for a bar, or a function that this thread calls with each `Progress`.
        keep_rows: `False` leaves the rows out of the result, as when they go to an `output` file.
        **options: The flags of `ringpsi run`, such as `memory="2GiB"` or `rows="unmatched"`.

    Raises:
        Error: The run failed, here or elsewhere.
    """
    source = source_of(data, on)
    call = party_call("run", source, config, flags(options, RunOptions))
    return _result(source, *Job(call, [source], keep_rows, progress).run())


async def intersect_async(
    data: object = None,
    *,
    on: On = None,
    config: Config,
    progress: Watcher = None,
    keep_rows: bool = True,
    **options: Unpack[RunOptions],
) -> Result:
    """As `intersect`, for asyncio. Cancelling it stops the run and tells the ring."""
    source = source_of(data, on)
    call = party_call("run", source, config, flags(options, RunOptions))
    return _result(source, *await Job(call, [source], keep_rows, progress).run_async())


def local(
    data: Sequence[object] | Mapping[str, object],
    *,
    on: On = None,
    column_of: Mapping[Any, On] | None = None,
    progress: Watcher = None,
    keep_rows: bool = True,
    **options: Unpack[LocalOptions],
) -> list[Result]:
    """Tries a whole ring in this process, over TLS on loopback. Gives each party's result.

    Args:
        data: Each party's data, as for `intersect`, with the leader's first. A dict names the
            parties; a path names its party after the file.
        on: As for `intersect`.
        column_of: In place of `on` for some parties, each given by its name, its path, or its
            number from 1.
        progress: As for `intersect`. It follows the leader.
        keep_rows: As for `intersect`.
        **options: The flags of `ringpsi local`, such as `protocol="vole"` or `reveal="all"`.
            A reading option may be a dict by party, as in `phone_region={"bank": "GB"}`.

    Raises:
        Error: The run failed at some party.
    """
    if not isinstance(data, Mapping | list | tuple):
        raise TypeError("data must be a list or a dict, with an entry for each party")
    by_party: dict[str, ByParty] = {"column_of": column_of or {}}
    for keyword, given in options.items():
        if isinstance(given, Mapping) and keyword in ReadOptions.__annotations__:
            by_party[keyword] = given
    shared = {keyword: given for keyword, given in options.items() if keyword not in by_party}
    arguments = flags(shared, LocalOptions)
    names = list(data) if isinstance(data, Mapping) else [None] * len(data)
    tables = list(data.values() if isinstance(data, Mapping) else data)
    named_tables = enumerate(zip(names, tables, strict=True), 1)
    parties = [_Party(number, name, table) for number, (name, table) in named_tables]
    for keyword, values in by_party.items():
        _share_out(keyword, values, parties)

    sources = []
    for party in parties:
        source = source_of(party.table, party.options.pop("column_of", on))
        if not isinstance(source, File):
            source.name = f"party-{party.number}" if party.name is None else str(party.name)
        arguments += [f"--flag-of={party.number}={flag}" for flag in flags(party.options)]
        sources.append(source)

    def call_with(columns: Sequence[Sequence[str]]) -> Call:
        chosen = [f"--column-of={at}={one}" for at, own in enumerate(columns, 1) for one in own]
        return Call(["local", *arguments, *chosen, "--", *(one.name for one in sources)], None)

    outcomes = Job(_call_for(sources, call_with), sources, keep_rows, progress).run()
    return [_result(*party) for party in zip(sources, outcomes, strict=True)]


@dataclass
class _Party:
    """One party of `local`, and the options that only it has."""

    number: int
    name: object
    table: object
    options: dict[str, Any] = field(default_factory=dict)


def _share_out(keyword: str, values: ByParty, parties: Sequence[_Party]) -> None:
    by_alias = {_spelt(party): value for party, value in values.items()}
    unused = set(by_alias)
    for party in parties:
        spellings = map(_spelt, [party.name, party.table, party.number])
        if aliases := [alias for alias in spellings if alias is not None and alias in by_alias]:
            party.options[keyword] = by_alias[aliases[0]]
            unused -= set(aliases)
    if unused:
        raise ValueError(f"{keyword} names no party: {unused.pop()!r}")


def _spelt(party: object) -> str | int | None:
    if isinstance(party, str | os.PathLike):
        return os.fspath(party)
    return party if isinstance(party, int) else None


def party_call(command: str, source: Source, config: Config | None, options: list[str]) -> Call:
    node_file, description = node(config)

    def call_with(columns: Sequence[Sequence[str]]) -> Call:
        reading = flags({"input": source.name or None, "column": columns[0]})
        return Call([command, *node_file, *reading, *options], description)

    return _call_for([source], call_with)


def _call_for(
    sources: Sequence[Source], call_with: Callable[[Sequence[Sequence[str]]], Call]
) -> Call:
    """The call that reads each source's key columns. Those of bare keys depend on the terms."""
    if bare := [source for source in sources if source.is_bare]:
        fields: list[str] = []
        # Named keys need no columns. If the terms have none, the real call shows any fault.
        with contextlib.suppress(Error):
            fields = call_with([[] if one.is_bare else one.key_columns for one in sources]).fields()
        for source in bare if fields else []:
            source.take_fields(fields)
    return call_with([source.key_columns for source in sources])


def _result(source: Source, outcome: Outcome) -> Result:
    report = json.loads(outcome.report)
    rows = None if outcome.found is None else source.rows(outcome.found)
    return Result(rows, report["intersection"], report)
