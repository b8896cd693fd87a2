#!/usr/bin/env python3
"""Run many random rings over loopback, most with a fault, and count what must never happen.

Two rings in five are tallies: counts, sums and thresholds. Rings also differ in length, set sizes,
protocol, `reveal`, `pad_to`, shards, who dials whom and start order. Some have all
or some of their links through a transit relay, whose `twist` must be on the PATH.

At a chosen byte on one link, a party is killed, frozen or sent SIGTERM, the link is cut, stalled or
has a bit flipped, or the relay is killed; or, while the ring waits for its last party, strangers
call, or parties are stopped and started again. Under `resume`, the relay and every party that a
strike ends are started again, and the result must come. It fails on any wrong result, hang or
unexpected exit status, or if no party blames a relay that was killed, and keeps that ring's files.
`--seed N --rings 1` repeats a ring.
"""

import argparse
import contextlib
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from faults.scenario import Fault, draw_scenario
from faults.trial import Flaw, Outcome, run_scenario
from harness import cli
from harness.relay import Relay
from harness.ring import run_folder
from harness.tables import Row, markdown_table

PROGRESS_EVERY = 20


def parse_args() -> argparse.Namespace:
    parser = cli.new_parser(__doc__)
    cli.add_ring_options(parser)
    parser.add_argument("--rings", type=cli.positive_int, default=200, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=1, help="of the first ring; the rest count up")
    parser.add_argument(
        "--jobs", type=cli.positive_int, default=3, help="rings at once (default: %(default)s)"
    )
    parser.add_argument(
        "--time-limit",
        type=cli.positive_seconds,
        default=900,
        help="seconds after which no further ring starts (default: %(default)s)",
    )
    parser.add_argument(
        "--faults", nargs="+", type=Fault, choices=Fault, default=list(Fault), help="default: all"
    )
    parser.add_argument(
        "--relayed",
        metavar="SHARE",
        type=cli.number_between(0, 1),
        default=0.3,
        help="the share of rings that use the relay (default: %(default)s)",
    )
    return parser.parse_args()


def soak(args: argparse.Namespace, relay: Relay | None) -> list[Outcome]:
    binary = cli.find_binary(args.binary)
    deadline = time.monotonic() + args.time_limit

    def run_one(seed: int) -> Outcome | None:
        if time.monotonic() > deadline:
            return None
        scenario = draw_scenario(seed, args.protocols, args.faults, args.relayed)
        return run_scenario(binary, args.work_dir, scenario, relay)

    outcomes = []
    pool = ThreadPoolExecutor(args.jobs)
    try:
        for outcome in filter(None, pool.map(run_one, range(args.seed, args.seed + args.rings))):
            outcomes.append(outcome)
            for detail in outcome.flaws.values():
                cli.progress(f"{outcome.scenario}\n    {detail}")
            if len(outcomes) % PROGRESS_EVERY == 0:
                cli.progress(f"{len(outcomes)} of {args.rings} rings")
    finally:
        pool.shutdown(cancel_futures=True)
    return outcomes


def count_flaws(outcomes: Sequence[Outcome]) -> dict[str, int]:
    return {flaw: sum(flaw in outcome.flaws for outcome in outcomes) for flaw in Flaw}


def summary_row(fault: Fault, outcomes: Sequence[Outcome]) -> Row:
    ends = [o.seconds_after_strike for o in outcomes if o.seconds_after_strike is not None]
    return {
        "fault": fault,
        "rings": len(outcomes),
        "relayed": sum(bool(outcome.scenario.relayed) for outcome in outcomes),
        "struck": len(ends) or None,
        "completed": sum(outcome.completed for outcome in outcomes),
        "slowest end after a strike, s": max(ends, default=None),
        **count_flaws(outcomes),
    }


def main() -> int:
    args = parse_args()
    with contextlib.ExitStack() as stack:
        relay = None
        if args.relayed or Fault.RELAY_KILL in args.faults:
            relay = stack.enter_context(Relay(stack.enter_context(run_folder(args.work_dir))))
        outcomes = soak(args, relay)
    by_fault = {f: [o for o in outcomes if o.scenario.fault is f] for f in args.faults}
    print(markdown_table(summary_row(fault, group) for fault, group in by_fault.items()))
    counts = count_flaws(outcomes)
    print(f"{len(outcomes)} rings: " + ", ".join(f"{n} {flaw}" for flaw, n in counts.items()))
    if len(outcomes) < args.rings:
        raise cli.ScriptError(f"time ran out before ring {len(outcomes) + 1}; raise --time-limit")
    return 1 if any(counts.values()) else 0


if __name__ == "__main__":
    cli.run_script(main)
