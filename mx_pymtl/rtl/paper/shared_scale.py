"""Step 2 of the paper: the scale, which it calls X, from the largest exponent."""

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
    clamp = Phase(
        AtLeast(element.paper_emax + 1), 1.2, "clamp", given="largest" if skips else "successor"
    )
    clamp.saying(
        "The top exponent is the largest input's plus one, and would land in the format's "
        "all-ones field. It is at least the exponent that makes the scale zero."
    )
    subtract = Phase(SubtractBias(element.paper_emax), 1.6, scale="scale" if skips else "x")
    if skips:
        return [clamp, split, subtract]
    read = Phase(ReadLargest(key_bits(numerics)), 1.6)
    return [read, clamp, split, subtract, Phase(MarkNonfinite(), 0.7)]


class ReadLargest(Component):
    """Adds one to the largest exponent, and finds whether the largest input is finite or a NaN."""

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
    """Makes the scale, which the paper calls X. It is the top exponent less its least value."""

    def construct(s, emax: int) -> None:
        least = emax + 1
        s.top = InPort(EXPONENT_BITS)
        s.scale = OutPort(SCALE_BITS)

        @update
        def subtract() -> None:
            s.scale @= s.top - least


class MarkNonfinite(Component):
    """The scale of a block with a NaN is 0xFF, and that of a block with an infinity is 0xFE."""

    def construct(s) -> None:
        s.x = InPort(SCALE_BITS)
        s.finite = InPort()
        s.is_nan = InPort()
        s.scale = OutPort(SCALE_BITS)

        @update
        def mark() -> None:
            s.scale @= s.x if s.finite else concat(Bits7(127), s.is_nan)
