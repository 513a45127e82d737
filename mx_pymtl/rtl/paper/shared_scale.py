"""Step 2 of the paper: X, from the largest exponent."""

from pymtl3 import Bits7, Component, InPort, OutPort, Wire, concat, reduce_and, update

from mx_pymtl.rtl.paper.lane import INTEGER_DISTANCE_BITS, key_bits
from mx_pymtl.rtl.parts.clamp import AtLeast
from mx_pymtl.rtl.parts.distance import SplitTop
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.numerics import Numerics


def scale(numerics: Numerics) -> Phases:
    element, skips = numerics.element, numerics.nonfinite == "skip"
    if element.is_integer:
        # INT8 measures its distance between keys, so that it need not wait for the scale.
        split = Phase(SplitTop(INTEGER_DISTANCE_BITS, 0), 0.8, top="largest")
    else:
        split = Phase(SplitTop(element.exponent_bits, 0), 0.8)
    successor = "largest" if skips else "successor"
    return [
        *[Phase(ReadLargest(key_bits(numerics)), 1.6)] * (not skips),
        Phase(AtLeast(element.paper_emax + 1), 1.2, "clamp", given=successor).saying(
            "The top exponent is the largest input's plus one, and would land in the format's "
            "all-ones field. It is held at the value that makes the scale zero, or above."
        ),
        split,
        Phase(SubtractBias(element.paper_emax), 1.6, scale="scale" if skips else "x"),
        *[Phase(MarkNonfinite(), 0.7)] * (not skips),
    ]


class ReadLargest(Component):
    """The largest exponent plus one, and what kind of number has it."""

    def construct(s, width: int) -> None:
        s.largest = InPort(width)
        s.successor = OutPort(EXPONENT_BITS)
        s.finite = OutPort()
        s.is_nan = OutPort()
        s.exponent = Wire(EXPONENT_BITS)
        s.exponent //= s.largest[width - EXPONENT_BITS : width]
        s.is_nan //= s.largest[0] if width > EXPONENT_BITS else 1

        @update
        def increment() -> None:
            s.successor @= s.exponent + 1
            s.finite @= ~reduce_and(s.exponent)


class SubtractBias(Component):
    """The scale, which the paper calls X: the top exponent less the least that it can be."""

    def construct(s, emax: int) -> None:
        least = emax + 1
        s.top = InPort(EXPONENT_BITS)
        s.scale = OutPort(SCALE_BITS)

        @update
        def subtract() -> None:
            s.scale @= s.top - least


class MarkNonfinite(Component):
    """0xFF for a NaN, and 0xFE for an infinity."""

    def construct(s) -> None:
        s.x = InPort(SCALE_BITS)
        s.finite = InPort()
        s.is_nan = InPort()
        s.scale = OutPort(SCALE_BITS)

        @update
        def mark() -> None:
            s.scale @= s.x if s.finite else concat(Bits7(127), s.is_nan)
