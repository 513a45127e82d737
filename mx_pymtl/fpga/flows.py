"""The flows that measure area and frequency. Results are cached by Verilog, script and tools."""

import json
import re
import statistics
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any

from mx_pymtl.errors import ToolError
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.spec.design import Design
from mx_pymtl.support.cache import cache_entry, digest
from mx_pymtl.support.yowasp import NEXTPNR, YOSYS, nextpnr, tool_version, yosys
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.emit import VerilogSource
from mx_pymtl.verilog.printer.modules import SEPARATOR
from mx_pymtl.verilog.registered import registered_verilog

SYNTH_ULTRASCALE = "synth_xilinx -family xcu -flatten -noiopad -noclkbuf -nosrl -nowidelut"
SYNTH_ECP5_AREA = "synth_ecp5 -nowidelut"
ROUTE_ECP5 = "--85k --speed 8 --out-of-context --freq 200"
_READ = "read_verilog -sv design.sv"
# Yosys's own reader refuses some SystemVerilog, such as the array ports that PyMTL3 writes.
_READ_WITH_SLANG = "read_slang -j 1 --allow-use-before-declare --timescale 1ns/1ns design.sv"
# This script maps for delay, adds buffers, sizes the gates, and writes the longest path to
# stats.txt. What ABC prints does not leave Yosys's sandbox.
MAP_TO_CELLS = "strash; &get -n; &dch; &nf; &put; topo; buffer -p -N 10; upsize; dnsize; stime -d"
_LUTS_IN_RAM = {
    "RAM32M": 4, "RAM64M": 4, "RAM32M16": 8, "RAM64M8": 8, "RAM32X16DR8": 8, "RAM64X8SW": 8,
    "RAM32X1D": 2, "RAM64X1D": 2, "RAM128X1D": 4, "RAM256X1D": 8,
}  # fmt: skip
_LUT, _FLIP_FLOP = r"LUT\d|INV", "FD.*"
_STEPS = ("largest_exponent", "shared_scale", "unpack", "element")


@dataclass(frozen=True)
class Area:
    """A design's cells, as Yosys maps it for UltraScale.

    `lut_ram` counts the LUTs that are used as RAM, which `luts` leaves out. `other_cells` would
    count any block RAM or DSP.
    """

    luts: int
    carry4: int
    flip_flops: int
    other_cells: int
    logic_depth: int
    lut_ram: int = 0


@dataclass(frozen=True)
class Clock:
    """A design's maximum frequency and cells on ECP5.

    The counts include a register on every port.
    """

    mhz: float
    mhz_by_seed: list[float]
    logic_cells: int
    flip_flops: int


def measure_area(source: VerilogSource) -> Area:
    script = (
        f"{_READ}; {SYNTH_ULTRASCALE} -top {source.top}; tee -o stat.json stat -json; "
        "tee -o depth.txt ltp w:* t:LUT* t:INV t:CARRY4"
    )

    def read(folder: Path) -> dict[str, int]:
        cells = _cells(folder)
        luts, carries, flip_flops = (_count(cells, kind) for kind in (_LUT, "CARRY4", _FLIP_FLOP))
        rams = {kind: count for kind, count in cells.items() if kind in _LUTS_IN_RAM}
        others = _count(cells, r"[^$].*") - luts - carries - flip_flops - sum(rams.values())
        in_rams = sum(_LUTS_IN_RAM[kind] * count for kind, count in rams.items())
        depth = int(re.findall(r"length=(\d+)", (folder / "depth.txt").read_text())[0])
        return vars(Area(luts, carries, flip_flops, others, depth, in_rams))

    return Area(**_cached(source.text, script, read, *_LUTS_IN_RAM))


def measure_ecp5_area(source: VerilogSource) -> int:
    """Return the LUT4s on ECP5, with a carry cell as two.

    This second mapper exposes a gain that only suits the first.
    """
    counts = _count_cells(source, SYNTH_ECP5_AREA, luts="LUT4", carries="CCU2C")
    return counts["luts"] + 2 * counts["carries"]


def measure_shift_area(source: VerilogSource) -> dict[str, int]:
    """Return the UltraScale area if a chain of flip-flops may become one shift-register LUT."""
    synth = SYNTH_ULTRASCALE.replace(" -nosrl", "")
    return _count_cells(source, synth, luts=_LUT, shift_registers="SRL.*", flip_flops=_FLIP_FLOP)


def _count_cells(source: VerilogSource, synth: str, **patterns: str) -> dict[str, int]:
    """Synthesise `source`, and return how many cells have a type that matches each pattern."""
    script = f"{_READ}; {synth} -top {source.top}; tee -o stat.json stat -json"
    cells = _cached(source.text, script, _cells, "every cell")
    return {name: _count(cells, pattern) for name, pattern in patterns.items()}


def measure_steps(design: Design, source: VerilogSource) -> dict[str, int]:
    """Return the LUTs of a converter's three parts: the maximum, the scale and the elements.

    No logic is merged across their borders.
    """
    modules = " ".join(f"{source.top}{SEPARATOR}{step}" for step in _STEPS)
    script = (
        f"{_READ}; setattr -mod -set keep_hierarchy 1 {modules}; "
        f"{SYNTH_ULTRASCALE} -top {source.top}; tee -o stat.txt stat"
    )

    def read(folder: Path) -> dict[str, int]:
        sections = re.split(r"=== (.*) ===", (folder / "stat.txt").read_text())
        texts = dict(zip(sections[1::2], sections[2::2], strict=True))
        own = (texts.get(f"{source.top}{SEPARATOR}{step}", "") for step in _STEPS)
        largest, scale, unpack, element = (
            sum(map(int, re.findall(rf"(\d+) +(?:{_LUT})\b", text))) for text in own
        )
        shared = {"largest": design.blocks * largest, "scale": design.blocks * scale}
        return {**shared, "elements": design.lanes * (unpack + element)}

    return dict(_cached(source.text, script, read))


def measure_clock(design: Design, source: VerilogSource, seeds: int = 1) -> Clock:
    """Place and route a design with seeds 1 to `seeds`, and return the median frequency."""
    text = source.text + registered_verilog(unit_of(design), source.top, "registered")
    script = f"{_READ}; synth_ecp5 -top registered -json design.json"

    def route(folder: Path, seed: int) -> dict[str, Any]:
        files = ["--json", "design.json", "--report", "report.json"]
        nextpnr([*ROUTE_ECP5.split(), "--seed", str(seed), "--timing-allow-fail", *files], folder)
        report = json.loads((folder / "report.json").read_text())
        used = {cell: count["used"] for cell, count in report["utilization"].items()}
        mhz = round(min(clock["achieved"] for clock in report["fmax"].values()), 1)
        return {"mhz": mhz, "cells": used["TRELLIS_COMB"], "flip_flops": used["TRELLIS_FF"]}

    def read(folder: Path) -> list[dict[str, Any]]:
        return [route(folder, seed) for seed in range(1, seeds + 1)]

    runs = _cached(text, script, read, ROUTE_ECP5, str(seeds), tool_version(NEXTPNR))
    by_seed = [run["mhz"] for run in runs]
    return Clock(statistics.median(by_seed), by_seed, runs[0]["cells"], runs[0]["flip_flops"])


def measure_cells(source: VerilogSource, liberty: str) -> dict[str, float]:
    """Map a design to the standard cells in the text of a Liberty file, with no layout.

    Return their area, in the library's unit, and the longest path through their logic.
    """
    script = (
        f"{_READ}; synth -flatten -noabc -top {source.top}; dfflegalize -cell $_DFF_P_ x; "
        "dfflibmap -liberty cells.lib; abc -liberty cells.lib -script abc.script; "
        "opt_clean; tee -o stat.json stat -json -liberty cells.lib"
    )

    def read(folder: Path) -> dict[str, float]:
        timing = folder / "stats.txt"
        area = json.loads((folder / "stat.json").read_text())["design"].get("area")
        if not (timing.exists() and area):
            raise ToolError("Yosys found no area or no timing in the Liberty file")
        picoseconds = float(timing.read_text().split()[-1])
        return {"cell_area": round(area, 1), "cell_delay_ns": picoseconds / 1000}

    files = {"cells.lib": liberty, "abc.script": MAP_TO_CELLS.replace("; ", "\n") + "\n"}
    return dict(_cached(source.text, script, read, files=files))


def _cached(
    verilog: str,
    script: str,
    read: Callable[[Path], Any],
    *more: str,
    files: Mapping[str, str] = MappingProxyType({}),
) -> Any:
    """Run a Yosys script beside `files`, and return what `read` finds in its folder."""
    key = digest(verilog, script, tool_version(YOSYS), *more, *files.values())
    with cache_entry("fpga", key) as entry:
        if not (entry / "result.json").exists():
            with tempfile.TemporaryDirectory() as name:
                for file, text in {"design.sv": verilog, **files}.items():
                    Path(name, file).write_text(text, "utf-8", "surrogateescape")
                _run(script, Path(name))
                write_texts(entry, {"result.json": json.dumps(read(Path(name)))})
        return json.loads((entry / "result.json").read_text())


def _run(script: str, folder: Path) -> None:
    try:
        yosys(script, folder)
    except ToolError as error:
        if "design.sv" not in str(error):
            raise
        top = re.findall(r" -top (\w+)", script)[0]
        try:
            yosys(script.replace(_READ, f"{_READ_WITH_SLANG} --top {top}"), folder)
        except ToolError as second:
            raise ToolError(f"{error}; with slang as the reader, {second}") from None


def _cells(folder: Path) -> dict[str, int]:
    return dict(json.loads((folder / "stat.json").read_text())["design"]["num_cells_by_type"])


def _count(cells: dict[str, int], pattern: str) -> int:
    return sum(count for kind, count in cells.items() if re.fullmatch(pattern, kind))
