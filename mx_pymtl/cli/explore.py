"""Synthesise a set of designs, and report their area, frequency and accuracy.

The set has every combination of the design options. Two of those have other defaults
in this command: --format is e4m3,e2m1 and --stages is 0,2,4,max.
"""

import math
import sys
from argparse import ArgumentParser, Namespace
from itertools import count
from operator import itemgetter
from pathlib import Path
from typing import Any

from mx_pymtl.cli import flags, input_flags
from mx_pymtl.cli.console import progress_bar, progress_line
from mx_pymtl.cli.verilog_flags import add_verilog_flags, interface_of, verilog_from
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import make_folder, refuse_to_overwrite, write_texts
from mx_pymtl.fpga.advice import Row, advice_lines, cost_of, figures_of, mark_pareto, origin_of
from mx_pymtl.fpga.explore import (
    SYNTHETIC,
    Candidate,
    Method,
    measure_all,
    signal_to_noise,
    sweep,
    synthetic_tensor,
)
from mx_pymtl.fpga.public import liberty_text, require_tools
from mx_pymtl.fpga.search import Ladder, ladders_for, search
from mx_pymtl.fpga.table import cells, groups_of, labels
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.support.tables import printable, table_lines
from mx_pymtl.verilog.emit import with_our_ports

USAGE = "[IN] [options]"
EXAMPLES = {
    "Compare three pipeline depths": "explore --format e4m3 --stages 0,3,8",
    "Find the cheapest design for 150 MHz": "explore --format e4m3 --search --target-mhz 150",
}
_DEFAULTS: dict[str, list[object]] = {"format": ["e4m3", "e2m1"], "stages": [0, 2, 4, "max"]}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    source = "a file of floats to measure accuracy on (default: normally distributed values)"
    add("input", type=Path, nargs="?", metavar="IN", help=source)
    folder = Path("mx-explore")
    output = f"the folder for the report (default {folder})"
    add("-o", "--output", type=Path, default=folder, metavar="DIR", help=output)
    add("--no-route", action="store_true", help="skip place and route, and report no frequency")
    seeds = "place and route with N seeds, and report the median frequency (default 1)"
    add("--seeds", type=flags.at_least(1), default=1, metavar="N", help=seeds)
    target = "name the cheapest design that reaches this frequency"
    add("--target-mhz", type=float, metavar="MHZ", help=target)
    searches = "choose the stages, --optimize and --flow-control that reach --target-mhz"
    add("--search", action="store_true", help=searches)
    rate = "with --search, use the fewest lanes that carry RATE billion elements a second"
    add("--target-gelems", type=float, metavar="RATE", help=rate)
    jobs = "the number of designs to measure at once (default: one for each core)"
    add("--jobs", type=flags.at_least(1), metavar="N", help=jobs)
    library = "also measure the area and delay in this library of standard cells"
    add("--liberty", type=Path, metavar="FILE", help=library)
    own = "also measure your own file. The first value of each design option describes it."
    add_verilog_flags(parser, own)
    input_flags.add_input_flags(parser)
    flags.add_design_flags(parser, as_lists=True)


def designs_for(given: dict[str, Any]) -> list[Design]:
    """Return the designs to measure: each combination of the given options and the others'
    defaults.
    """
    designs = sweep({**_DEFAULTS, **given})
    if not {"stages", "optimize"} & set(given):
        designs = sweep({**_DEFAULTS, **given, "optimize": ["speed"], "stages": [0]}) + designs
        order = list(dict.fromkeys(design.numerics for design in designs))
        designs.sort(key=lambda d: (order.index(d.numerics), d.stages, d.optimize))
    return designs


def run(args: Namespace) -> int:
    _check_targets(args)
    given, own = _own_file(args)
    searches = []
    if args.search:
        given = {"format": _DEFAULTS["format"], **given}
        searches = ladders_for(given, args.target_mhz, args.target_gelems)
    designs = [] if searches else designs_for(given)
    seeds = 0 if args.no_route else args.seeds
    require_tools(seeds)
    liberty = liberty_text(args.liberty)
    typical = [ladders[0][0] for ladders in searches] + [each.design for each in own]
    method = Method(seeds, _accuracy(args, designs + typical), liberty=liberty)
    make_folder(args.output)

    tools = "Yosys and nextpnr" if seeds else "Yosys"
    work = "searching" if searches else f"measuring {len(own) + len(designs)} design(s)"
    progress_line(f"{work} with {tools}; a tool's first start can take over a minute")
    rows = _sweep([*own, *map(Candidate, designs)], method, args.jobs)
    rows += _search(searches, args.target_mhz, method)
    mark_pareto(rows)
    return _report(rows, seeds, args)


def _own_file(args: Namespace) -> tuple[dict[str, Any], list[Candidate]]:
    """Return the design options, and the user's own file if there is one.

    The first value of each option describes that file, and our designs get the same ports.
    """
    given = flags.given_options(args)
    if not (source := verilog_from(args)):
        if args.name is not None:
            raise UsageError("--name needs --verilog")
        return given, []
    given = {"format": ["e4m3"], "interface": [interface_of(source)], **given}
    design = sweep(given)[0]
    return given, [Candidate(design, source.top, with_our_ports(design, source))]


def _accuracy(args: Namespace, designs: list[Design]) -> dict[Numerics, float | None]:
    if args.input is None:
        return signal_to_noise(designs, [synthetic_tensor()], None)
    refuse_to_overwrite(args.input, [args.output / "results.csv"])
    # A file of raw bits can be read in one input type only.
    input_type = args.input_type[0] if len(args.input_type or []) == 1 else None
    with input_flags.inputs_from(args, input_type) as tensors:
        return signal_to_noise(designs, (tensor.load() for tensor in tensors), args.axis)


def _report(rows: list[Row], seeds: int, args: Namespace) -> int:
    """Write and print the results, and return the exit status."""
    from mx_pymtl.fpga.report import report_files

    tensor = SYNTHETIC if args.input is None else args.input.name
    texts = report_files(rows, seeds, tensor, args.target_mhz, args.liberty)
    write_texts(args.output, texts)
    _print(rows)
    if args.target_mhz:
        print("", *advice_lines(rows, args.target_mhz), "", sep="\n")
    wrong = [row for row in rows if row["mismatch"]]
    for row in wrong:
        report = "\n".join(map(printable, row["mismatch"].splitlines()))
        print(f"{row['variant']} gives wrong bits: {report}")
    print("wrote", *(args.output / name for name in texts))
    failed = [row for row in rows if row["error"]]
    for row in failed:
        print(f"mx-pymtl: error: {origin_of(row)}: {printable(row['error'])}", file=sys.stderr)
    if failed:
        return 2
    return 1 if wrong else 0


def _check_targets(args: Namespace) -> None:
    targets = {"--target-mhz": args.target_mhz, "--target-gelems": args.target_gelems}
    for flag, target in targets.items():
        if target is not None and not 0 < target < math.inf:
            raise UsageError(f"{flag} must be above 0; got {target:g}")
    if args.target_mhz and args.no_route:
        raise UsageError("--target-mhz needs a frequency, which --no-route skips")
    if args.search and not args.target_mhz:
        raise UsageError("--search needs --target-mhz")
    if args.target_gelems and not args.search:
        raise UsageError("--target-gelems needs --search")


def _sweep(candidates: list[Candidate], method: Method, jobs: int | None) -> list[Row]:
    with progress_bar(len(candidates), " designs") as bar:
        numbers = count(1)

        def progress(done: int) -> None:
            bar.update(done)
            # A sweep takes minutes, so a log file gets progress too.
            if bar.disable:
                progress_line(f"measured {next(numbers)} of {len(candidates)} designs")

        def announce(candidate: Candidate) -> None:
            progress_line(f"starting {candidate.title}")

        return measure_all(candidates, method, jobs=jobs, on_start=announce, progress=progress)


def _search(searches: list[list[Ladder]], mhz: float, method: Method) -> list[Row]:
    def size(design: Design) -> Row:
        print(f"sizing {design.flags()}:", end=" ", file=sys.stderr, flush=True)
        (row,) = measure_all([Candidate(design)], Method(seeds=0, by_step=False))
        print(printable(row["error"] or f"{cost_of(row)} LUTs and flip-flops"), file=sys.stderr)
        return row

    def route(design: Design) -> Row:
        print(f"routing {design.flags()}:", end=" ", file=sys.stderr, flush=True)
        (row,) = measure_all([Candidate(design)], method)
        print("failed" if row["error"] else figures_of(row), file=sys.stderr)
        return row

    rows = [row for ladders in searches for row in search(ladders, mhz, size, route)]
    return sorted(rows, key=itemgetter("format", "flow_control", "optimize", "stages"))


def _print(rows: list[Row]) -> None:
    marks = (" *" if row["pareto"] else "" for row in rows)
    names = map(str.__add__, labels(rows), marks)
    blocks = [["", "design (* Pareto front)", *names]]
    for group, columns in groups_of(rows).items():
        headings = [column[0] for column in columns]
        table = table_lines([["", *line] for line in (headings, *(cells(r, group) for r in rows))])
        blocks.append([group, *(line[2:] for line in table)])
    widths = [max(map(len, block)) for block in blocks]
    for line in zip(*blocks, strict=True):
        print(" | ".join(map(str.ljust, line, widths)).rstrip())
