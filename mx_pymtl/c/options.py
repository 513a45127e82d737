"""Turning `Numerics` into the members of the structure `mx_options` in rule.h."""

import re
from importlib.resources import files

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.formats import Format, InputType
from mx_pymtl.spec.numerics import Numerics

RULE = files("mx_pymtl.c").joinpath("rule.h").read_text("utf-8")
# The number of each enumerator. They are read from rule.h, so Python can name none that C lacks.
ENUMS = {
    name: number
    for names in re.findall(r"enum \{(.*?)\}", RULE, re.DOTALL)
    for number, name in enumerate(re.findall(r"\w+", names))
}


def element_fields(element: Format) -> tuple[int, ...]:
    return element.exponent_bits, element.mantissa_bits, element.bias, element.largest_code


def value_fields(kind: InputType) -> tuple[int, ...]:
    infinity = (1 << kind.bits - 1) - (1 << kind.fraction_bits)
    return kind.exponent_bits, kind.fraction_bits, kind.bias, infinity - 1


def settings(numerics: Numerics) -> dict[str, int | str]:
    """Return the values of the C structure `mx_options`, apart from its two formats, in order.

    An enumerator is given by its name.
    """
    return {
        "family": _enumerator(numerics.family),
        "scale_rule": _enumerator(numerics.scale_rule or "floor"),
        "rounding": _enumerator(numerics.rounding or "nearest-even"),
        "random_bits": numerics.random_bits or 0,
        "flushes": int(numerics.flush_subnormals),
        "skips_nonfinite": int(numerics.nonfinite == "skip"),
        "block_size": numerics.block_size,
        "overflows": int(numerics.overflows),
    }


def _enumerator(choice: str) -> str:
    if (name := f"MX_{choice.upper().replace('-', '_')}") not in ENUMS:
        raise UsageError(f"{choice} is not built in the C: rule.h has no {name}")
    return name
