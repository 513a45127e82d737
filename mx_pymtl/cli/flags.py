"""The flags that several commands share. Their values are checked by Numerics and Design."""

from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Container
from typing import Any

from mx_pymtl.spec.design import Design
from mx_pymtl.spec.options import CONVERTER_OPTIONS, LEVELS, OPTIONS, help_by_value, is_converter

_LISTS_TITLE = "design options (each takes values with commas, as in --stages 0,2,4)"
LEVEL_MEANINGS = {
    "fl": "functional level, the arithmetic alone",
    "cl": "cycle level, the arithmetic and its timing",
    "rtl": "the hardware, simulated in Python",
    "verilog": "the generated file, run by Verilator",
}


def add_design_flags(
    parser: ArgumentParser,
    *,
    as_lists: bool = False,
    names: Container[str] = OPTIONS,
    hidden: Container[str] = (),
) -> None:
    """Add the flags of every option of a Design, or only of those in `names`.

    The `hidden` ones are left out of the help. The command takes them only to say why it cannot.
    """
    group = parser.add_argument_group(_LISTS_TITLE if as_lists else "design options")
    for option in (option for option in OPTIONS.values() if option.name in names):
        how: dict[str, Any] = {"type": _value, "metavar": option.placeholder}
        if as_lists:
            how["type"] = _list_of(_value)
        if option.is_switch:
            listed = {"nargs": "?", "const": [True], "type": _list_of(_yes), "metavar": "no,yes"}
            how = listed if as_lists else {"action": "store_true", "default": None}
        group.add_argument(
            option.flag, help=SUPPRESS if option.name in hidden else option.help, **how
        )


def add_level_flag(parser: ArgumentParser) -> None:
    text = help_by_value("the model that does the work", LEVEL_MEANINGS, "fl")
    parser.add_argument(
        "--level", type=str.lower, choices=LEVELS, default="fl", metavar="LEVEL", help=text
    )


def given_options(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in OPTIONS if getattr(args, name, None) is not None}


def design_from(args: Namespace, **defaults: Any) -> Design:
    given = given_options(args)
    if not is_converter(given):
        defaults = {name: x for name, x in defaults.items() if name not in CONVERTER_OPTIONS}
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
