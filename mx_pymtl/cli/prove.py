"""Prove a converter's Verilog right for every input."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from mx_pymtl.cli import flags
from mx_pymtl.cli.console import printable, table_lines
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite, replacing
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.formal.property import Counterexample
from mx_pymtl.formal.prove import DEFAULT_TIMEOUT, prove
from mx_pymtl.harness.compare import describe_value
from mx_pymtl.options import Design
from mx_pymtl.verilog.emit import DEFAULT_NAME, VerilogSource, to_verilog


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    flags.add_verilog_flags(parser, "prove this bare, 0-stage file in place of the generated one")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("counterexample.hex"),
        metavar="FILE",
        help="where a failing block goes (default counterexample.hex)",
    )
    add(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help=f"default {DEFAULT_TIMEOUT:g}",
    )
    flags.add_design_flags(parser)


def run(args: Namespace) -> int:
    if not 0 < args.timeout < 1e6:
        raise UsageError(
            f"--timeout must be above 0 and below a million seconds; got {args.timeout:g}"
        )
    if args.output.suffix.lower() != ".hex":
        raise UsageError(f"cannot write {args.output}: a failing block goes in a .hex file")
    if source := flags.verilog_from(args):
        refuse_to_overwrite(args.verilog, [args.output])
        design = flags.design_from(args, interface="bare")
        if design.stages or design.interface != "bare":
            raise UsageError("--verilog takes a file with --interface bare and --stages 0")
    else:
        design, name = flags.design_from(args), DEFAULT_NAME if args.name is None else args.name
        source = VerilogSource(to_verilog(design, name), name)

    print(f"{source.top}: {design.flags()}", flush=True)
    for verdict in prove(design, source, args.timeout):
        print("proved " if verdict.holds else "REFUTED", verdict.claim, flush=True)
        if verdict.counterexample:
            _report(verdict.counterexample, design, source, args)
        if not verdict.holds:
            return 1
    return 0


def _report(found: Counterexample, design: Design, source: VerilogSource, args: Namespace) -> None:
    """Print the block, and write it under the same text as comments."""
    words = np.array(found.values, design.numerics.input.word)
    scales, codes = encode_blocks(words[None], design.numerics)
    answers = [("scale", "", str(scales[0]), str(found.scale))] + [
        (str(i), describe_value(word, design), f"0x{codes[0, i]:02x}", f"0x{found.codes[i]:02x}")
        for i, word in enumerate(words)
    ]
    rows = [("lane", "input", "expected", "got", "")]
    rows += [(*answer, "wrong" * (answer[2] != answer[3])) for answer in answers]
    replay = ["mx-pymtl", "verify", str(args.output), *design.flags().split()]
    if args.verilog:
        replay += ["--verilog", str(args.verilog), "--name", source.top]
    lines = [*map(str.rstrip, table_lines(rows)), f"replay: {printable(shlex.join(replay))}"]
    print("\n".join(lines))
    with replacing(args.output) as file:
        file.write("".join(f"// {line}\n" for line in lines).encode())
        file.write("".join(f"{word:0{2 * words.itemsize}x}\n" for word in words).encode())
    print("wrote", args.output)
