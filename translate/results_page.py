"""docs/results.md, from the benchmark's rows and the peers' figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from mx_pymtl.fpga.advice import Row
from mx_pymtl.fpga.flows import MAP_TO_CELLS, ROUTE_ECP5, SYNTH_ECP5_AREA, SYNTH_ULTRASCALE
from mx_pymtl.fpga.table import PAPER_SHARES, STEPS
from mx_pymtl.spec.formats import FORMATS

TEMPLATE = Path(__file__).with_name("results_page.md")
# The studies that have a combinational converter in each of the standard's six formats.
IN_SIX_FORMATS = ("exact", "flushed", "propagate", "paper")
AUTHORS_LUTS = [1315, 1348, 1867, 1927, 1567, 1379]
_AUTHORS_CARRIES = [160, 128, 161, 97, 97, 161]
PEER_AREA = [
    ["Gorodecky and Sousa's Verilog (ZeboZebo702/MX-formats 9b22050), which is not standard",
     *map("{} ({})".format, AUTHORS_LUTS, _AUTHORS_CARRIES)],
    ["ebby-s/MX-for-FPGA afb8f78, from BF16", "4556 (705)", "5121 (639)", "4136 (577)",
     "3954 (608)", "3165 (445)", "2933 (287)"],
    ["pulp-platform/iDMA 2e0b0fe, without its stream logic", "2380 (356)", *[""] * 5],
    ["pulp-platform/MXCore edf45a6, without its stream logic; it misrounds near ties", "",
     "2813 (458)", *[""] * 4],
]  # fmt: skip
PEER_ECP5 = ["Gorodecky and Sousa's Verilog", 1937, 1852, "", "", 2114, ""]
PEER_UNITS = [
    ["KULeuven-MICAS/Precision-Scalable_MX 5e02c51: six formats at run time; it misrounds near "
     "ties, and has no NaN and no limit on the scale", "3660 (449)", 0],
    ["renjeff/redmule 58739b5, converter: FP16 to five float formats, subnormals flushed, "
     "4 stages", "3353 (487)", 1921],
    ["renjeff/redmule 58739b5, decoder: to FP16, 2 stages", "1793 (383)", 622],
    ["pulp-platform/iDMA 2e0b0fe, decoder: E5M2 to FP32, without its stream logic", "1670 (384)",
     0],
]  # fmt: skip
_BARE_SUM = "ebby-s/MX-for-FPGA afb8f78: the integer sum alone, with no scales and no float result"
PEER_DOTS = [[f"{_BARE_SUM}, in E4M3", "5723 (231)", 0], ["The same, in E2M1", "1353 (68)", 0]]
PEER_CLOCK = [
    ["Gorodecky and Sousa's Verilog: E5M2, combinational", 46.5],
    ["ebby-s/MX-for-FPGA: E4M3, its deepest pipeline, with no back-pressure", 87.0],
    ["renjeff/redmule, converter", 13.3],
    ["renjeff/redmule, decoder", 132.1],
]
PRINTED: dict[str, list[float]] = {
    "LUTs": [2319, 2776, 2230, 2039, 1896, 1614],
    "critical path, ns": [51.4, 80.2, 52.8, 62.6, 65.2, 50.6],
}


def markdown(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---", *["--:"] * (len(heading) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def flags(row: Row) -> str:
    """Return all the flags that generate a measured design, as Markdown."""
    return "`" + row["command"].removeprefix("mx-pymtl translate ").removesuffix(" -o .") + "`"


def flags_for_any_format(rows: list[Row]) -> str:
    """Return the flags of designs that differ only in their format, which is shown as F."""
    return flags(rows[0]).replace(rows[0]["format"], "F")


def cells(row: Row) -> str:
    return f"**{row['luts']}** ({row['carry4']})"


def luts(row: Row) -> str:
    return f"{row['luts']} + {row['lut_ram']} RAM" if row.get("lut_ram") else str(row["luts"])


def step_shares(row: Row) -> dict[str, str]:
    """Return the percentage of a converter's LUTs that each of its three steps takes."""
    total = sum(row[key] for key in STEPS)
    return {key: f"{row[key] / total:.0%}" for key in STEPS}


def frequency_table(rows: Iterable[Row]) -> str:
    lines = []
    for row in rows:
        mhz = f"**{row['ecp5_mhz']}**"
        if len(by_seed := row["ecp5_mhz_by_seed"]) > 1:
            mhz += f" ({min(by_seed)} to {max(by_seed)})"
        latency = row["latency"], row["latency_ns"]
        lines.append([flags(row), mhz, *latency, luts(row), row["flip_flops"]])
    return markdown(["flags", "MHz", "latency, cycles", "latency, ns", "LUTs", "flip-flops"], lines)


def depth_rows(results: dict[str, list[Row]]) -> list[Row]:
    """Return the routed standard converters, in the formats that are measured at several depths."""
    names = list(dict.fromkeys(row["format"] for row in results["depth"]))
    rows = [
        # At 0 stages an AXI4-Stream is the bare design and three wires.
        {**row, "interface": "axis"}
        for study in ("speed", "depth", "deepest", "credit")
        for row in results[study]
        if row["format"] in names and row["profile"] == "ocp" and not row["decoder"]
    ]
    return sorted(rows, key=lambda r: (names.index(r["format"]), r["optimize"], r["stages"]))


def results_page(results: dict[str, list[Row]]) -> str:
    by_format = [results[study] for study in IN_SIX_FORMATS]
    area = [[flags_for_any_format(rows), *map(cells, rows)] for rows in by_format]
    ecp5 = [[flags_for_any_format(rows), *(r["ecp5_luts"] for r in rows)] for rows in by_format]
    other_formats = [[flags(row), cells(row)] for row in results["formats"]]
    units = [[flags(r), cells(r), r["flip_flops"], r["ecp5_luts"]] for r in results["units"]]
    peer_units = [[*row, ""] for row in PEER_UNITS]
    dots = [[flags(row), cells(row), row["flip_flops"]] for row in results["dots"]]
    shifting = [
        [flags(row), row["shifting"]["shift_registers"], row["shifting"]["flip_flops"]]
        for row in results["shifting"]
    ]
    shares = [
        [step, f"{printed}%", *(step_shares(row)[key] for row in results["propagate"])]
        for (key, step), printed in zip(STEPS.items(), PAPER_SHARES, strict=True)
    ]
    in_cells = [
        [flags(row), round(row["cells"]["cell_area"]), f"{row['cells']['cell_delay_ns']:.2f}"]
        for row in results["cells"]
    ]
    by_goal = sorted(results["depth"], key=lambda row: row["optimize"])
    fields = {
        "synth_ultrascale": SYNTH_ULTRASCALE,
        "synth_ecp5_area": SYNTH_ECP5_AREA,
        "route_ecp5": ROUTE_ECP5,
        "area": markdown(["flags, or project", *FORMATS], [*area, *PEER_AREA]),
        "ecp5_area": markdown(["flags, or project", *FORMATS], [*ecp5, PEER_ECP5]),
        "other_formats": markdown(["flags", "LUTs"], other_formats),
        "units": markdown(
            ["flags, or project", "LUTs", "flip-flops", "ECP5 LUTs"], [*units, *peer_units]
        ),
        "dots": markdown(["flags, or project", "LUTs", "flip-flops"], [*dots, *PEER_DOTS]),
        "fast_dots": frequency_table(results["fast-dots"]),
        "shifting": markdown(["flags", "shift-register LUTs", "flip-flops"], shifting),
        "deepest": frequency_table(results["deepest"] + results["all"] + results["credit"]),
        "dma": frequency_table(results["dma"]),
        "layouts": frequency_table(results["layouts"]),
        "combinational": frequency_table(results["speed"]),
        "depths": frequency_table(by_goal),
        "narrow": frequency_table(results["lanes"]),
        "peer_clocks": markdown(["project", "MHz"], PEER_CLOCK),
        "printed": markdown(["", *FORMATS], ([name, *row] for name, row in PRINTED.items())),
        "shares": markdown(["step", "the paper", *FORMATS], shares),
        "map_to_cells": MAP_TO_CELLS,
        "cells": markdown(["flags", "cell area, µm²", "longest path, ns"], in_cells),
    }
    return TEMPLATE.read_text("utf-8").format(**fields)
