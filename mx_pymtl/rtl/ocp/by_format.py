"""Whatever depends on the element format, which may come with each block as `format_code`."""

from collections.abc import Callable

from pymtl3 import Component, InPort, connect
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.table import OneOfEight, Table, table
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, Format
from mx_pymtl.spec.numerics import Numerics

Rule = Callable[[Format], int]


def format_table(numerics: Numerics, bits: int, rule: Rule, meaning: str) -> Table:
    """From a format code to `rule` of its format. A code that was not built gives 0."""
    entries = {element.code: rule(element) for element in numerics.formats}
    return table(
        FORMAT_CODE_BITS, bits, lambda code: entries.get(code, 0), f"By format: {meaning}."
    )


def constant_by_format(
    s: Component, name: str, numerics: Numerics, bits: int, rule: Rule, meaning: str
) -> Signal | int:
    """`rule` of the block's format, which is a plain int if there is only one."""
    if not numerics.side:
        return rule(numerics.element) % (1 << bits)
    setattr(s, name, constants := format_table(numerics, bits, rule, meaning))
    connect(constants.index, _format_code(s))
    return constants.entry


def logic_by_format(
    s: Component, numerics: Numerics, build: Callable[[Format], Component]
) -> Signal:
    """The `result` of the block's format's own unit. A code that was not built gives 0.

    Each unit's inputs are the signals of `s` that have their names.
    """
    results = {}
    for element in numerics.formats:
        setattr(s, f"as_{element.name}", unit := build(element))
        for name, port in list(vars(unit).items()):
            if isinstance(port, InPort) and name not in ("clk", "reset"):
                connect(port, getattr(s, name))
        if not numerics.side:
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
