"""The flags that name a user's own Verilog."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mx_pymtl.files.lines import read_text
from mx_pymtl.verilog.emit import VerilogSource


def add_verilog_flags(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument("--verilog", type=Path, metavar="FILE", help=purpose)
    top = "the top module of that file (default: the file's name)"
    parser.add_argument("--name", metavar="TOP", help=top)


def verilog_from(args: Namespace) -> VerilogSource | None:
    if args.verilog is None:
        return None
    name = args.verilog.stem if args.name is None else args.name
    return VerilogSource(read_text(args.verilog), name)
