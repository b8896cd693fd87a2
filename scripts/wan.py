#!/usr/bin/env python3
"""Benchmark whole rings on an emulated network, one namespace per party. Needs root.

    lan        5 Gbit/s, 0.2 ms round trip (the paper's LAN)
    wan        200 Mbit/s, 2 ms (the paper's WAN)
    long-haul  100 Mbit/s, 80 ms; each case also runs without the delay, to count round trips

Every result is checked. It prints a Markdown table and saves the measurements as JSON.
"""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.link_use import bytes_alone_seconds, round_trips
from benchmarks.paper import CREDIT, paper_figures
from benchmarks.report import case_columns, print_report
from benchmarks.results import Case, Recorder, Results, load_results
from benchmarks.runner import Runner, add_measuring_options
from benchmarks.suites import MILLION
from benchmarks.targets import LONG_HAUL_PARTIES, LONG_HAUL_SIZES
from emulation.network import emulated_network
from emulation.profiles import PROFILES, Profile
from harness import cli
from harness.tables import Row


def parse_args() -> argparse.Namespace:
    parser = cli.new_parser(__doc__)
    parser.add_argument("profile", choices=PROFILES)
    parser.add_argument(
        "--shared", action="store_true", help="one bottleneck for all traffic, not one per link"
    )
    parser.add_argument(
        "--no-delay", action="store_true", help="limit the rate only, which spares the delay's CPU"
    )
    add_measuring_options(parser)
    args = parser.parse_args()
    long_haul = args.profile == "long-haul"
    if long_haul and args.no_delay:
        parser.error("long-haul runs both with and without the delay; leave out --no-delay")
    args.parties = args.parties or ([LONG_HAUL_PARTIES] if long_haul else [4, 15])
    args.sizes = args.sizes or (LONG_HAUL_SIZES if long_haul else [MILLION])
    return args


def measure(profile: Profile, suite: str, args: argparse.Namespace) -> Results:
    runner, recorder = Runner(args), Recorder(args.results_dir, suite)
    profiles = [profile, profile.without_delay()] if args.profile == "long-haul" else [profile]
    for parties, shaping in itertools.product(args.parties, profiles):
        with emulated_network(shaping, parties, args.work_dir) as network:
            description = network.probe()
            cli.progress(description)
            for size, protocol in itertools.product(args.sizes, args.protocols):
                case = Case((size,) * parties, protocol, str(shaping))
                measured = runner.measure(case, network.hosts(runner.binary))
                recorder.add(replace(measured, setting=measured.setting | {"network": description}))
    return recorder.results


def rows(results: Results, profile: Profile, profile_name: str) -> Iterator[Row]:
    for case, measured in results.items():
        if case.network != str(profile):
            continue
        floor = bytes_alone_seconds(measured, profile)
        row = case_columns(case) | {
            "wall s": measured.seconds,
            "all bytes alone, s" if profile.shared else "busiest link's bytes alone, s": floor,
            "ratio": measured.seconds / floor,
        }
        if profile_name != "long-haul":
            paper = paper_figures(case.sizes)
            row["paper, s"] = paper.lan_seconds if profile_name == "lan" else paper.wan_seconds
        elif undelayed := results.get(replace(case, network=str(profile.without_delay()))):
            row["beyond the bytes, s"] = measured.seconds - floor
            row["wall s with no delay"] = undelayed.seconds
            row["difference, in round trips"] = round_trips(measured, undelayed, profile)
        yield row


def main() -> int:
    args = parse_args()
    profile = replace(PROFILES[args.profile], shared=args.shared)
    suite = args.profile + ("_shared" if args.shared else "")
    if args.no_delay:
        profile, suite = profile.without_delay(), f"{suite}_no_delay"
    results = load_results(args.results_dir, suite) if args.saved else measure(profile, suite, args)
    note = "The bytes' time is at the nominal rate, of which TCP/IP headers take about 4%."
    if args.profile != "long-haul":
        note += f" {CREDIT}"
    print_report(str(profile), rows(results, profile, args.profile), results, note)
    return 0


if __name__ == "__main__":
    cli.run_script(main)
