"""Prove formally that a design's Verilog is right for every input."""

import gc
import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mx_pymtl.cli import flags
from mx_pymtl.cli.console import notice
from mx_pymtl.cli.verilog_flags import add_verilog_flags, interface_of, verilog_from
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite, replacing
from mx_pymtl.formal.claims.numerics import Counterexample
from mx_pymtl.formal.prove import DEFAULT_TIMEOUT, verdicts_of
from mx_pymtl.formal.public import require_combinational
from mx_pymtl.formal.replay import comparison_lines, replay_suffix, replay_text
from mx_pymtl.spec.design import Design
from mx_pymtl.support.tables import printable
from mx_pymtl.verilog.emit import with_our_ports
from mx_pymtl.verilog.header import DEFAULT_NAME
from mx_pymtl.verilog.names import check_name
from mx_pymtl.version import GENERATOR

USAGE = "[options]"
EXAMPLES = {
    "Prove a generated converter": "prove --format e4m3 --stages 3",
    "Prove your own combinational converter": "prove --format e2m1 --verilog mine.sv --name mine",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_verilog_flags(parser, "prove your own combinational converter or decoder")
    output = (
        "the file for a block that gives a wrong result (default counterexample.hex, or "
        "counterexample.json if the design has inputs other than floats). A dot product "
        "saves no such file"
    )
    add("-o", "--output", type=Path, metavar="FILE", help=output)
    timeout = f"give up after this time (default {DEFAULT_TIMEOUT:g})"
    add("--timeout", type=float, default=DEFAULT_TIMEOUT, metavar="SECONDS", help=timeout)
    flags.add_design_flags(parser)


def run(args: Namespace) -> int:
    # A large design is millions of small objects, and collecting them often takes a quarter longer.
    gc.set_threshold(200_000)
    if not 0 < args.timeout < 1e6:
        limits = "above 0 and below a million seconds"
        raise UsageError(f"--timeout must be {limits}; got {args.timeout:g}")
    source = verilog_from(args)
    design = flags.design_from(args, **({"interface": interface_of(source)} if source else {}))
    suffix = replay_suffix(design)
    output = args.output or Path(f"counterexample{suffix}")
    if output.suffix.lower() != suffix:
        cause = f"this design's failing block goes in a {suffix} file"
        raise UsageError(f"cannot write {output}: {cause}")
    if source:
        refuse_to_overwrite(args.verilog, [output])
        require_combinational(design)
    top = source.top if source else DEFAULT_NAME if args.name is None else args.name
    check_name(top)

    replay = ["mx-pymtl", "verify", str(output), *design.flags().split()]
    if args.verilog:
        replay += ["--verilog", str(args.verilog), "--name", top]
    print(f"{top}: {design.flags()}", flush=True)
    source = source and with_our_ports(design, source)
    for verdict in verdicts_of(design, source, args.timeout, notice, top):
        print("proved " if verdict.holds else "REFUTED", verdict.claim, flush=True)
        if verdict.counterexample:
            _report(verdict.counterexample, design, output, shlex.join(replay))
        if not verdict.holds:
            return 1
    return 0


def _report(found: Counterexample, design: Design, output: Path, replay: str) -> None:
    lines = [*comparison_lines(found, design), f"replay: {printable(replay)}"]
    print("\n".join(lines))
    with replacing(output) as file:
        file.write(replay_text(found, design, [f"Found by {GENERATOR}.", *lines]).encode())
    print("wrote", output)
