"""Measure area and clock beside the paper's results table and the peers.

It records the chosen studies in results/fpga.json, and writes docs/results.md and
docs/designs.svg. With --check it measures area only, and fails if any is above the record.
"""

import argparse
import json
import os
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from results_page import depth_rows, results_page

from mx_pymtl import Design, MxError, Numerics
from mx_pymtl.cli.console import print_table, progress_bar
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.fpga.advice import Row
from mx_pymtl.fpga.explore import Candidate, Method, measure_all
from mx_pymtl.fpga.flows import measure_area, measure_cells, measure_ecp5_area, measure_shift_area
from mx_pymtl.spec.formats import ELEMENTS, FORMATS
from mx_pymtl.spec.layouts import LAYOUTS
from mx_pymtl.spec.options import INTERFACES, MAX_STAGES
from mx_pymtl.support.tools import extra_needed
from mx_pymtl.verilog.emit import VerilogSource, generated
from mx_pymtl.verilog.header import translate_command

with extra_needed("fpga"):
    from mx_pymtl.fpga.plots import effect_of_depth

HERE = Path(__file__).parent
RECORD = HERE / "results" / "fpga.json"
LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
SWEPT = ("e4m3", "e2m1")

Chooser = Callable[[Design], bool]


@dataclass(frozen=True)
class Study:
    """Each design gets an UltraScale area, and any `more` figures. No `seeds` means no routing."""

    designs: list[Design]
    seeds: int = 0
    by_step: bool = False
    more: Mapping[str, Callable[[VerilogSource], object]] = field(default_factory=dict)


def bare(name: str, **options: object) -> Design:
    return Design.from_options(format=name, interface="bare", **options)


def fast(name: str, stages: int | str = "max", **options: object) -> Design:
    return Design.from_options(format=name, optimize="speed", stages=stages, **options)


def measure_in_cells(source: VerilogSource) -> dict[str, float]:
    if not LIBERTY.exists():
        raise MxError(f"{LIBERTY} is missing; on Debian, install qflow-tech-osu018")
    return measure_cells(source, LIBERTY.read_text())


def studies() -> dict[str, Study]:
    skip, flush = {"profile": "paper", "nonfinite": "skip"}, {"flush_subnormals": True}
    floats = [name for name, element in FORMATS.items() if not element.is_integer]
    half = {"format": "+".join(floats), **flush}
    trees = [bare(name, optimize="speed") for name in SWEPT]
    trees += [bare(name, optimize="speed", **skip) for name in floats]
    depths = [Design(Numerics(name), stages=n) for name in SWEPT for n in (0, 3, MAX_STAGES)]
    depths += [fast("e4m3", n) for n in (1, 4, 5, 6, 7, 8)]
    depths += [fast("e2m1", n) for n in (4, 8)]
    deepest = [fast("e4m3"), fast("e2m1", 14), fast("nvfp4")]
    deepest += [fast(name, decoder=True) for name in ("e5m2", *SWEPT)]
    units = [
        bare("all"),
        bare("all", **flush),
        Design.from_options(input_type="fp16", stages=4, **half),
        *(bare(name, decoder=True) for name in ("e5m2", *SWEPT)),
        *(
            Design.from_options(decoder=True, output_type="fp16", stages=2, interface=kind, **half)
            for kind in INTERFACES
        ),
        *(bare("nvfp4", input_type=kind) for kind in ("fp32", "bf16")),
        fast("nvfp4", 16),
        *(bare(name, rounding="stochastic", **flush) for name in SWEPT),
    ]
    layouts = [
        Design(Numerics("e4m3"), lanes=16, stages=4, packets=True, layout=name)
        for name in LAYOUTS[:3]
    ]
    layouts += [
        Design(Numerics("e2m1"), lanes=8, stages=4, layout="gguf", decoder=way)
        for way in (False, True)
    ]
    credit = [fast(name, flow_control="credit") for name in (*SWEPT, "nvfp4")]
    behind_dma = {"flow_control": "credit", "layout": "inline"}
    dma = [
        fast("e2m1", input_type="bf16", flow_control="credit", layout="planes"),
        fast("e2m1", input_type="bf16", **behind_dma),
        fast("e2m1", input_type="bf16", bus_bits=512, **behind_dma),
        fast("e2m1", decoder=True, output_type="bf16", **behind_dma),
        fast("e4m3", lanes=16, **behind_dma),
    ]
    narrow = [Design(Numerics("e4m3"), lanes=n) for n in (1, 4, 16)]
    narrow += [fast("e4m3", 8, lanes=n) for n in (1, 4)]
    as_published = [bare(name, profile="paper") for name in FORMATS]
    in_cells = [bare(name) for name in SWEPT]
    in_cells += [bare("e4m3", **flush), bare("e4m3", **skip), bare("e4m3", decoder=True)]
    in_cells += [Design(Numerics("e4m3"), stages=3), fast("e4m3", 8)]
    dots = [bare(name, dot=True) for name in (*SWEPT, "nvfp4", "int8")]
    dots += [bare("e4m3", dot=True, format_b="e2m1"), bare("e2m1", dot=True, addend=True)]
    dots += [
        Design(Numerics(name), dot=True, accumulate=True, stages=1) for name in ("e2m1", "nvfp4")
    ]
    fast_dots = [fast(name, dot=True) for name in SWEPT] + [fast("e2m1", dot=True, accumulate=True)]
    ecp5 = {"ecp5_luts": measure_ecp5_area}
    return {
        "exact": Study([bare(name) for name in FORMATS], more=ecp5),
        "flushed": Study([bare(name, **flush) for name in FORMATS], more=ecp5),
        "paper": Study([bare(name, **skip) for name in FORMATS], more=ecp5),
        "propagate": Study(as_published, by_step=True, more=ecp5),
        "cells": Study(in_cells, more={"cells": measure_in_cells}),
        "formats": Study([bare(name) for name in ELEMENTS if name not in FORMATS]),
        "units": Study(units, more=ecp5),
        "lanes": Study(narrow, seeds=1),
        "speed": Study(trees, seeds=1),
        "depth": Study(depths, seeds=1),
        "deepest": Study(deepest, seeds=3),
        "all": Study([fast("all"), fast("all", flow_control="credit")], seeds=3),
        "credit": Study(credit, seeds=3),
        "shifting": Study([*deepest[:3], credit[0]], more={"shifting": measure_shift_area}),
        "layouts": Study(layouts, seeds=3),
        "dma": Study(dma, seeds=3),
        "dots": Study(dots),
        "fast-dots": Study(fast_dots, seeds=3),
    }


def measure(name: str, study: Study) -> list[Row]:
    with progress_bar(len(study.designs), " designs", name) as bar:
        candidates = [Candidate(design) for design in study.designs]
        method = Method(study.seeds, by_step=study.by_step)
        rows = measure_all(candidates, method, progress=bar.update)
    if errors := [row["error"] for row in rows if row["error"]]:
        raise MxError(errors[0])
    for key, measure_more in study.more.items():
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            figures = pool.map(measure_more, [generated(design) for design in study.designs])
        rows = [{**row, key: figure} for row, figure in zip(rows, figures, strict=True)]
    return rows


def record(names: list[str], is_chosen: Chooser) -> int:
    """Measure the chosen designs of the studies `names`, and keep the record of all others."""
    earlier, results = json.loads(RECORD.read_text()), {}
    for name, study in studies().items():
        by_command = {row["command"]: row for row in earlier.get(name, [])}
        if chosen := [design for design in study.designs if name in names and is_chosen(design)]:
            rows = measure(name, replace(study, designs=chosen))
            by_command |= {row["command"]: row for row in rows}
        try:
            results[name] = [by_command[translate_command(design)] for design in study.designs]
        except KeyError as error:
            raise MxError(f"the study {name} has no record of {error}; measure it") from None
    page = results_page(results)
    studies_text = ",\n".join(
        f' "{name}": [\n' + ",\n".join(f"  {json.dumps(row)}" for row in rows) + "\n ]"
        for name, rows in results.items()
    )
    write_texts(RECORD.parent, {RECORD.name: f"{{\n{studies_text}\n}}\n"})
    plot = effect_of_depth(depth_rows(results))
    write_texts(HERE.parent / "docs", {"results.md": page, "designs.svg": plot})
    print(page)
    return 0


def check(names: list[str], is_chosen: Chooser) -> int:
    recorded, rows = json.loads(RECORD.read_text()), []
    for name in names:
        for design, row in zip(studies()[name].designs, recorded[name], strict=True):
            if is_chosen(design):
                area = measure_area(generated(design))
                rose = any(
                    getattr(area, key) > row[key] for key in ("luts", "carry4", "flip_flops")
                )
                rows.append((design.flags(), row["luts"], area.luts, "ROSE" if rose else "ok"))
    print_table([("design", "recorded LUTs", "LUTs", "cells"), *rows])
    return 0 if rows and all(row[-1] == "ok" for row in rows) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--format", nargs="+", help="only these formats")
    parser.add_argument("--optimize", choices=("area", "speed"), help="only such designs")
    parser.add_argument("--study", nargs="+", choices=studies(), default=list(studies()))
    args = parser.parse_args()

    def is_chosen(design: Design) -> bool:
        has_format = args.format is None or design.numerics.format in args.format
        return has_format and args.optimize in (None, design.optimize)

    try:
        return (check if args.check else record)(args.study, is_chosen)
    except MxError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
