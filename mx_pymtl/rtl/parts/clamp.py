"""Clamping an exponent to a range."""

from pymtl3 import Component, InPort, OutPort, Wire, sext, update, zext

from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import WiringError


class AtLeast(Component):
    """Finds the top exponent, which lands in the format's largest binade.

    It is the largest input's exponent, unless that would make the scale negative.
    """

    def construct(s, least: int) -> None:
        """Build the clamp.

        `least` is a power of two or one less, so a test for zeros compares with it.
        """
        low = max(least - 1, 0).bit_length()
        if least < (1 << low) - 1:
            raise WiringError(f"AtLeast takes a power of two or one less; got {least}")
        s.given = InPort(EXPONENT_BITS)
        s.top = OutPort(EXPONENT_BITS)
        s.is_below = Wire()

        @update
        def clamp() -> None:
            s.is_below @= s.given[low:EXPONENT_BITS] == 0
            s.top @= (s.given & ~sext(s.is_below, EXPONENT_BITS)) | (
                sext(s.is_below, EXPONENT_BITS) & least
            )


class SubtractWithin(Component):
    """Subtracts `origin` from `exponent`, and clamps the result from 0 to all ones.

    `wrapped` is the difference with no clamp, which is ready sooner.
    """

    def construct(s, bits: int) -> None:
        width = EXPONENT_BITS + 1
        s.exponent = InPort(EXPONENT_BITS)
        s.origin = InPort(EXPONENT_BITS)
        s.result = OutPort(bits)
        s.wrapped = OutPort(bits)
        s.whole = Wire(width)
        s.is_negative = Wire()
        s.is_beyond = Wire()
        s.wrapped //= s.whole[0:bits]

        @update
        def subtract() -> None:
            s.whole @= zext(s.exponent, width) - zext(s.origin, width)
            s.is_negative @= s.whole[EXPONENT_BITS]
            s.is_beyond @= s.whole[bits:EXPONENT_BITS] != 0
            s.result @= (s.whole[0:bits] | sext(s.is_beyond, bits)) & ~sext(s.is_negative, bits)
