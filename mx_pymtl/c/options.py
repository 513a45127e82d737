"""`Numerics` as the numbers of `mx_options` in rule.h."""

from mx_pymtl.spec.formats import NVFP4, Format, InputType
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import ROUNDINGS, SCALE_RULES, STOCHASTIC

# Each in the order of its enum.
CHOICES = {
    "family": ("ocp", "paper", NVFP4),
    "scale_rule": SCALE_RULES,
    "rounding": (*ROUNDINGS, STOCHASTIC),
}


def element_fields(element: Format) -> tuple[int, ...]:
    return element.exponent_bits, element.mantissa_bits, element.bias, element.largest_code


def value_fields(kind: InputType) -> tuple[int, ...]:
    infinity = (1 << kind.bits - 1) - (1 << kind.fraction_bits)
    return kind.exponent_bits, kind.fraction_bits, kind.bias, infinity - 1


def settings(numerics: Numerics) -> dict[str, int]:
    """The members after the two formats, in order. A choice that is not made is the first."""
    return {
        **{name: each.index(getattr(numerics, name) or each[0]) for name, each in CHOICES.items()},
        "random_bits": numerics.random_bits or 0,
        "flushes": int(numerics.flush_subnormals),
        "skips_nonfinite": int(numerics.nonfinite == "skip"),
        "block_size": numerics.block_size,
    }
