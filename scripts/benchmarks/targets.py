"""The project's performance targets, each worked out from saved measurements.

Machines differ, so a time is only ever held against another of the same run.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import suites
from benchmarks.results import LOOPBACK, Case, Measurement, NoResultsError, Results, load_results
from benchmarks.suites import MILLION, Cell
from emulation.profiles import WAN, Profile
from harness.tables import Row, figure


class NotMeasuredError(Exception):
    pass


@dataclass(frozen=True)
class Figures:
    """One protocol's measurements, at 2^20 keys a party."""

    results: Results
    protocol: str

    def find(self, case: Case) -> Measurement:
        if case not in self.results:
            raise NotMeasuredError
        return self.results[case]

    def ring(self, parties: int, on: Profile | None = None) -> Measurement:
        return self.find(Case((MILLION,) * parties, self.protocol, str(on or LOOPBACK)))

    def times_the_release(self, ours: Measurement, value: Callable[[Measurement], float]) -> float:
        return value(ours) / value(self.find(suites.in_the_release(ours.case)))

    def cpu_growth(self) -> float:
        cell = Cell(self.protocol, suites.GROWTH_PARTIES, MILLION)
        small, large = map(self.find, suites.tenfold(cell))
        return large.cpu_seconds / small.cpu_seconds

    def worst_memory_percent(self) -> float:
        uses = [
            suites.memory_use(measured)
            for case, measured in self.results.items()
            if case.protocol == self.protocol and not case.released and max(case.sizes) >= MILLION
        ]
        if not uses:
            raise NotMeasuredError
        return max(peak / allowed for peak, allowed in uses) * 100


@dataclass(frozen=True)
class Target:
    what: str
    suite: str  # Under whose name its figures are saved.
    value: Callable[[Figures], float]
    at_most: float

    @property
    def command(self) -> str:
        if self.suite in suites.SUITES:
            return f"bench.py {self.suite}"
        return f"{self.suite.replace('wan', 'wan.py').replace('_', ' --')} --beside-release"


def cpu(parties: int, at_most: float) -> Target:
    return Target(
        f"{parties} parties: times the release's CPU",
        "release",
        lambda f: f.times_the_release(f.ring(parties), lambda ring: ring.cpu_seconds),
        at_most,
    )


def wall_time(parties: int, profile: Profile, at_most: float) -> Target:
    return Target(
        f"{profile}, {parties} parties: times the release's wall time",
        "wan_shared" if profile.shared else "wan",
        lambda f: f.times_the_release(f.ring(parties, profile), lambda ring: ring.seconds),
        at_most,
    )


def size(parties: int, what: str, value: Callable[[Measurement], float], at_most: float) -> Target:
    what = f"{parties} parties: MiB {what}"
    return Target(what, "release", lambda f: value(f.ring(parties)), at_most)


def traffic(parties: int, at_most: float) -> Target:
    return size(parties, "in all", lambda ring: ring.traffic_mib, at_most)


FOR_ALL = [
    Target("ten times the keys: times the CPU", "growth", Figures.cpu_growth, 11),
    size(15, "of the largest process", lambda ring: ring.peak_mib, 256),
    Target(
        "peak memory of any party, from 2^20 keys up: % of its allowance",
        "memory",
        Figures.worst_memory_percent,
        100,
    ),
]

TARGETS = {
    # Within 3% of the paper's bytes.
    "soprf": [cpu(15, 0.9), traffic(15, 2169)],
    "okvs": [cpu(15, 0.65), wall_time(15, WAN.as_shared(), 0.75), traffic(15, 145)],
    "vole": [
        cpu(15, 1.3),
        cpu(2, 0.65),
        wall_time(4, WAN, 0.6),
        traffic(2, 20),
        traffic(15, 300),
        size(15, "on the busiest link", lambda ring: ring.busiest_link_mib, 24),
    ],
}


def target_rows(results_dir: Path, protocol: str) -> Iterator[Row]:
    for target in TARGETS[protocol] + FOR_ALL:
        try:
            value = target.value(Figures(load_results(results_dir, target.suite), protocol))
        except (NotMeasuredError, NoResultsError):
            measured, met = f"run `{target.command}`", None
        else:
            measured, met = figure(value), "yes" if value <= target.at_most else "no"
        yield {
            "protocol": protocol,
            "case": target.what,
            "measured": measured,
            "at most": f"{target.at_most:g}",
            "met": met,
        }
