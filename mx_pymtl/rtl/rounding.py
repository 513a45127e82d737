"""The last phase of an element: rounding, saturation and the sign."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import Layout


class RoundUp(Component):
    """Whether to add one to a truncated magnitude, by the bits below it. Never past the largest."""

    def construct(s, rounding_bits: int) -> None:
        s.tail = InPort(rounding_bits + 1)
        s.full = InPort()
        s.up = OutPort()

        if rounding_bits == 2:

            @update
            def nearest_even() -> None:
                s.up @= s.tail[1] & (s.tail[0] | s.tail[2]) & ~s.full

            return

        s.unused = Wire(2)
        s.unused[0] //= s.tail[rounding_bits]
        if rounding_bits:
            s.unused[1] //= 0

            @update
            def nearest_away() -> None:
                s.up @= s.tail[0] & ~s.full

        else:
            s.unused[1] //= s.full
            s.up //= 0


class FloatRounder(Component):
    """Rounds a float element. Adding the significand's lead bit completes the exponent field."""

    def construct(s, numerics: Numerics) -> None:
        layout, element = Layout(numerics), numerics.element
        low, lead = layout.rounding_bits, layout.significand_bits - 1
        mantissa_bits, width = element.mantissa_bits, element.magnitude_bits
        largest, sum_bits, above = element.largest_mantissa, width + 1, mantissa_bits + 1
        s.sign = InPort()
        s.field = InPort(element.exponent_bits)
        s.aligned = InPort(layout.significand_bits)
        s.full = InPort()
        s.code = OutPort(element.bits)
        s.mantissa = Wire(mantissa_bits)
        s.sum = Wire(sum_bits)
        s.unused = Wire()
        s.unused //= s.sum[0]
        s.round = RoundUp(low)
        s.round.tail //= s.aligned[0 : low + 1]
        s.round.full //= s.full

        # Only E4M3 has a mantissa above its largest, and then by one: 0x7f is its NaN.
        @update
        def saturate() -> None:
            s.mantissa @= s.aligned[low:lead] & largest if s.full else s.aligned[low:lead]

        # The extra low bit turns `up` into a carry, which costs no LUT.
        @update
        def add() -> None:
            s.sum @= concat(s.field, s.mantissa, s.round.up) + zext(
                concat(s.aligned[lead], zext(Bits1(1), above)), sum_bits
            )
            s.code @= concat(s.sign, s.sum[1:sum_bits])


class IntegerRounder(Component):
    """Rounds an INT8 element, and gives it its sign."""

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        low, width = layout.rounding_bits, layout.significand_bits
        s.sign = InPort()
        s.aligned = InPort(width)
        s.full = InPort()
        s.code = OutPort(8)
        s.magnitude = Wire(7)
        s.magnitude //= s.aligned[low:width]
        s.round = RoundUp(low)
        s.round.tail //= s.aligned[0 : low + 1]
        s.round.full //= s.full

        if numerics.is_paper:

            @update
            def sign_and_magnitude() -> None:
                s.code @= concat(s.sign, s.magnitude + zext(s.round.up, 7))

        else:
            s.inverted = Wire(8)

            # -(m + up) is ~m + ~up, so one adder both rounds and negates.
            @update
            def twos_complement() -> None:
                s.inverted @= concat(s.sign, s.magnitude ^ sext(s.sign, 7))
                s.code @= s.inverted + zext(s.round.up ^ s.sign, 8)


class PaperEncoder(Component):
    """A float element of the paper profile, from its exponent field and rounded mantissa."""

    def construct(s, numerics: Numerics) -> None:
        element = numerics.element
        width, mantissa_bits = element.magnitude_bits, element.mantissa_bits
        infinity = (1 << width) - (1 << mantissa_bits)
        nan = infinity | max((1 << mantissa_bits) - 2, 1)
        s.sign = InPort()
        s.rounded = InPort(width)
        s.shows = InPort()
        s.finite = InPort()
        s.is_nan = InPort()
        s.code = OutPort(element.bits)
        s.full = Wire()
        s.clipped = Wire(width)
        s.number = Wire(width)
        s.marker = Wire(width)
        above = mantissa_bits + 1

        # A carry into the all-ones field leaves a zero mantissa: step back to the code before.
        @update
        def encode() -> None:
            s.full @= reduce_and(s.rounded[mantissa_bits:width])
            s.clipped @= concat(
                s.rounded[above:width],
                s.rounded[mantissa_bits] & ~s.full,
                s.rounded[0:mantissa_bits] | sext(s.full, mantissa_bits),
            )
            s.number @= s.clipped if s.shows else 0
            s.marker @= nan if s.is_nan else infinity
            s.code @= concat(s.sign, s.number if s.finite else s.marker)
