"""Simulate four models of a design on the same blocks, and compare them.

The models are called levels. All must give the same bits, and those that have
a clock must take the same cycles. The exit status is 1 if they do not.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from mx_pymtl.cli import flags, input_flags
from mx_pymtl.cli.console import print_table, progress_bar
from mx_pymtl.cli.stimuli import GENERATED_BLOCKS, stimuli_from
from mx_pymtl.cli.verilog_flags import add_verilog_flags, interface_of, verilog_from
from mx_pymtl.files.atomic import make_folder
from mx_pymtl.harness.compare import Comparison
from mx_pymtl.harness.levels import NATIVE, Level
from mx_pymtl.harness.rate import rate_shortfall
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.options import LEVELS, help_by_value, require
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.emit import VerilogSource, with_our_ports

USAGE = "[IN] [options]"
EXAMPLES = {
    "Check a pipelined converter on corner cases": "verify --format e4m3 --stages 3",
    "Check it on your own data, and keep waveforms": "verify w.npy --stages 3 --vcd waves",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    source = "a file of floats to send (default: generated corner cases)"
    add("input", type=Path, nargs="?", metavar="IN", help=source)
    blocks = f"the number of blocks to send (default {GENERATED_BLOCKS}, or all of IN)"
    add("--blocks", type=flags.at_least(1), metavar="N", help=blocks)
    seed = "the seed of the generated blocks and the stalls (default 0)"
    add("--seed", type=flags.at_least(0), default=0, help=seed)
    scale = "the tensor scale of nvfp4 (default: computed from each tensor of IN)"
    add("--tensor-scale", type=float, metavar="SCALE", help=scale)
    meanings = flags.LEVEL_MEANINGS | {NATIVE: "as verilog, but driven from C++, which is faster"}
    levels = help_by_value(f"the levels to run (default {','.join(LEVELS)})", meanings, None)
    add("--levels", default=",".join(LEVELS), metavar="LEVEL,...", help=levels)
    add("--line-trace", action="store_true", help="print a line for each cycle")
    add("--vcd", type=Path, metavar="DIR", help="write DIR/rtl.vcd and DIR/verilog.vcd")
    add_verilog_flags(parser, "also simulate your own file, which has the ports of this design")
    input_flags.add_input_flags(parser)
    flags.add_design_flags(parser)


def run(args: Namespace) -> int:
    named = (require("level", level, (*LEVELS, NATIVE)) for level in args.levels.split(","))
    levels: list[Level] = list(dict.fromkeys(named))
    source = verilog_from(args)
    work = stimuli_from(args, {"interface": interface_of(source)} if source else {})
    if args.vcd:
        make_folder(args.vcd)
    results = []
    for design, stimulus in work.items():
        own = [with_our_ports(design, source)] if source else []
        results.append(_compare(design, stimulus, [*levels, *own], args))
    return 0 if all(results) else 1


def _compare(design: Design, stimulus: Stimulus, levels: list[Level], args: Namespace) -> bool:
    # Build first, so that a missing tool is reported before the slow levels run.
    for level in levels:
        if level in ("verilog", NATIVE) or isinstance(level, VerilogSource):
            build(design, level if isinstance(level, VerilogSource) else None)
    comparison = Comparison(design, stimulus)
    for level in levels:
        name = comparison.name_for(level)
        vcd = args.vcd / f"{name}.vcd" if args.vcd and level not in ("fl", "cl", NATIVE) else None
        if args.line_trace:
            print(f"{name}:")
        with progress_bar(comparison.traffic.counts["send"], " beats", name) as bar:
            comparison.add(level, args.line_trace, vcd, bar.update)

    # Entry n is the number of blocks that are out once n beats are.
    blocks = np.append(comparison.traffic.rows, len(stimulus.blocks))
    wrong = comparison.wrong_blocks()
    rows = [
        (name, blocks.take(len(trace.last), mode="clip"), trace.cycles or "-", wrong[name])
        for name, trace in comparison.traces.items()
    ]
    print(design.flags())
    print_table([("level", "blocks", "cycles", "mismatches"), *rows])
    report = comparison.first_mismatch()
    if not report and design.packs and set(levels) != {"fl"}:
        report = rate_shortfall(design)
    if report:
        print(report)
    return report is None
