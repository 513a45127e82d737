"""Measure area and clock beside the paper's results table and the peers.

With no flag it measures everything, and records results/fpga.json, docs/results.md and
docs/designs.svg. With --check it measures area only, and fails if any is above the record.
"""

import argparse
import json
import sys
from pathlib import Path

from results_page import results_page

from mx_pymtl import Design, MxError, Numerics
from mx_pymtl.cli.console import print_table, progress_bar
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.formats import FORMATS
from mx_pymtl.fpga.explore import Row, explore
from mx_pymtl.fpga.flows import measure_area
from mx_pymtl.fpga.plots import area_against_clock
from mx_pymtl.options import MAX_STAGES
from mx_pymtl.verilog.emit import generated

HERE = Path(__file__).parent
RECORD = HERE / "results" / "fpga.json"


def bare(name: str, **options: object) -> Design:
    return Design.from_options(format=name, interface="bare", **options)


def studies() -> dict[str, tuple[list[Design], int]]:
    """Each study's designs, and the number of seeds that it routes."""
    paper = [bare(name, profile="paper", nonfinite="skip") for name in FORMATS]
    depths = range(MAX_STAGES + 1)
    return {
        "paper": (paper, 1),
        "flushed": ([bare(name, flush_subnormals=True) for name in FORMATS], 0),
        "exact": ([bare(name) for name in FORMATS], 1),
        "paper_clock": (paper[:1], 3),
        "depth": ([Design(Numerics(f), stages=n) for f in ("e4m3", "e2m1") for n in depths], 3),
        "lanes": ([Design(Numerics("e4m3"), lanes=n) for n in (1, 4, 16, 32)], 0),
    }


def record() -> int:
    results: dict[str, list[Row]] = {}
    for name, (designs, seeds) in studies().items():
        with progress_bar(len(designs), " designs", name) as bar:
            results[name] = explore(designs, seeds=seeds, accuracy={}, progress=bar.update)
    if errors := [row["error"] for rows in results.values() for row in rows if row["error"]]:
        raise MxError(errors[0])
    page = results_page(results)
    studies_text = ",\n".join(
        f' "{name}": [\n' + ",\n".join(f"  {json.dumps(row)}" for row in rows) + "\n ]"
        for name, rows in results.items()
    )
    write_texts(RECORD.parent, {RECORD.name: f"{{\n{studies_text}\n}}\n"})
    plot = area_against_clock(results["depth"])
    write_texts(HERE.parent / "docs", {"results.md": page, "designs.svg": plot})
    print(page)
    return 0


def check(formats: list[str], names: list[str]) -> int:
    recorded, rows = json.loads(RECORD.read_text()), []
    for name in names:
        for design, row in zip(studies()[name][0], recorded[name], strict=True):
            if design.numerics.format in formats:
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
    parser.add_argument(
        "--format", nargs="+", choices=FORMATS, default=list(FORMATS), help="for --check"
    )
    parser.add_argument(
        "--study", nargs="+", choices=studies(), default=list(studies()), help="for --check"
    )
    args = parser.parse_args()
    try:
        return check(args.format, args.study) if args.check else record()
    except MxError as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
