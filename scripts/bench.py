#!/usr/bin/env python3
"""Benchmark whole rings over loopback, checking every result.

Each suite prints a Markdown table and saves its measurements as JSON. `targets` measures
nothing: it sets the saved figures against the project's targets, and fails unless all are met.
"""

import argparse
import itertools

from benchmarks.report import print_report
from benchmarks.results import SECRETFLOW, Recorder, Results, load_results
from benchmarks.runner import Runner, add_measuring_options
from benchmarks.suites import SUITES, distinct_cases
from benchmarks.targets import target_rows
from harness import cli


def parse_args() -> argparse.Namespace:
    parser = cli.new_parser(__doc__)
    parser.epilog = "suites:\n" + "\n".join(f"  {n:12}{s.title}" for n, s in SUITES.items())
    parser.add_argument("suites", nargs="+", choices=[*SUITES, "targets"], metavar="SUITE")
    add_measuring_options(parser)
    parser.add_argument(
        "--peer-python", type=cli.absolute_path, help="a Python that has SecretFlow's spu"
    )
    args = parser.parse_args()
    if "secretflow" in args.suites and not args.saved and args.peer_python is None:
        parser.error("secretflow needs --peer-python; `secretflow_peer.py --help` has the packages")
    return args


def measure_suite(name: str, args: argparse.Namespace) -> Results:
    suite, runner = SUITES[name], Runner(args)
    recorder = Recorder(args.results_dir, name)
    for size, parties in itertools.product(
        args.sizes or suite.sizes, args.parties or suite.parties
    ):
        cases = distinct_cases(suite.cases, args.protocols, parties, size)
        for case in cases:
            if case.protocol == SECRETFLOW:
                recorder.add(runner.measure_secretflow(case, args.peer_python))
        for measured in runner.measure([case for case in cases if case.protocol != SECRETFLOW]):
            recorder.add(measured)
    return recorder.results


def show_targets(args: argparse.Namespace) -> bool:
    """Return whether all are met."""
    results = load_results(args.results_dir)
    rows = [row for protocol in args.protocols for row in target_rows(args.results_dir, protocol)]
    print_report("Targets", rows, results, "2^20 keys a party over loopback, unless a row differs.")
    return all(row["met"] == "yes" for row in rows)


def main() -> int:
    args = parse_args()
    for name in args.suites:
        if suite := SUITES.get(name):
            results = (
                load_results(args.results_dir, name) if args.saved else measure_suite(name, args)
            )
            print_report(suite.title, suite.rows(results), results, suite.note)
    return 1 if "targets" in args.suites and not show_targets(args) else 0


if __name__ == "__main__":
    cli.run_script(main)
