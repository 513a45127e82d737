"""Write the paper's six circuits, measure them, and print them beside the paper's own figures.

The circuits are combinational, and have no handshake. Measuring them needs the `fpga` extra.
"""

import argparse
import sys
from pathlib import Path

from results_page import AUTHORS_LUTS, PRINTED, step_shares

from mx_pymtl import Design, MxError, Numerics, to_verilog
from mx_pymtl.cli.console import print_table, progress_line
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.fpga.advice import Row
from mx_pymtl.fpga.explore import Candidate, Method, measure_all
from mx_pymtl.fpga.public import require_tools
from mx_pymtl.fpga.table import PAPER_SHARES, STEPS
from mx_pymtl.spec.formats import FORMATS
from mx_pymtl.spec.options import NONFINITE, OPTIONS
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import top_ports


def write(design: Design, folder: Path) -> None:
    top = f"fp32_to_{design.numerics.format}"
    write_texts(folder, {f"{top}.sv": to_verilog(design, top)})
    pins = sum(port.width for port in top_ports(unit_of(design)))
    print(f"{folder / top}.sv: {pins} pins", flush=True)


def measure(designs: list[Design], seeds: int) -> list[Row]:
    def announce(candidate: Candidate) -> None:
        progress_line(f"measuring {candidate.title}")

    require_tools(seeds)
    rows = measure_all([Candidate(design) for design in designs], Method(seeds), on_start=announce)
    if errors := [row["error"] for row in rows if row["error"]]:
        raise MxError(errors[0])
    return rows


def table(rows: list[Row]) -> list[list[object]]:
    names = [row["format"] for row in rows]

    def chosen(figures: list) -> list[object]:
        return [figures[list(FORMATS).index(name)] for name in names]

    lines = [
        ["", *names],
        ["LUTs, ours (Yosys)", *(row["luts"] for row in rows)],
        ["LUTs, the authors' Verilog (Yosys)", *chosen(AUTHORS_LUTS)],
        ["LUTs, printed in the paper (Vivado)", *chosen(PRINTED["LUTs"])],
        ["path in ns, ours (nextpnr, ECP5)", *(row["latency_ns"] or "-" for row in rows)],
        ["path in ns, printed (Vivado, UltraScale)", *chosen(PRINTED["critical path, ns"])],
    ]
    for (key, step), printed in zip(STEPS.items(), PAPER_SHARES, strict=True):
        shares = (step_shares(row)[key] for row in rows)
        lines.append([f"share of {step} (the paper: {printed}%)", *shares])
    return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("build/paper"), metavar="DIR")
    add("--nonfinite", choices=NONFINITE, default="propagate", help="default propagate")
    goal = "area (default) finds the maximum with one search, and speed with a tree"
    add("--optimize", choices=OPTIONS["optimize"].values, default="area", help=goal)
    add("--format", nargs="+", choices=FORMATS, default=list(FORMATS), help="only these formats")
    add("--no-route", action="store_true", help="skip place and route, and report no path")
    add("--no-measure", action="store_true", help="only write the Verilog")
    args = parser.parse_args()
    rules = [Numerics(name, profile="paper", nonfinite=args.nonfinite) for name in args.format]
    designs = [Design(rule, interface="bare", optimize=args.optimize) for rule in rules]
    try:
        for design in designs:
            write(design, args.output)
        if not args.no_measure:
            rows = measure(designs, seeds=0 if args.no_route else 1)
            print(f"\n--profile paper --nonfinite {args.nonfinite} --optimize {args.optimize}")
            print_table(table(rows))
    except (MxError, OSError) as error:
        parser.error(str(error))
    return 0


if __name__ == "__main__":
    sys.exit(main())
