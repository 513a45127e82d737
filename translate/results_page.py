"""docs/results.md, from the benchmark's rows and the peers' figures."""

from collections.abc import Iterable, Sequence

from mx_pymtl.fpga.advice import Row
from mx_pymtl.fpga.flows import ROUTE_ECP5, SYNTH_ECP5_AREA, SYNTH_ULTRASCALE
from mx_pymtl.spec.formats import FORMATS

SPEED = "--optimize speed"
DMA_FLAGS = (SPEED, "--flow-control credit")
OURS = {
    "paper": "`paper`, `skip`",
    "flushed": "`ocp`, subnormal inputs flushed",
    "exact": "`ocp`, exact",
}
PEER_AREA = [
    ["the authors' Verilog (ZeboZebo702/MX-formats 9b22050)", "1315 (160)", "1348 (128)",
     "1867 (161)", "1927 (97)", "1567 (97)", "1379 (161)"],
    ["ebby-s/MX-for-FPGA afb8f78, BF16 input", "4556 (705)", "5121 (639)", "4136 (577)",
     "3954 (608)", "3165 (445)", "2933 (287)"],
    ["pulp-platform/iDMA 2e0b0fe, scale and quantisers only", "2380 (356)", *[""] * 5],
]  # fmt: skip
PEER_ECP5 = ["the authors' Verilog", 1937, 1852, "", "", 2114, ""]
PEER_UNITS = [
    ["KULeuven-MICAS/Precision-Scalable_MX 5e02c51: six formats at run time, with no sticky bit, "
     "NaN or scale clamp", "3660 (449)", 0],
    ["renjeff/redmule 58739b5: FP16 to five float formats, flushed, 4 stages", "3353 (487)", 1921],
    ["its decoder, to FP16, 2 stages", "1793 (383)", 622],
    ["pulp-platform/iDMA 2e0b0fe: E5M2 to FP32, the 32 functions only", "1670 (384)", 0],
]  # fmt: skip
PEER_CLOCK = [
    ["the authors' Verilog, `e5m2`, combinational", 46.5, 1315, 0],
    ["MX-for-FPGA, `e4m3`, deepest pipeline, no back-pressure", 87.0, "", ""],
    ["RedMulE's encoder, 4 stages", 13.3, 3353, 1921],
    ["RedMulE's decoder, 2 stages", 132.1, 1793, 622],
]
PRINTED = [
    ["LUTs", 2319, 2776, 2230, 2039, 1896, 1614],
    ["critical path, ns", 51.4, 80.2, 52.8, 62.6, 65.2, 50.6],
]


def markdown(heading: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---", *["--:"] * (len(heading) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def flags(row: Row, *implied: str) -> str:
    """A design as its flags, less those that the table's text gives."""
    text = row["command"].removeprefix("mx-pymtl translate --format ").removesuffix(" -o .")
    for flag in implied if row["stages"] else (*implied, "--interface bare"):
        text = text.replace(f" {flag}", "")
    return f"`{text}`"


def cells(row: Row) -> str:
    return f"**{row['luts']}** ({row['carry4']})"


def luts(row: Row) -> str:
    return f"{row['luts']} + {row['lut_ram']} RAM" if row.get("lut_ram") else str(row["luts"])


def whole(row: Row, *implied: str) -> list[object]:
    """A design with its clock, latency and area."""
    clock = f"**{row['ecp5_mhz']}**"
    if len(by_seed := row["ecp5_mhz_by_seed"]) > 1:
        clock += f" ({min(by_seed)} to {max(by_seed)})"
    return [flags(row, *implied), clock, row["latency_ns"], luts(row), row["flip_flops"]]


def depth_rows(results: dict[str, list[Row]]) -> list[Row]:
    """Every exact converter that has a clock, in the formats that are swept."""
    names = list(dict.fromkeys(row["format"] for row in results["depth"]))
    rows = [
        # At 0 stages an AXI4-Stream is the bare design and three wires.
        {**row, "interface": "axis"}
        for study in ("speed", "depth", "deepest")
        for row in results[study]
        if row["format"] in names and row["profile"] == "ocp" and not row["decoder"]
    ]
    return sorted(rows, key=lambda r: (names.index(r["format"]), r["optimize"], r["stages"]))


def results_page(results: dict[str, list[Row]]) -> str:
    area = [[title, *map(cells, results[study])] for study, title in OURS.items()]
    ecp5 = [[title, *(r["ecp5_luts"] for r in results[study])] for study, title in OURS.items()]
    units = [[flags(r), cells(r), r["flip_flops"], r["ecp5_luts"]] for r in results["units"]]
    peer_units = [[*row, ""] for row in PEER_UNITS]
    heading = ["design", "MHz", "ns", "LUTs", "flip-flops"]
    deep = results["deepest"] + results["all"] + results["credit"]
    shifting = [[flags(row, SPEED), *row["shifting"].values()] for row in results["shifting"]]
    trees = [whole(row, SPEED) for row in results["speed"]]
    peer_clocks = [[name, mhz, "", *size] for name, mhz, *size in PEER_CLOCK]
    by_goal = sorted(results["depth"], key=lambda row: row["optimize"])
    return f"""\
# Area and clock

`python translate/benchmark.py` writes this page, and records every figure in
`translate/results/fpga.json`. Allow two hours on 2 cores. `--study`, `--format` and `--optimize`
record a part. With
`--check` it fails if a design's UltraScale area is above the record. The peers' figures are quoted
from the same flows.

Unless a row says otherwise, a design takes blocks of 32 FP32 values (16 in `nvfp4`) and has
`--optimize area`. None uses a vendor primitive, block RAM or a DSP. LUTs that a FIFO uses as RAM
stand beside the others.

## Area: Yosys

Yosys 0.71, `{SYNTH_ULTRASCALE}`.
LUT1 to LUT6 and inverters, with CARRY4 cells in brackets. Ours are `bare` if they have no stages,
and otherwise `axis`.

{markdown(["design", *FORMATS], [*area, *PEER_AREA])}

The same for ECP5, by `{SYNTH_ECP5_AREA}`, as LUT4 + 2 * CCU2C:

{markdown(["design", *FORMATS], [*ecp5, PEER_ECP5])}

The other formats, exact:

{markdown(["format", "LUTs"], ([f"`{row['format']}`", cells(row)] for row in results["formats"]))}

Decoders, formats at run time, NVFP4 and stochastic rounding. These peers were synthesised, and not
simulated:

{markdown(["design", "LUTs", "flip-flops", "ECP5 LUTs"], [*units, *peer_units])}

## Clock: nextpnr, ECP5

`synth_ecp5`, then nextpnr-ecp5 0.11 `{ROUTE_ECP5}`, with a register on every
input and output. The nanoseconds are the latency from the register before the design to the one
after it. LUTs and flip-flops are the design's own, from the UltraScale flow. Pipelines are `axis`,
with back-pressure.

The deepest pipelines, with `{SPEED}`. The clock is the median of three seeds, with their range:

{markdown(heading, (whole(row, SPEED) for row in deep))}

A vendor's tool puts chains of flip-flops into shift registers, each of which takes one more LUT.
So does Yosys without `-nosrl`:

{markdown(["design", "LUTs", "shift registers", "flip-flops"], shifting)}

The deepest designs with a [layout for memory](memory.md), which a DMA can drive. Each has
`{" ".join(DMA_FLAGS)}`, and three seeds:

{markdown(heading, (whole(row, *DMA_FLAGS) for row in results["dma"]))}

Layouts that are built for area, after the same converter with `tuser`. Three seeds again:

{markdown(heading, map(whole, results["layouts"]))}

The other clocks are for seed 1 alone. Combinational designs with `{SPEED}`, and the peers:

{markdown(heading, [*trees, *peer_clocks])}

The depths between:

{markdown(heading, map(whole, by_goal))}

Narrow buses, with `axis`:

{markdown(heading, map(whole, results["lanes"]))}

## As printed in the paper: Vivado, UltraScale

From Gorodecky and Sousa, *Hardware for converting floating-point to the microscaling (MX) format*:
Vivado 2019.1 on an xcvu440, after place and route. This is another tool, so these figures do not
compare directly with those above.

{markdown(["", *FORMATS], PRINTED)}
"""
