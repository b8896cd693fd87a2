"""The loopback benchmarks: which cases each one runs, and how its table reads."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from benchmarks.paper import CREDIT, paper_figures
from benchmarks.report import case_columns
from benchmarks.results import SECRETFLOW, Case, Measurement, Results
from harness.keyfiles import MIN_SIZE
from harness.tables import MIB, Row

MILLION = 1 << 20
GROWTH_FACTOR = 10
GROWTH_PARTIES = 4
BUSY_SIZE = 1 << 22
BASE_MEMORY_MIB = {"soprf": 64, "okvs": 256, "vole": 256}
MEMORY_BYTES_PER_KEY = 64


class Cell(NamedTuple):
    protocol: str
    parties: int
    size: int


def equal_sets(cell: Cell) -> list[Case]:
    return [Case((cell.size,) * cell.parties, cell.protocol)]


def small_leader(cell: Cell) -> list[Case]:
    return [Case((MIN_SIZE,) * (cell.parties - 1) + (cell.size,), cell.protocol)]


def tenfold(cell: Cell) -> list[Case]:
    return equal_sets(cell) + equal_sets(cell._replace(size=cell.size * GROWTH_FACTOR))


def one_and_two_threads(cell: Cell) -> list[Case]:
    return [replace(small_leader(cell)[0], last_threads=threads) for threads in (1, 2)]


def beside_secretflow(cell: Cell) -> list[Case]:
    ours = replace(equal_sets(cell)[0], csv=True)
    return [replace(ours, protocol=SECRETFLOW), ours]


def in_the_release(case: Case) -> Case:
    """The first release has no `vole`, so its `okvs` stands in."""
    protocol = "okvs" if case.protocol == "vole" else case.protocol
    return replace(case, protocol=protocol, released=True)


def beside_release(cell: Cell) -> list[Case]:
    (ours,) = equal_sets(cell)
    return [in_the_release(ours), ours]


def distinct_cases(
    cases_of: Callable[[Cell], list[Case]], protocols: Sequence[str], parties: int, size: int
) -> list[Case]:
    cells = (Cell(protocol, parties, size) for protocol in protocols)
    return list(dict.fromkeys(case for cell in cells for case in cases_of(cell)))


def memory_use(measured: Measurement) -> tuple[int, int]:
    """Peak and allowed bytes of the party that comes closest to its allowance."""
    base = BASE_MEMORY_MIB[measured.case.protocol] * MIB
    allowed = [base + MEMORY_BYTES_PER_KEY * size for size in measured.case.sizes]
    allowed[0] += measured.result_bytes
    peaks = (party.peak_rss_bytes for party in measured.parties)
    return max(zip(peaks, allowed, strict=True), key=lambda pair: pair[0] / pair[1])


def cost_row(measured: Measurement) -> dict[str, object]:
    return case_columns(measured.case) | {
        "wall s": measured.seconds,
        "CPU s": measured.cpu_seconds,
        "MiB sent": measured.traffic_mib,
    }


def cost_rows(results: Results) -> Iterator[Row]:
    return map(cost_row, results.values())


def paper_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        paper = paper_figures(case.sizes)
        yield cost_row(measured) | {
            "paper, LAN s": paper.lan_seconds,
            "paper, MiB": paper.traffic_mib,
        }


def growth_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        tenth = results.get(replace(case, sizes=tuple(s // GROWTH_FACTOR for s in case.sizes)))
        ratio = measured.cpu_seconds / tenth.cpu_seconds if tenth else None
        yield cost_row(measured) | {"times the CPU of a tenth of the keys": ratio}


def memory_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        peaks = [party.peak_rss_bytes / MIB for party in measured.parties]
        yield case_columns(case) | {
            "leader, MiB": peaks[0],
            "largest middle, MiB": max(peaks[1:-1], default=None),
            "last, MiB": peaks[-1],
            "allowed, MiB": memory_use(measured)[1] / MIB,
        }


def thread_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        last = measured.parties[-1]
        single = results.get(replace(case, last_threads=1))
        yield case_columns(case) | {
            "threads of the last": case.last_threads,
            "its wall s": last.seconds,
            "its CPU s": last.cpu_seconds,
            "speed-up": single.parties[-1].seconds / last.seconds if single else None,
        }


def peer_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        peer = results.get(replace(case, protocol=SECRETFLOW))
        yield cost_row(measured) | {"speed-up": peer.seconds / measured.seconds if peer else None}


def release_rows(results: Results) -> Iterator[Row]:
    for case, measured in results.items():
        released = results.get(in_the_release(case))
        yield cost_row(measured) | {
            "busiest link, MiB": None if case.released else measured.busiest_link_mib,
            "largest process, MiB": measured.peak_mib,
            "times the release's CPU": measured.cpu_seconds / released.cpu_seconds
            if released
            else None,
        }


@dataclass(frozen=True)
class Suite:
    title: str
    parties: Sequence[int]
    sizes: Sequence[int]
    cases: Callable[[Cell], list[Case]] = equal_sets
    rows: Callable[[Results], Iterator[Row]] = cost_rows
    note: str = ""


def powers_of_two(first: int, last: int, step: int = 1) -> list[int]:
    return [1 << exponent for exponent in range(first, last + 1, step)]


SUITES = {
    "quick": Suite(
        "The corners of the paper's grid",
        parties=[4, 15],
        sizes=powers_of_two(12, 20, step=4),
        rows=paper_rows,
        note=CREDIT,
    ),
    "grid": Suite(
        "The paper's grid",
        parties=[4, 6, 8, 10, 12, 14, 15],
        sizes=powers_of_two(12, 20),
        rows=paper_rows,
        note=CREDIT,
    ),
    "large": Suite(
        "The paper's large runs",
        parties=[16, 20],
        sizes=powers_of_two(21, 24),
        rows=paper_rows,
        note=CREDIT,
    ),
    "release": Suite(
        "Beside the first release",
        parties=[2, 4, 15],
        sizes=[MILLION],
        cases=beside_release,
        rows=release_rows,
        note="`vole` is set against the release's `okvs`.",
    ),
    "two": Suite("Two parties", parties=[2], sizes=powers_of_two(12, 20, step=4)),
    "unequal": Suite(
        "A small leader against a large last",
        parties=[2],
        sizes=powers_of_two(20, 24, step=2),
        cases=small_leader,
    ),
    "growth": Suite(
        "Ten times the keys",
        parties=[GROWTH_PARTIES],
        sizes=[MILLION],
        cases=tenfold,
        rows=growth_rows,
    ),
    "memory": Suite(
        "Peak memory",
        parties=[3],
        sizes=powers_of_two(18, 22, step=2),
        rows=memory_rows,
        note=f"A party is allowed {MEMORY_BYTES_PER_KEY} bytes a key and a base that depends on "
        "the protocol, and the leader its result too.",
    ),
    "threads": Suite(
        "Two threads against one, on a busy last party",
        parties=[2],
        sizes=[BUSY_SIZE],
        cases=one_and_two_threads,
        rows=thread_rows,
    ),
    "secretflow": Suite(
        f"Beside SecretFlow's {SECRETFLOW}, on the same CSV files",
        parties=[4, 15],
        sizes=[MILLION],
        cases=beside_secretflow,
        rows=peer_rows,
        note="SecretFlow runs without TLS, and its time leaves out starting Python and imports.",
    ),
}
