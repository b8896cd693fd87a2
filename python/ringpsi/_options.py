"""Keywords, and the flags and node files that they stand for."""

import json
import numbers
import os
import re
from collections.abc import Hashable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Literal, TypeAlias, TypedDict

Path: TypeAlias = str | os.PathLike[str]
Config: TypeAlias = Path | Mapping[str, object]
On: TypeAlias = Hashable | Sequence[Hashable] | Mapping[str, Hashable]
# Only `local` takes one: a value for each party, given by its name, its path or its number from 1.
ByParty: TypeAlias = Mapping[Any, object]
# A text such as "2h" too.
Seconds: TypeAlias = float | timedelta | str


class ReadOptions(TypedDict, total=False):
    no_header: bool | ByParty
    delimiter: str | ByParty | None
    escape: Literal["backslash", "none"] | ByParty | None
    encoding: str | ByParty | None
    format: str | ByParty | None
    sheet: str | int | ByParty | None
    comment: str | ByParty | None
    duplicates: Literal["keep", "first", "error"] | ByParty | None
    date_format: str | ByParty | None
    dates_in_past: bool | ByParty
    phone_region: str | ByParty | None
    null: str | Sequence[str] | ByParty | None


class InputOptions(ReadOptions, total=False):
    rows: Literal["matched", "unmatched", "all"] | None
    match_id: bool


class LimitOptions(TypedDict, total=False):
    threads: int | None
    connect_timeout: Seconds | None
    idle_timeout: Seconds | None
    deadline: Seconds | None
    min_keys: int | None
    max_keys: int | None
    max_shards: int | None
    memory: str | float | None
    work_dir: Path | None
    expect_keys: int | None
    strict: bool
    redact: bool


class OutputOptions(TypedDict, total=False):
    output: Path | None
    report: Path | None
    audit_log: Path | None
    once: bool


class TermOptions(TypedDict, total=False):
    protocol: Literal["soprf", "okvs", "vole"] | None
    reveal: Literal["leader", "all", "count"] | None
    keys: str | Sequence[str] | None
    key: str | Sequence[str] | None
    normalize: str | Sequence[str] | None
    pad_to: int | None
    at_least: int | None
    holders: bool
    sums: str | Sequence[str] | None
    sum: str | Sequence[str] | None
    decimals: int | None
    min_count: int | None
    label: str | None


class RunOptions(InputOptions, LimitOptions, OutputOptions, total=False):
    label: str | None
    resume: bool
    retries: int | None


class LocalOptions(InputOptions, LimitOptions, OutputOptions, TermOptions, total=False):
    output_dir: Path | None


class CheckOptions(InputOptions, LimitOptions, TermOptions, total=False):
    connect: bool
    show: int | None
    json: bool


class InitOptions(TermOptions, total=False):
    dial_only: str | Sequence[str] | None
    relay: str | None


_KEYWORDS = {
    keyword: keyword
    for options in (RunOptions, LocalOptions, CheckOptions, InitOptions)
    for keyword in options.__annotations__
} | {
    "column": "on",
    "column_of": "column_of",
    "config": "config",
    "input": "data",
    "dir": "dir",
    "key": "keys",
    "sum": "sums",
}
_REPEATED_FLAGS = {"keys": "--key", "sums": "--sum"}


def flags(options: Mapping[str, object], allowed: Any = None) -> list[str]:
    """The flags for some keywords, which must be those of the typed dict `allowed`."""
    for keyword in options if allowed else ():
        if keyword not in allowed.__annotations__:
            raise TypeError(f"unexpected keyword {keyword!r}; {_advice(keyword, allowed)}")
    found = []
    for keyword, given in options.items():
        if isinstance(given, Mapping):
            raise TypeError(f"`{keyword}` takes no dict; only reading options do, in `local`")
        flag = _REPEATED_FLAGS.get(keyword) or "--" + keyword.replace("_", "-")
        for value in given if isinstance(given, list | tuple | set) else [given]:
            if value is True:
                found.append(flag)
            elif value is not None and value is not False:
                found.append(f"{flag}={_plain(keyword, value)}")
    return found


def _advice(keyword: str, allowed: Any) -> str:
    if keyword in TermOptions.__annotations__:
        return "all parties must agree on it, so it belongs under [ring] in `config`"
    if keyword in ("column", "columns"):
        return "name the key's columns with `on`"
    return f"the options are {', '.join(sorted(allowed.__annotations__))}"


def node(config: Config | None) -> tuple[list[str], str | None]:
    """The flag for a party's node file, and the JSON that stands in for that file, if any."""
    if config is None:
        return [], None
    if isinstance(config, Mapping):
        return ["--config=config"], json.dumps(_plain("", config), default=str)
    return [f"--config={os.fspath(config)}"], None


def _plain(key: str, value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _plain(name, inner) for name, inner in value.items() if inner is not None}
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, timedelta):
        return value.total_seconds()
    return f"{value}B" if key == "memory" and isinstance(value, numbers.Real) else value


def with_keywords(message: str) -> str:
    """Puts keywords in place of the flags in a message, but for those in quotes."""

    def keyword(match: re.Match[str]) -> str:
        if match["field"]:
            return f'`on={{"{match["field"]}": COLUMN}}`'
        name = _KEYWORDS.get((match["flag"] or "").replace("-", "_"))
        return f"`{name}`" if name else match[0]

    column_of_field = r"--column (?P<field>\w[\w .-]*)=COLUMN(?: \(in `local`[^)]*\))?"
    flag = r"(?<![\w/.-])--(?P<flag>[a-z][a-z-]*)(?: <\w+>)?"
    return re.sub(f'"[^"]*"|`[^`]*`|{column_of_field}|{flag}', keyword, message)
