"""Traits: the facts about a format that the general circuit needs. All lanes share them."""

from pymtl3 import Component, InPort, Wire

from mx_pymtl.rtl.ocp.by_format import Rule, format_table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.numerics import Numerics


def format_traits(numerics: Numerics) -> Phases:
    """Return the tables that look up facts about the block's format, such as whether it is an
    integer.
    """
    return [
        Phase(format_table(numerics, *trait), 0.7, name, index="format_code", entry=name)
        for name, trait in _traits(numerics).items()
        if len(_values(numerics, name)) > 1
    ]


def _traits(numerics: Numerics) -> dict[str, tuple[int, Rule, str]]:
    lengths = mantissa_lengths(numerics)
    return {
        "kind": (
            (len(lengths) - 1).bit_length(),
            lambda f: lengths.index(f.mantissa_bits),
            "its kind, counted from the longest mantissa",
        ),
        "is_integer": (1, lambda f: f.is_integer, "whether it is an integer"),
        "ends_even": (1, lambda f: ~f.largest_code, "whether its largest code is even"),
    }


def _values(numerics: Numerics, name: str) -> set[int]:
    bits, rule, _ = _traits(numerics)[name]
    return {rule(element) % (1 << bits) for element in numerics.formats}


def add_trait(s: Component, name: str, numerics: Numerics) -> None:
    """Give the component `s` a signal for one fact about the block's format.

    It is an input, or a constant if all the design's formats agree in it.
    """
    bits, values = _traits(numerics)[name][0], _values(numerics, name)
    if len(values) > 1:
        setattr(s, name, InPort(bits))
    else:
        setattr(s, name, constant := Wire(bits))
        constant //= values.pop()


def mantissa_lengths(numerics: Numerics) -> list[int]:
    return sorted({f.mantissa_bits for f in numerics.formats}, reverse=True)
