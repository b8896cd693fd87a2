#!/usr/bin/env python3
"""Benchmark rings whose links go through a transit relay, beside the same rings with direct links.

Needs magic-wormhole-transit-relay, whose `twist` must be on the PATH. The relay runs on loopback,
and so takes CPU from the parties. The two kinds of ring take turns, every result is checked, and
the run of median wall time counts.
"""

import argparse
from collections.abc import Iterator

from benchmarks.report import print_setting
from benchmarks.results import describe_setting
from harness import cli
from harness.keyfiles import key_files
from harness.nodes import Address, Link
from harness.relay import Relay
from harness.ring import RingUsage, loopback_hosts, run_folder, run_ring
from harness.tables import MIB, Row, markdown_table, size_label


def parse_args() -> argparse.Namespace:
    parser = cli.new_parser(__doc__)
    cli.add_ring_options(parser)
    parser.add_argument("--parties", type=cli.party_count, default=3, help="default: %(default)s")
    parser.add_argument("--keys", type=cli.set_size, default="2^20", help="default: %(default)s")
    parser.add_argument("--repeats", type=cli.positive_int, default=5, help="default: %(default)s")
    return parser.parse_args()


def compare(protocol: str, relay: Address, args: argparse.Namespace) -> Iterator[Row]:
    files = key_files(args.work_dir, [args.keys] * args.parties)
    kinds = {"direct": Link(), "relayed": Link(relayed=True)}
    runs: dict[str, list[RingUsage]] = {kind: [] for kind in kinds}
    for _ in range(args.repeats):
        for kind, link in kinds.items():
            hosts = loopback_hosts(args.binary, args.parties)
            links = [link] * args.parties
            usage = run_ring(
                args.binary, args.work_dir, protocol, files, hosts, links=links, relay=relay
            )
            cli.progress(f"{protocol}, {kind}: {usage.seconds:.2f} s")
            runs[kind].append(usage)
    medians = {kind: median_run(usages) for kind, usages in runs.items()}
    for kind, usage in medians.items():
        yield {
            "protocol": protocol,
            "keys": f"{args.parties} x {size_label(args.keys)}",
            "links": kind,
            "wall s": usage.seconds,
            "the parties' CPU s": usage.cpu_seconds,
            "MiB sent": usage.bytes_sent / MIB,
            "wall ratio": usage.seconds / medians["direct"].seconds,
        }


def median_run(runs: list[RingUsage]) -> RingUsage:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def main() -> int:
    args = parse_args()
    args.binary = cli.find_binary(args.binary)
    with run_folder(args.work_dir) as folder, Relay(folder) as relay:
        rows = [row for name in args.protocols for row in compare(name, relay.address, args)]
    print(markdown_table(rows))
    print_setting(describe_setting(args.binary).items())
    return 0


if __name__ == "__main__":
    cli.run_script(main)
