#!/usr/bin/env python3
"""Benchmark two keys a row against one, on the same tables, checking every result.

The cases take turns. The last column is a case's CPU time over that of the first with its protocol.
"""

import argparse
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.report import print_setting
from benchmarks.results import describe_setting
from harness import cli
from harness.keyfiles import KeyFiles, key_files, write_missing
from harness.ring import RingUsage, loopback_hosts, run_ring
from harness.tables import MIB, Row, markdown_table, size_label

COLUMNS = ("id", "account", "email", "phone")
SUITES = {
    "ids": [("id",), ("id", "account")],
    "people": [("email",), ("phone",), ("email", "phone")],
}


def parse_args() -> argparse.Namespace:
    parser = cli.new_parser(__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    cli.add_ring_options(parser)
    parser.add_argument("--parties", type=cli.party_count, default=3, help="default: %(default)s")
    parser.add_argument("--rows", type=cli.set_size, default=1 << 20, help="default: 2^20")
    parser.add_argument("--repeats", type=cli.positive_int, default=5, help="default: %(default)s")
    return parser.parse_args()


def table_lines(keys: Path) -> Iterator[str]:
    """Each key of the list is one row's id and e-mail, and the next row's account and phone."""
    with keys.open() as lines:
        previous = next(lines).rstrip()
        for key in map(str.rstrip, lines):
            phone = f"+4915{int(previous, 16) % 10**9:09}"
            yield f"{key},{previous},{key}@example.org,{phone}\n"
            previous = key


def cells_of(table: Path, column: str) -> Iterator[str]:
    at = COLUMNS.index(column)
    with table.open() as lines:
        next(lines)
        yield from (line.rstrip().split(",")[at] for line in lines)


def plain_join(tables: Sequence[Path], keys: Sequence[str]) -> list[str]:
    """The leader's result."""
    first_matches: dict[int, tuple[int, str]] = {}
    for place, key in enumerate(keys):
        common = set(cells_of(tables[0], key))
        for table in tables[1:]:
            common.intersection_update(cells_of(table, key))
        for row, cell in enumerate(cells_of(tables[0], key)):
            if cell in common:
                first_matches.setdefault(row, (place, cell))
    header, *lines = tables[0].read_text().splitlines()
    ordered = sorted(first_matches, key=lambda row: (first_matches[row], row))
    if len(keys) == 1:
        return [f"{header}\n", *(f"{lines[row]}\n" for row in ordered)]
    rows = (f"{lines[row]},{keys[first_matches[row][0]]}\n" for row in ordered)
    return [f"{header},matched_on\n", *rows]


def files_for(keys: Sequence[str], args: argparse.Namespace) -> KeyFiles:
    lists = key_files(args.work_dir, [args.rows + 1] * args.parties).inputs
    tables = [path.with_suffix(".people.csv") for path in lists]
    writers = [partial(table_lines, path) for path in lists]
    write_missing(",".join(COLUMNS) + "\n", dict(zip(tables, writers, strict=True)))
    expected = tables[0].with_suffix(f".{args.parties}-on-{'-'.join(keys)}")
    write_missing("", {expected: partial(plain_join, tables, keys)})
    return KeyFiles(tables, expected, [])


def compare(cases: Sequence[Sequence[str]], protocol: str, args: argparse.Namespace) -> list[Row]:
    runs: list[list[RingUsage]] = [[] for _ in cases]
    for _ in range(args.repeats):
        for keys, own in zip(cases, runs, strict=True):
            files = files_for(keys, args)
            hosts = loopback_hosts(args.binary, args.parties)
            terms = {"keys": keys}
            own.append(run_ring(args.binary, args.work_dir, protocol, files, hosts, tally=terms))
    medians = [sorted(own, key=lambda run: run.cpu_seconds)[len(own) // 2] for own in runs]
    return [
        {
            "protocol": protocol,
            "keys": " or ".join(keys),
            "rows": f"{args.parties} x {size_label(args.rows)}",
            "wall s": usage.seconds,
            "CPU s": usage.cpu_seconds,
            "MiB sent": usage.bytes_sent / MIB,
            "peak, MiB": usage.peak_mib,
            "CPU ratio": usage.cpu_seconds / medians[0].cpu_seconds,
        }
        for keys, usage in zip(cases, medians, strict=True)
    ]


def main() -> int:
    args = parse_args()
    args.binary = cli.find_binary(args.binary)
    rows = (
        row
        for suite in args.suites
        for protocol in args.protocols
        for row in compare(SUITES[suite], protocol, args)
    )
    print(markdown_table(rows))
    print_setting(describe_setting(args.binary).items())
    return 0


if __name__ == "__main__":
    cli.run_script(main)
