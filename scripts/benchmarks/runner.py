"""Measures one case, with ringpsi or with SecretFlow."""

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from benchmarks.first_release import build_first_release
from benchmarks.results import SECRETFLOW, Case, Measurement, add_results_option, describe_setting
from harness import cli
from harness.cli import ScriptError
from harness.keyfiles import key_files
from harness.processes import Process
from harness.ring import Host, RingUsage, loopback_hosts, require_success, run_folder, run_ring

# A longer run is steady enough to be timed once.
SHORT_RUN_SECONDS = 2.0

Hosts = Callable[[Path], Sequence[Host]]  # Where the parties run a given binary.


def add_measuring_options(parser: argparse.ArgumentParser) -> None:
    cli.add_ring_options(parser)
    add_results_option(parser)
    parser.add_argument(
        "--release-binary", type=Path, help="the first release (default: build it when needed)"
    )
    parser.add_argument(
        "--sizes", nargs="+", type=cli.set_size, help="keys a party, such as 2^16 or 65536"
    )
    parser.add_argument("--parties", nargs="+", type=cli.party_count, help="ring lengths")
    parser.add_argument(
        "--repeats",
        type=cli.positive_int,
        help="runs of each case, of which the median counts (default: 3 if short, otherwise 1)",
    )
    parser.add_argument(
        "--saved", action="store_true", help="measure nothing; print the newest saved figures"
    )


class Runner:
    def __init__(self, args: argparse.Namespace) -> None:
        self.binary = cli.find_binary(args.binary)
        self._work_dir: Path = args.work_dir
        self._repeats: int | None = args.repeats
        self._given_release: Path | None = args.release_binary
        self._setting = describe_setting(self.binary)

    @cached_property
    def _release(self) -> Path:
        return cli.find_binary(self._given_release or build_first_release(self._work_dir))

    def measure(self, cases: Sequence[Case], hosts: Hosts | None = None) -> list[Measurement]:
        """The cases take turns, so that a spell of a busy machine does not fall on one alone."""
        runs = {case: [self._run(case, hosts)] for case in cases}
        short = [case for case in cases if runs[case][0].seconds < SHORT_RUN_SECONDS]
        for case in [*cases] * (self._repeats - 1) if self._repeats else short * 2:
            runs[case].append(self._run(case, hosts))
        return [self._median(case, runs[case]) for case in cases]

    def _median(self, case: Case, runs: list[RingUsage]) -> Measurement:
        median = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        cli.progress(f"{case}: {median.seconds:.3f} s")
        return Measurement(
            case,
            seconds=median.seconds,
            cpu_seconds=median.cpu_seconds,
            traffic_bytes=median.bytes_sent,
            result_bytes=median.result_bytes,
            all_seconds=[run.seconds for run in runs],
            parties=median.parties,
            setting=self._setting,
        )

    def measure_secretflow(self, case: Case, python: Path) -> Measurement:
        files = key_files(self._work_dir, case.sizes, csv=True)
        with run_folder(self._work_dir) as folder:
            result = folder / "result.csv"
            command: list[str | Path] = [python, cli.SCRIPTS / "secretflow_peer.py"]
            with Process(SECRETFLOW, [*command, "--out", result, *files.inputs], folder) as peer:
                require_success([peer])
            # SecretFlow is spared the sorting of its result, and quotes what it writes.
            found = sorted(result.read_text().replace('"', "").split())
            if found != sorted(files.expected.read_text().split()):
                raise ScriptError(f"wrong result: {result} differs from {files.expected}")
            usage = json.loads(peer.stdout.read_text().splitlines()[-1])
        cli.progress(f"{case}: {usage['seconds']:.3f} s")
        return Measurement(
            case,
            **usage,
            result_bytes=files.expected.stat().st_size,
            all_seconds=[usage["seconds"]],
            parties=[],
            setting=self._setting,
        )

    def _run(self, case: Case, hosts: Hosts | None) -> RingUsage:
        files = key_files(self._work_dir, case.sizes, csv=case.csv)
        binary = self._release if case.released else self.binary
        *others, last = hosts(binary) if hosts else loopback_hosts(binary, len(case.sizes))
        if case.last_threads:
            last = replace(last, flags=["--threads", str(case.last_threads)])
        return run_ring(
            binary, self._work_dir, case.protocol, files, [*others, last], roster=not case.released
        )
