"""The flags that several commands share. Their values are checked by Numerics and Design."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Container
from typing import Any

from mx_pymtl import options
from mx_pymtl.formats import FORMATS, INPUT_TYPES, OTHER_FORMATS
from mx_pymtl.options import Design

_HELP = {
    "format": f"{', '.join(FORMATS)}, nvfp4 (default e4m3); to choose among the first six at "
    f"run time, A+B or all; or {OTHER_FORMATS}",
    "profile": "ocp (default) or paper",
    "scale_rule": f"ocp only: {', '.join(options.SCALE_RULES)} (default floor)",
    "rounding": f"ocp only: {', '.join(options.ROUNDINGS)}, stochastic (default nearest-even)",
    "random_bits": "for stochastic rounding: 1 to 16 for each element (default 8)",
    "nonfinite": "propagate (default), or in the paper profile, skip",
    "block_size": "a power of two from 2 to 128 (default 32, or 16 in nvfp4)",
    "input_type": f"{', '.join(INPUT_TYPES)} (default: that of the input file, or fp32)",
    "output_type": f"of a decoder: {', '.join(INPUT_TYPES)} (default fp32)",
    "stages": f"pipeline registers: 0 (default) to {options.MAX_STAGES}, or max, which is "
    "more with --optimize speed",
    "lanes": "values in a beat: a power of two up to 128 (default: the block size)",
    "interface": "axis (default) or bare",
    "optimize": "area (default) or speed",
    "flow_control": "stall (default), or credit: the pipeline runs free, into a FIFO",
    "layout": "where the scale goes: tuser (default), or for memory, planes, inline or gguf",
    "bus_bits": "of a layout's elements: a power of two from 8 to 1024 (default: the least that "
    "keeps up)",
}
_SWITCHES = {
    "flush_subnormals": "subnormal inputs, or a decoder's subnormal outputs, are zero; "
    "not with --profile paper",
    "packets": "tlast ends a block, and tkeep marks its lanes",
    "enable": "gives a bare pipeline an input that holds every register",
    "decoder": "from MX back to floats",
}


def add_design_flags(
    parser: ArgumentParser, *, as_lists: bool = False, names: Container[str] | None = None
) -> None:
    """The flags of every option of a Design, or only of those in `names`."""
    group = parser.add_argument_group("design" + ", each a list with commas" * as_lists)
    for name, text in {**_HELP, **_SWITCHES}.items():
        how: dict[str, Any] = {"type": _list_of(_value) if as_lists else _value, "metavar": "X"}
        if name in _SWITCHES:
            listed = {"nargs": "?", "const": [True], "type": _list_of(_yes), "metavar": "no,yes"}
            how = listed if as_lists else {"action": "store_true", "default": None}
        if names is None or name in names:
            group.add_argument(f"--{name.replace('_', '-')}", help=text, **how)


def given_options(args: Namespace) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for name in (*_HELP, *_SWITCHES)}
    return {name: value for name, value in values.items() if value is not None}


def design_from(args: Namespace, **defaults: Any) -> Design:
    given = given_options(args)
    if given.get("decoder"):
        defaults = {
            name: x for name, x in defaults.items() if name not in options.CONVERTER_OPTIONS
        }
    return Design.from_flags({**defaults, **given})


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
        return text.lower()


def _yes(text: str) -> bool:
    if text.lower() not in ("no", "yes"):
        raise ArgumentTypeError(f"must be no, yes or no,yes; got {text!r}")
    return text.lower() == "yes"


def _list_of(parse: Callable[[str], object]) -> Callable[[str], list[object]]:
    return lambda text: [parse(item.strip()) for item in text.split(",")]
