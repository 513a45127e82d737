"""How far below the top exponent an input lies."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, update, zext

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout


class Distance(Component):
    """The inverted distance of an exponent from the top one, if it is near enough to show.

    Only the low bits are subtracted. An input is near if its high bits are the top's group and
    nothing was borrowed, or are the group below and something was. No exponent exceeds the
    top, so to have all the set bits of the top's group is to be in it.

    `origin` is the top's low bits plus an offset, which puts `place` in the form that the
    element needs. In the paper's float formats the same adder also rounds the mantissa.
    """

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        low = layout.distance_bits
        high = EXPONENT_BITS - low
        riders = numerics.element.mantissa_bits if numerics.has_paper_floats else 0
        carry = low + riders
        width = carry + 1
        s.exponent = InPort(layout.exponent_bits)
        s.origin = InPort(low + 1)
        s.group = InPort(high)
        s.group_below = InPort(high)
        s.place = OutPort(carry)
        s.near = OutPort()
        s.negative = Wire()
        s.sum = Wire(width)
        s.in_group = Wire(high)
        s.in_group_below = Wire()
        s.negative //= s.exponent[EXPONENT_BITS] if layout.exponent_bits > EXPONENT_BITS else 0
        s.place //= s.sum[0:carry]

        if riders:
            s.fraction = InPort(riders + 1)

            @update
            def subtract_and_round() -> None:
                s.sum @= (
                    concat(Bits1(0), s.exponent[0:low], s.fraction[1 : riders + 1])
                    + concat(~s.origin, zext(Bits1(0), riders))
                    + zext(s.fraction[0], width)
                )

        else:
            # With the shared operand on the left, the carry chain needs one LUT a bit, not two.
            @update
            def subtract() -> None:
                s.sum @= ~(s.origin - concat(s.negative, s.exponent[0:low]))

        @update
        def compare_groups() -> None:
            s.in_group @= s.exponent[low:EXPONENT_BITS] | ~s.group
            # If the offset carried out of the origin, the group below is out of reach.
            s.in_group_below @= (
                (s.exponent[low:EXPONENT_BITS] == s.group_below) & ~s.negative & ~s.origin[low]
            )
            s.near @= reduce_and(s.in_group) if s.sum[carry] else s.in_group_below
