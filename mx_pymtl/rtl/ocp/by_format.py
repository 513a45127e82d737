"""Constants and logic that depend on the element format, which `format_code` may choose."""

from collections.abc import Callable

from pymtl3 import Component, InPort, connect
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.table import OneOfEight, Table, table
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, Format
from mx_pymtl.spec.numerics import Numerics

Rule = Callable[[Format], int]


def format_table(numerics: Numerics, bits: int, rule: Rule, meaning: str) -> Table:
    """Return a truth table that gives `rule(format)` for each format code. An unsupported code
    gives 0.
    """
    entries = {element.code: rule(element) for element in numerics.formats}
    comment = f"By format: {meaning}."
    return table(FORMAT_CODE_BITS, bits, lambda code: entries.get(code, 0), comment)


def constant_by_format(
    s: Component, name: str, numerics: Numerics, bits: int, rule: Rule, meaning: str
) -> Signal | int:
    """Return a signal with a constant that depends on the block's format: `rule(format)`.

    If the design has only one format, return a plain int.
    """
    if not numerics.has_format_code:
        return rule(numerics.element) % (1 << bits)
    setattr(s, name, constants := format_table(numerics, bits, rule, meaning))
    connect(constants.index, _format_code(s))
    return constants.entry


def is_built(s: Component, numerics: Numerics) -> Signal | int:
    """Return a signal that says whether the design has the block's format."""
    return constant_by_format(s, "built", numerics, 1, lambda _: 1, "whether it was built")


def logic_by_format(
    s: Component, numerics: Numerics, build: Callable[[Format], Component]
) -> Signal:
    """Build a circuit for each format, and return the `result` of the one that the block has.

    A format code that is not built gives 0. Each circuit's inputs are connected to the signals of
    `s` that have their names.
    """
    results = {}
    for element in numerics.formats:
        setattr(s, f"as_{element.name}", unit := build(element))
        for name, port in list(vars(unit).items()):
            if isinstance(port, InPort) and name not in ("clk", "reset"):
                connect(port, getattr(s, name))
        if not numerics.has_format_code:
            return unit.result
        results[element.code] = unit.result
    s.by_format = OneOfEight(unit.result.get_type().nbits)
    connect(s.by_format.index, _format_code(s))
    for code, option in enumerate(s.by_format.options):
        connect(option, results.get(code, 0))
    return s.by_format.chosen


def _format_code(s: Component) -> Signal:
    if not hasattr(s, "format_code"):
        s.format_code = InPort(FORMAT_CODE_BITS)
    return s.format_code
