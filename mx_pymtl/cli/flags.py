"""The flags that several commands share. Their values are checked by Numerics and Design."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from mx_pymtl import options
from mx_pymtl.cli.console import notice
from mx_pymtl.files.decimal_text import DECIMAL_MARKS
from mx_pymtl.files.inputs import InputTensor, open_inputs
from mx_pymtl.files.lines import read_text
from mx_pymtl.formats import FORMATS, INPUT_TYPES
from mx_pymtl.options import Design, require
from mx_pymtl.verilog.emit import VerilogSource

_HELP = {
    "format": f"{', '.join(FORMATS)} (default e4m3)",
    "profile": "ocp (default) or paper",
    "scale_rule": f"ocp only: {', '.join(options.SCALE_RULES)} (default floor)",
    "rounding": f"ocp only: {', '.join(options.ROUNDINGS)} (default nearest-even)",
    "nonfinite": "propagate (default), or in the paper profile, skip",
    "block_size": "a power of two from 2 to 128 (default 32)",
    "input_type": f"{', '.join(INPUT_TYPES)} (default: that of the input file, or fp32)",
    "stages": f"pipeline registers: 0 (default) to {options.MAX_STAGES}, or max",
    "lanes": "values in a beat: a power of two up to the block size (default)",
    "interface": "axis (default) or bare",
}
_FLUSH = "ocp only: read subnormal inputs as zero"


def add_design_flags(parser: ArgumentParser, *, as_lists: bool = False) -> None:
    group = parser.add_argument_group("design" + ", each a list with commas" * as_lists)
    for name, text in _HELP.items():
        kind = _list_of(_value) if as_lists else _value
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar="X", help=text)
    if as_lists:
        group.add_argument(
            "--flush-subnormals",
            nargs="?",
            const=[True],
            type=_list_of(_yes),
            metavar="no,yes",
            help=_FLUSH,
        )
    else:
        group.add_argument("--flush-subnormals", action="store_true", default=None, help=_FLUSH)


def add_input_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("input file")
    group.add_argument(
        "--axis", type=_axis, default=-1, help="the axis to cut into blocks, or flat (default -1)"
    )
    group.add_argument(
        "--tensor", action="append", default=[], metavar="GLOB", help="select tensors by name"
    )
    group.add_argument(
        "--decimal", choices=DECIMAL_MARKS, help="the decimal mark, where text leaves it in doubt"
    )


def add_verilog_flags(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument("--verilog", type=Path, metavar="FILE", help=purpose)
    parser.add_argument("--name", metavar="TOP", help="its top module (default: the file's name)")


def given_options(args: Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name) for name in (*_HELP, "flush_subnormals")}
    return {name: value for name, value in values.items() if value is not None}


def design_from(args: Namespace, **defaults: Any) -> Design:
    return Design.from_options(**{**defaults, **given_options(args)})


def inputs_from(
    args: Namespace, input_type: str | None
) -> AbstractContextManager[list[InputTensor]]:
    if input_type is not None:
        require("input type", input_type, INPUT_TYPES)
    return open_inputs(
        args.input, patterns=args.tensor, input_type=input_type, decimal=args.decimal, notice=notice
    )


def verilog_from(args: Namespace) -> VerilogSource | None:
    if args.verilog is None:
        return None
    return VerilogSource(
        read_text(args.verilog), args.verilog.stem if args.name is None else args.name
    )


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not isinstance(value := _value(text), int) or value < least:
            raise ArgumentTypeError(f"must be a whole number, {least} or more; got {text!r}")
        return value

    return parse


def _value(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text


def _yes(text: str) -> bool:
    if text not in ("no", "yes"):
        raise ArgumentTypeError(f"must be no, yes or no,yes; got {text!r}")
    return text == "yes"


def _list_of(parse: Callable[[str], object]) -> Callable[[str], list[object]]:
    return lambda text: [parse(item.strip()) for item in text.split(",")]


def _axis(text: str) -> int | None:
    if text != "flat" and not isinstance(_value(text), int):
        raise ArgumentTypeError(f"must be a whole number or flat; got {text!r}")
    return None if text == "flat" else int(text)
