"""Write a converter, a decoder or a dot product as one Verilog file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mx_pymtl.cli import flags
from mx_pymtl.cli.console import notice
from mx_pymtl.errors import UsageError
from mx_pymtl.export import companions
from mx_pymtl.export.c_model import c_model_files, has_scoreboard
from mx_pymtl.export.checker import assertion_files
from mx_pymtl.export.companions import DEFAULT_CLOCK_MHZ, PAPER_PART
from mx_pymtl.export.testbench import testbench_files
from mx_pymtl.files.atomic import write_texts
from mx_pymtl.harness.cases import corner_stimulus, with_stalls
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.emit import SUFFIXES, file_text
from mx_pymtl.verilog.header import DEFAULT_LANGUAGE, DEFAULT_NAME, translate_command

USAGE = "-o DIR [options]"
EXAMPLES = {
    "Write a three-stage E4M3 converter": "translate --format e4m3 --stages 3 -o rtl",
    "Write a decoder for a DMA, with a test bench": (
        "translate --format e2m1 --decoder --layout inline --testbench -o rtl"
    ),
}
_BENCH_BLOCKS = 100
_COMPANIONS = {
    "--testbench": "a self-checking test bench and its vectors",
    "--assertions": "a checker of the stream's rules, and a SymbiYosys script",
    "--c-model": "a C model, DPI-C imports and a scoreboard",
    "--fusesoc": "a FuseSoC core file",
    "--vivado": "a Vivado script and constraints",
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder to write to")
    name = f"the name of the top module and of its file (default {DEFAULT_NAME})"
    add("--name", default=DEFAULT_NAME, metavar="TOP", help=name)
    languages = "systemverilog (default) writes TOP.sv. verilog writes TOP.v, in Verilog-2005."
    add("--language", type=str.lower, choices=SUFFIXES, default=DEFAULT_LANGUAGE, help=languages)
    for flag, files in _COMPANIONS.items():
        add(flag, action="store_true", help=f"also write {files}")
    add("--part", help=f"the device in the Vivado script (default {PAPER_PART})")
    clock = f"the clock in the Vivado constraints (default {DEFAULT_CLOCK_MHZ:g})"
    add("--clock-mhz", type=float, metavar="MHZ", help=clock)
    flags.add_design_flags(parser)


def run(args: Namespace) -> int:
    design, top = flags.design_from(args), args.name
    suffix = SUFFIXES[args.language]
    texts = {f"{top}.{suffix}": file_text(design, top, args.language)}
    if args.testbench:
        stimulus = with_stalls(design, corner_stimulus(design, _BENCH_BLOCKS * design.blocks))
        texts |= testbench_files(unit_of(design), stimulus, top, suffix)
    if args.assertions:
        texts |= assertion_files(design, top, suffix)
    if args.c_model:
        texts |= c_model_files(design, top)
    if args.fusesoc:
        texts |= companions.fusesoc_files(design, top, suffix, args.testbench)
    if args.vivado:
        part = PAPER_PART if args.part is None else args.part
        clock = DEFAULT_CLOCK_MHZ if args.clock_mhz is None else args.clock_mhz
        texts |= companions.vivado_files(design, top, suffix, part, clock)
    elif args.part is not None or args.clock_mhz is not None:
        raise UsageError("--part and --clock-mhz need --vivado")
    path = args.output / f"{top}.{suffix}"
    replaces = _holds_another_design(path, translate_command(design, top, args.language))
    write_texts(args.output, texts)
    if args.c_model and not has_scoreboard(design):
        notice("there is no scoreboard for interface bare: call the model from your own")
    if replaces:
        notice(f"{path} held another design; use --name to keep both in one folder")
    for name in texts:
        print("wrote", args.output / name)
    return 0


def _holds_another_design(path: Path, command: str) -> bool:
    """Return whether `path` holds another design.

    A generated file has its command in its header.
    """
    return path.is_file() and command.encode() not in path.read_bytes()
