"""Synthesise a set of designs, and report their area, frequency and accuracy.

The set has every combination of the design options. By default it has e4m3 and
e2m1 at 0, 2, 4 and max stages. The 0-stage designs are built for both area and speed.
"""

import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from itertools import count
from operator import itemgetter
from pathlib import Path
from typing import Any

from mx_pymtl.cli import flags, input_flags
from mx_pymtl.cli.console import printable, progress_bar, progress_line, table_lines
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import make_folder, refuse_to_overwrite, write_texts
from mx_pymtl.fpga.advice import Row, advice_lines, cost_of, figures_of, mark_pareto
from mx_pymtl.fpga.explore import SYNTHETIC, explore, signal_to_noise, sweep, synthetic_tensor
from mx_pymtl.fpga.search import Ladder, ladders_for, search
from mx_pymtl.fpga.table import GROUPS, cells, labels
from mx_pymtl.spec.design import Design
from mx_pymtl.support.yowasp import NEXTPNR, YOSYS, require_extra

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
    given, searches = flags.given_options(args), []
    if args.search:
        given = {"format": _DEFAULTS["format"], **given}
        searches = ladders_for(given, args.target_mhz, args.target_gelems)
    designs = [ladders[0][0] for ladders in searches] or designs_for(given)
    seeds = 0 if args.no_route else args.seeds
    require_extra([YOSYS, "matplotlib", NEXTPNR] if seeds else [YOSYS, "matplotlib"])
    tools = "Yosys and nextpnr" if seeds else "Yosys"
    work = "searching" if searches else f"measuring {len(designs)} designs"
    progress_line(f"{work} with {tools}; a tool's first start can take over a minute")
    from mx_pymtl.fpga.report import report_files

    if args.input is None:
        accuracy = signal_to_noise(designs, [synthetic_tensor()], None)
    else:
        refuse_to_overwrite(args.input, [args.output / "results.csv"])
        # A file of raw bits can be read in one input type only.
        input_type = args.input_type[0] if len(args.input_type or []) == 1 else None
        with input_flags.inputs_from(args, input_type) as tensors:
            accuracy = signal_to_noise(designs, (tensor.load() for tensor in tensors), args.axis)
    make_folder(args.output)
    measure = partial(explore, seeds=seeds, accuracy=accuracy, jobs=args.jobs)
    rows = _search(searches, args.target_mhz, measure) if searches else _sweep(designs, measure)
    tensor = SYNTHETIC if args.input is None else args.input.name
    texts = report_files(rows, seeds, tensor, args.target_mhz)
    write_texts(args.output, texts)

    _print(rows)
    if args.target_mhz:
        print("", *advice_lines(rows, args.target_mhz), "", sep="\n")
    print("wrote", *(args.output / name for name in texts))
    failed = [row for row in rows if row["error"]]
    for row in failed:
        print(f"mx-pymtl: error: {row['command']}: {printable(row['error'])}", file=sys.stderr)
    return 2 if failed else 0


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


def _sweep(designs: list[Design], measure: Callable[..., list[Row]]) -> list[Row]:
    with progress_bar(len(designs), " designs") as bar:
        numbers = count(1)

        def progress(done: int) -> None:
            bar.update(done)
            # A sweep takes minutes, so a log file gets progress too.
            if bar.disable:
                progress_line(f"measured {next(numbers)} of {len(designs)} designs")

        def announce(design: Design) -> None:
            progress_line(f"starting {design.flags()}")

        return measure(designs, on_start=announce, progress=progress)


def _search(
    searches: list[list[Ladder]], mhz: float, measure: Callable[..., list[Row]]
) -> list[Row]:
    def size(design: Design) -> Row:
        print(f"sizing {design.flags()}:", end=" ", file=sys.stderr, flush=True)
        (row,) = measure([design], seeds=0, by_step=False)
        print(printable(row["error"] or f"{cost_of(row)} LUTs and flip-flops"), file=sys.stderr)
        return row

    def route(design: Design) -> Row:
        print(f"routing {design.flags()}:", end=" ", file=sys.stderr, flush=True)
        (row,) = measure([design])
        print("failed" if row["error"] else figures_of(row), file=sys.stderr)
        return row

    rows = [row for ladders in searches for row in search(ladders, mhz, size, route)]
    mark_pareto(rows)
    return sorted(rows, key=itemgetter("format", "flow_control", "optimize", "stages"))


def _print(rows: list[Row]) -> None:
    marks = (" *" if row["pareto"] else "" for row in rows)
    names = map(str.__add__, labels(rows), marks)
    blocks = [["", "design (* Pareto front)", *names]]
    for group, columns in GROUPS.items():
        headings = [column[0] for column in columns]
        table = table_lines([["", *line] for line in (headings, *(cells(r, group) for r in rows))])
        blocks.append([group, *(line[2:] for line in table)])
    widths = [max(map(len, block)) for block in blocks]
    for line in zip(*blocks, strict=True):
        print(" | ".join(map(str.ljust, line, widths)).rstrip())
