"""The explorer's plots, as SVG."""

import io
from collections import defaultdict

import matplotlib
from matplotlib.figure import Figure

from mx_pymtl.fpga.advice import Row
from mx_pymtl.fpga.table import PAPER_SHARES, STEPS, labels

_AREAS = {"luts": "LUTs (Yosys, UltraScale)", "flip_flops": "flip-flops (Yosys, UltraScale)"}
_MHZ = "frequency, MHz (nextpnr, ECP5)"


def area_against_clock(rows: list[Row], target_mhz: float | None = None) -> str:
    """Return plots of frequency against LUTs, and against flip-flops.

    If the designs were not routed, the plots show logic depth in place of frequency.
    """
    speed, title = _speed(rows)
    figure = Figure((9.5, 5), layout="constrained")
    panels = zip(figure.subplots(1, 2, sharey=True), _AREAS.items(), strict=True)
    for axes, (area, label) in panels:
        for name, family in _families(rows, speed).items():
            axes.plot([r[area] for r in family], [r[speed] for r in family], "o", label=name)
            for row in family:
                at = (row[area], row[speed])
                axes.annotate(row["stages"], at, xytext=(8, 3), textcoords="offset points", size=8)
        if front := [(row[area], row[speed]) for row in rows if row["pareto"]]:
            axes.plot(*zip(*front, strict=True), "ko", ms=12, mfc="none", label="Pareto front")
        if target_mhz:
            axes.axhline(target_mhz, color="k", ls="--", lw=1, label=f"target, {target_mhz:g} MHz")
        axes.set(xlabel=label, ylabel=title)
        axes.label_outer()
    _finish(figure)
    return svg_of(figure)


def effect_of_depth(rows: list[Row]) -> str:
    """Return plots of frequency, latency, throughput and flip-flops, against the stages."""
    speed, title = _speed(rows)
    panels = [(speed, 1.0, title), ("flip_flops", 1.0, _AREAS["flip_flops"])]
    if speed == "ecp5_mhz":
        panels += [
            ("latency_ns", 1.0, "latency, ns (ECP5)"),
            ("elements_per_second", 1e9, "billion elements a second (ECP5)"),
        ]
    figure = Figure((9.5, 0.8 + 1.6 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels) // 2, 2, squeeze=False)
    for axes, (key, unit, label) in zip(grid.flat, panels, strict=True):
        for name, family in _families(rows, speed).items():
            heights = [row[key] / unit for row in family]
            marker = "D" if family[0]["optimize"] == "speed" else "o"
            axes.plot([row["stages"] for row in family], heights, f"{marker}-", label=name)
        axes.set_xticks(sorted({row["stages"] for row in rows}))
        axes.set(xlabel="pipeline stages", ylabel=label)
    _finish(figure)
    return svg_of(figure)


def area_by_step(rows: list[Row]) -> str:
    bars = {"the paper (Vivado)": list(map(float, PAPER_SHARES))}
    for name, row in zip(labels(rows), rows, strict=True):
        if row["elements_luts"] and not row.get("mismatch"):
            bars[name] = [100 * row[step] / sum(row[s] for s in STEPS) for step in STEPS]
    figure = Figure((8.5, 1.2 + 0.28 * len(bars)), layout="constrained")
    axes = figure.subplots()
    for i, step in enumerate(STEPS.values()):
        shares, starts = [bar[i] for bar in bars.values()], [sum(bar[:i]) for bar in bars.values()]
        drawn = axes.barh(list(bars), shares, left=starts, color=f"C{i}", alpha=0.55)
        drawn[-1].set_label(step)
        drawn[0].set_hatch("//")
        drawn[0].set_edgecolor("white")
        axes.bar_label(drawn, fmt="%.0f", label_type="center", size=8)
    axes.set(xlabel="% of the three steps' LUTs", xlim=(0, 100), ylim=(len(bars) - 0.5, -0.5))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return svg_of(figure)


def _speed(rows: list[Row]) -> tuple[str, str]:
    if any(row["ecp5_mhz"] for row in rows):
        return "ecp5_mhz", _MHZ
    return "logic_depth", "logic depth in cells (Yosys, UltraScale)"


def _families(rows: list[Row], figure: str) -> dict[str, list[Row]]:
    """Return the rows that have `figure`, in groups that differ only in their stages."""
    families = defaultdict(list)
    for name, row in zip(labels(rows, omit=["stages"]), rows, strict=True):
        if row[figure] and not row.get("mismatch"):
            families[name].append(row)
    return {name: sorted(family, key=lambda r: r["stages"]) for name, family in families.items()}


def _finish(figure: Figure) -> None:
    """Start every panel at zero, and give the panels one legend."""
    for axes in figure.axes:
        axes.margins(0.08)
        axes.grid(alpha=0.3)
    for axes in figure.axes:
        axes.set_ylim(bottom=0)
    lines = figure.axes[0].get_legend_handles_labels()
    figure.legend(*lines, loc="outside upper center", ncols=3, frameon=False)


def svg_of(figure: Figure) -> str:
    text = io.StringIO()
    with matplotlib.rc_context({"svg.hashsalt": "mx-pymtl", "svg.fonttype": "none"}):
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(text, format="svg", metadata=no_metadata)
    return text.getvalue()[text.getvalue().index("<svg") :]
