#!/usr/bin/env python3
"""Draw time.svg and traffic.svg from the saved measurements of `bench.py`. Needs matplotlib."""

import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks.paper import PaperFigures, paper_figures
from benchmarks.results import Case, Measurement, Results, add_results_option, load_results
from harness import cli
from harness.tables import size_label

try:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ModuleNotFoundError:
    sys.exit("error: plots need matplotlib; run `pip install matplotlib`")

PANEL_PARTIES = (4, 15)
COLOURS = {"soprf": "#0072b2", "okvs": "#d55e00", "vole": "#009e73", "paper": "#666666"}
Shapes = dict[int, tuple[int, ...]]  # The set sizes of the ring at each point of the x axis.


def draw_line(axes: Axes, points: dict[int, float], name: str, label: str) -> None:
    if points:
        style = "s--" if name == "paper" else "o-"
        axes.plot(list(points), list(points.values()), style, color=COLOURS[name], label=label)


def draw_comparison(
    axes: Axes,
    results: Results,
    shapes: Shapes,
    ours: Callable[[Measurement], float],
    theirs: Callable[[PaperFigures], float | None],
    their_label: str,
) -> None:
    published = {x: y for x, sizes in shapes.items() if (y := theirs(paper_figures(sizes)))}
    draw_line(axes, published, "paper", their_label)
    for protocol in cli.PROTOCOLS:
        cases = {x: Case(sizes, protocol) for x, sizes in shapes.items()}
        points = {x: ours(results[case]) for x, case in cases.items() if case in results}
        draw_line(axes, points, protocol, f"ringpsi, {protocol}")
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)


def time_plot(results: Results, rings: set[tuple[int, ...]]) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    (row,) = figure.subplots(1, 2, sharey=True, squeeze=False)
    for axes, parties in zip(row, PANEL_PARTIES, strict=True):
        shapes = {sizes[0]: sizes for sizes in sorted(rings) if len(sizes) == parties}
        label = "the paper (LAN, other hardware)"
        draw_comparison(axes, results, shapes, lambda m: m.seconds, lambda p: p.lan_seconds, label)
        axes.set(title=f"{parties} parties", xlabel="keys a party", xscale="log", yscale="log")
        ticks = [size for size in shapes if size.bit_count() == 1]
        axes.set_xticks(ticks, [f"$2^{{{size.bit_length() - 1}}}$" for size in ticks])
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_formatter("{x:g}")
    row[0].set_ylabel("seconds, from files to result")
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def traffic_plot(results: Results, rings: set[tuple[int, ...]], size: int) -> Figure:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    shapes = {len(sizes): sizes for sizes in sorted(rings) if sizes[0] == size}
    draw_comparison(
        axes, results, shapes, lambda m: m.traffic_mib, lambda p: p.traffic_mib, "the paper"
    )
    axes.set(title=f"{size_label(size)} keys a party", xlabel="parties", ylabel="MiB sent in all")
    axes.set_xticks(list(shapes))
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


def main() -> int:
    parser = cli.new_parser(__doc__)
    add_results_option(parser)
    parser.add_argument("--out-dir", type=Path, default=cli.REPOSITORY / "docs")
    args = parser.parse_args()
    results = load_results(args.results_dir)
    rings = {
        case.sizes
        for case in results
        if case == Case(case.sizes, case.protocol) and paper_figures(case.sizes).lan_seconds
    }
    shortest, longest = PANEL_PARTIES
    measured_sizes = {sizes[0] for sizes in rings if len(sizes) == longest}
    if not measured_sizes or all(len(sizes) != shortest for sizes in rings):
        raise cli.ScriptError("too few measurements to plot; run `bench.py grid` first")

    # Fixed ids and no date: the same figures give the same file.
    matplotlib.rcParams["svg.hashsalt"] = "ringpsi"
    args.out_dir.mkdir(parents=True, exist_ok=True)
    for name, figure in (
        ("time.svg", time_plot(results, rings)),
        ("traffic.svg", traffic_plot(results, rings, max(measured_sizes))),
    ):
        figure.savefig(args.out_dir / name, metadata={"Date": None})
        print(args.out_dir / name)
    return 0


if __name__ == "__main__":
    cli.run_script(main)
