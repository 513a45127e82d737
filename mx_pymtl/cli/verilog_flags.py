"""The flags that name a user's own Verilog."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mx_pymtl.errors import UsageError
from mx_pymtl.files.lines import read_text
from mx_pymtl.verilog.emit import VerilogSource

_STREAM_PORT = r"\b(s_axis_\w*tvalid|recv\w*__val)\b"


def add_verilog_flags(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument("--verilog", type=Path, metavar="FILE", help=purpose)
    top = "the top module of that file (default: the file's name)"
    parser.add_argument("--name", metavar="TOP", help=top)


def verilog_from(args: Namespace) -> VerilogSource | None:
    if args.verilog is None:
        return None
    name = args.verilog.stem if args.name is None else args.name
    source = VerilogSource(read_text(args.verilog), name)
    if not re.search(rf"\b(?:macro)?module\b[^;]*?\b{name}\b", source.text):
        raise UsageError(f"{args.verilog} has no module {name}; name its top module with --name")
    return source


def interface_of(source: VerilogSource) -> str:
    """Return the interface that a user's file seems to have. `--interface` overrides this guess."""
    code = re.sub(r"//[^\n]*|/\*.*?\*/", "", source.text, flags=re.S)
    module = re.search(rf"\bmodule\s+{source.top}\b[^;]*", code)
    return "axis" if module and re.search(_STREAM_PORT, module[0]) else "bare"
