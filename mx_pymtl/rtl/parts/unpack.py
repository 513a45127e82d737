"""Splitting a float of any input type into `sign`, FP32's `exponent` field, and `fraction`."""

from pymtl3 import Bits15, Component, InPort, OutPort, concat, update

from mx_pymtl.rtl.parts.normalise import normalise
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.spec.formats import InputType

EXPONENT_BITS = 8
_REBIAS = 127 - 15


def split_float(kind: InputType, flush: bool) -> Phases:
    """Return the logic that splits one input float into its sign, exponent and fraction.

    An FP16 subnormal is a normal number in FP32. So it is normalised, unless it is flushed.
    """
    is_half, sign = kind.exponent_bits != EXPONENT_BITS, kind.bits - 1
    fields = {
        "sign": part("value", sign),
        "half_exponent" if is_half else "exponent": part("value", kind.fraction_bits, sign),
        "fraction": part("value", 0, kind.fraction_bits),
    }
    phases: Phases = [Let("The three fields of the float.", **fields)]
    if is_half:
        rule = f"FP32's exponent field: FP16's plus {_REBIAS}, but 0 stays 0, and 31 becomes 255."
        rebias = table(5, 8, lambda field: {0: 0, 31: 255}.get(field, field + _REBIAS), rule)
        phases += [Phase(rebias, 1.0, "rebias", index="half_exponent", entry="exponent")]
    if is_half and not flush:
        phases += [
            Phase(PadHalf(), 0.7),
            *normalise("padded_half", 11, 4, sticky=False, prefix="half_"),
            Phase(WidenHalf(), 1.0, rebiased="exponent"),
        ]
    return phases


class PadHalf(Component):
    """Makes the FP16 significand, with zeros below it so that it can move left."""

    def construct(s) -> None:
        s.half_exponent = InPort(5)
        s.fraction = InPort(10)
        s.padded_half = OutPort(26)

        @update
        def pad() -> None:
            s.padded_half @= concat(s.half_exponent != 0, s.fraction, Bits15(0))


class WidenHalf(Component):
    """Makes the exponent and the fraction of the normalised FP16 value."""

    def construct(s) -> None:
        s.rebiased = InPort(EXPONENT_BITS)
        s.padded_half = InPort(11)
        s.places = InPort(4)
        s.exponent = OutPort(EXPONENT_BITS)
        s.fraction = OutPort(10)
        rule = f"The exponent of a subnormal that has moved n places: {_REBIAS + 1} - n."
        s.lowered = table(4, 8, lambda n: _REBIAS + 1 - n if 0 < n <= 10 else 0, rule)
        s.lowered.index //= s.places
        s.fraction //= s.padded_half[0:10]

        @update
        def assemble() -> None:
            s.exponent @= s.rebiased | s.lowered.entry
