"""The published figures that ours are set beside.

paper.csv holds the running times and traffic that Feng, Wang, Li, Xin, Yao, Zhang, Wang and He
give for their protocol in "Communication Efficient Multiparty Private Set Intersection from
Multi-Point Sequential OPRF" (arXiv 2506.00566). We read their "MB" as MiB, since that makes
their 15-party figure agree with the protocol's message sizes.
"""

import csv
import functools
from dataclasses import dataclass
from pathlib import Path

CREDIT = (
    "The paper's figures (Feng et al., arXiv 2506.00566) come from other hardware: "
    "servers with two 2.1 GHz Xeons."
)


@dataclass(frozen=True)
class PaperFigures:
    lan_seconds: float | None = None
    wan_seconds: float | None = None
    traffic_mib: float | None = None


def paper_figures(sizes: tuple[int, ...]) -> PaperFigures:
    """The figures for a ring with these set sizes; all None where the paper has no such run."""
    return _published().get(sizes, PaperFigures())


@functools.cache
def _published() -> dict[tuple[int, ...], PaperFigures]:
    with Path(__file__).with_suffix(".csv").open(newline="") as file:
        return {
            (1 << int(row["log2_keys"]),) * int(row["parties"]): PaperFigures(
                lan_seconds=int(row["lan_ms"]) / 1000,
                wan_seconds=int(row["wan_ms"]) / 1000,
                traffic_mib=float(row["traffic_mb"]) if row["traffic_mb"] else None,
            )
            for row in csv.DictReader(file)
        }
