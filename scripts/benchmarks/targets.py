"""The project's performance targets, each worked out from saved measurements."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from benchmarks import suites
from benchmarks.link_use import bytes_alone_seconds, round_trips
from benchmarks.paper import paper_figures
from benchmarks.results import LOOPBACK, SECRETFLOW, Case, Measurement, Results
from benchmarks.suites import MILLION, Cell
from emulation.profiles import LONG_HAUL, WAN, Profile
from harness.tables import MIB, Row, figure

LONG_HAUL_PARTIES = 4
LONG_HAUL_SIZES = (1 << 16, 1 << 18, MILLION)


class NotMeasuredError(Exception):
    pass


@dataclass(frozen=True)
class Figures:
    """One protocol's measurements, at 2^20 keys a party unless a size is given."""

    results: Results
    protocol: str

    def find(self, case: Case) -> Measurement:
        if case not in self.results:
            raise NotMeasuredError
        return self.results[case]

    def ring(self, parties: int, size: int = MILLION, on: Profile | None = None) -> Measurement:
        return self.find(Case((size,) * parties, self.protocol, str(on or LOOPBACK)))

    def speed_up_over_secretflow(self, parties: int) -> float:
        peer, ours = map(self.find, suites.beside_secretflow(Cell(self.protocol, parties, MILLION)))
        return peer.seconds / ours.seconds

    def times_the_releases_cpu(self, parties: int) -> float:
        released, ours = map(
            self.find, suites.beside_release(Cell(self.protocol, parties, MILLION))
        )
        return ours.cpu_seconds / released.cpu_seconds

    def percent_off_paper_traffic(self, parties: int) -> float:
        measured = self.ring(parties)
        published = paper_figures(measured.case.sizes).traffic_mib
        assert published is not None
        return abs(measured.traffic_mib / published - 1) * 100

    def busiest_middle_mib(self, parties: int) -> float:
        return max(party.bytes_sent for party in self.ring(parties).parties[1:-1]) / MIB

    def times_bytes_alone(self, parties: int, profile: Profile) -> float:
        measured = self.ring(parties, on=profile)
        return measured.seconds / bytes_alone_seconds(measured, profile)

    def round_trip_growth(self) -> float:
        smallest, *_, largest = (
            round_trips(
                self.ring(LONG_HAUL_PARTIES, size, on=LONG_HAUL),
                self.ring(LONG_HAUL_PARTIES, size, on=LONG_HAUL.without_delay()),
                LONG_HAUL,
            )
            for size in LONG_HAUL_SIZES
        )
        return largest / smallest

    def cpu_growth(self) -> float:
        cell = Cell(self.protocol, suites.GROWTH_PARTIES, MILLION)
        small, large = map(self.find, suites.tenfold(cell))
        return large.cpu_seconds / small.cpu_seconds

    def thread_speed_up(self) -> float:
        cell = Cell(self.protocol, 2, suites.BUSY_SIZE)
        one, two = map(self.find, suites.one_and_two_threads(cell))
        return one.parties[-1].seconds / two.parties[-1].seconds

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
    command: str  # Measures it.
    value: Callable[[Figures], float]
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def bound(self) -> str:
        if self.at_least > -math.inf:
            return f"at least {self.at_least:g}"
        return f"at most {self.at_most:g}" if self.at_most < math.inf else "completes"


def faster_than_secretflow(parties: int, at_least: float) -> Target:
    what = f"{parties} parties: times faster than SecretFlow {SECRETFLOW}"
    value = partial(Figures.speed_up_over_secretflow, parties=parties)
    return Target(what, "bench.py secretflow", value, at_least=at_least)


def cpu_in_all(parties: int, suite: str, at_most: float) -> Target:
    what = f"{parties} parties: CPU s in all"
    return Target(what, f"bench.py {suite}", lambda f: f.ring(parties).cpu_seconds, at_most=at_most)


def mib_in_all(parties: int, at_most: float) -> Target:
    what = f"{parties} parties: MiB in all"
    return Target(what, "bench.py release", lambda f: f.ring(parties).traffic_mib, at_most=at_most)


def near_bytes_alone(parties: int, profile: Profile, options: str, at_most: float) -> Target:
    what = f"{profile}, {parties} parties: times what the bytes alone take"
    value = partial(Figures.times_bytes_alone, parties=parties, profile=profile)
    return Target(what, f"wan.py {options}", value, at_most=at_most)


SCALING = [
    Target(
        "ten times the keys: times the CPU", "bench.py growth", Figures.cpu_growth, at_most=12.5
    ),
    Target(
        "peak memory of any party, from 2^20 keys up: % of its allowance",
        "bench.py memory",
        Figures.worst_memory_percent,
        at_most=100,
    ),
]

LARGEST_PROCESS = Target(
    "15 parties: MiB of the largest process",
    "bench.py release",
    lambda f: f.ring(15).peak_mib,
    at_most=256,
)

TARGETS = {
    "soprf": [
        faster_than_secretflow(15, at_least=13),
        faster_than_secretflow(4, at_least=10),
        cpu_in_all(15, "quick", at_most=12),
        cpu_in_all(2, "two", at_most=2),
        Target(
            "15 parties: traffic, % off the paper's",
            "bench.py quick",
            lambda f: f.percent_off_paper_traffic(15),
            at_most=3,
        ),
        Target(
            "4 parties, 2^12 keys: wall s",
            "bench.py quick",
            lambda f: f.ring(4, 1 << 12).seconds,
            at_most=0.1,
        ),
        near_bytes_alone(4, WAN, "wan", at_most=1.3),
        near_bytes_alone(15, WAN, "wan", at_most=1.6),
        near_bytes_alone(15, WAN.as_shared(), "wan --shared", at_most=1.1),
        # Full, by the same margin as at a short round trip.
        near_bytes_alone(LONG_HAUL_PARTIES, LONG_HAUL, "long-haul", at_most=1.3),
        # Constant, with room for noise. In proportion to the keys it would be 16.
        Target(
            f"{LONG_HAUL}: round trips at 2^20 keys over those at 2^16",
            "wan.py long-haul",
            Figures.round_trip_growth,
            at_most=1.5,
        ),
        *SCALING,
        Target(
            "20 parties, 2^24 keys: wall s", "bench.py large", lambda f: f.ring(20, 1 << 24).seconds
        ),
        Target(
            "one busy party: times faster on 2 threads than on 1",
            "bench.py threads",
            Figures.thread_speed_up,
            at_least=1.7,
        ),
    ],
    "okvs": [
        mib_in_all(15, at_most=145),
        LARGEST_PROCESS,
        Target(
            "15 parties: MiB that a middle sends",
            "bench.py quick",
            lambda f: f.busiest_middle_mib(15),
            at_most=10,
        ),
        faster_than_secretflow(15, at_least=22),
        cpu_in_all(15, "quick", at_most=6.5),
        Target(
            f"{WAN.as_shared()}, 15 parties: wall s",
            "wan.py wan --shared",
            lambda f: f.ring(15, on=WAN.as_shared()).seconds,
            at_most=12,
        ),
        *SCALING,
    ],
    "vole": [
        mib_in_all(2, at_most=20),
        mib_in_all(15, at_most=300),
        Target(
            "15 parties: MiB on the busiest link",
            "bench.py release",
            lambda f: f.ring(15).busiest_link_mib,
            at_most=24,
        ),
        LARGEST_PROCESS,
        Target(
            "15 parties: times the CPU of the first release's okvs",
            "bench.py release",
            lambda f: f.times_the_releases_cpu(15),
            at_most=1.7,
        ),
        *SCALING,
    ],
}


def target_rows(results: Results, protocol: str) -> Iterator[Row]:
    for target in TARGETS[protocol]:
        try:
            value = target.value(Figures(results, protocol))
        except NotMeasuredError:
            measured, met = f"run `{target.command}`", None
        else:
            measured = figure(value)
            met = "yes" if target.at_least <= value <= target.at_most else "no"
        yield {
            "protocol": protocol,
            "case": target.what,
            "measured": measured,
            "target": target.bound,
            "met": met,
        }
