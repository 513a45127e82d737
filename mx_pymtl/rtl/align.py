"""Lining a significand up with the element's mantissa."""

from pymtl3 import (
    Bits1,
    Component,
    InPort,
    OutPort,
    Wire,
    concat,
    reduce_and,
    reduce_or,
    update,
    zext,
)

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import Layout


class ShiftStep(Component):
    """Shifts right by `step` unless told to stay. A sticky last bit keeps what falls off."""

    def construct(s, width: int, step: int, sticky: int) -> None:
        lost, kept = min(step + 1, width), width - step
        s.stay = InPort()
        s.given = InPort(width)
        s.result = OutPort(width)
        s.shifted = Wire(width)

        @update
        def shift() -> None:
            if sticky:
                s.shifted @= (s.given >> step) | zext(reduce_or(s.given[0:lost]), width)
            else:
                s.shifted @= s.given >> step if kept else 0
            s.result @= s.given if s.stay else s.shifted


class Shifter(Component):
    """Shifts right by the inverse of `place`, largest step first."""

    def construct(s, width: int, bits: int, sticky: int) -> None:
        s.significand = InPort(width)
        s.place = InPort(bits)
        s.shifted = OutPort(width)

        value = s.significand
        for bit in reversed(range(bits)):
            step = ShiftStep(width, 1 << bit, sticky)
            setattr(s, f"by_{1 << bit}", step)
            step.stay //= s.place[bit]
            step.given //= value
            value = step.result
        s.shifted //= value


class FloatAlign(Component):
    """A float element before rounding: its exponent field less one, and its significand.

    `full` marks an element that is already the largest, and so must not round up.
    """

    def construct(s, numerics: Numerics) -> None:
        layout, field_bits = Layout(numerics), numerics.element.exponent_bits
        width, sticky = layout.significand_bits, int(layout.rounding_bits == 2)
        lead = width - 1
        flushes = int(not layout.keeps_subnormals)
        top, largest = layout.top_field - 1, numerics.element.largest_mantissa
        low = layout.rounding_bits
        s.place = InPort(field_bits + 1)
        s.near = InPort()
        s.significand = InPort(width)
        s.field = OutPort(field_bits)
        s.aligned = OutPort(width)
        s.full = OutPort()
        s.shows = Wire()
        s.normal = Wire()
        s.lowered = Wire(width)
        s.whole = Wire(width)
        s.below = Wire(field_bits + 1)

        # `place` is {normal, field - 1}. A subnormal element lies in the four places below
        # field 1, where `below` is all ones; lower still, nothing shows.
        s.shifter = Shifter(lead, 2, sticky)
        s.shifter.place //= s.place[0:2]

        @update
        def classify() -> None:
            s.shows @= (s.near & s.significand[lead]) if flushes else s.near
            s.whole @= concat(Bits1(1), s.significand[0:lead]) if flushes else s.significand
            s.below @= concat(~s.place[field_bits], s.place[0:field_bits]) | 3
            s.normal @= s.shows & s.place[field_bits]
            if sticky:
                s.shifter.significand @= s.whole[1:width] | zext(s.whole[0], lead)
            else:
                s.shifter.significand @= s.whole[1:width]

        @update
        def choose() -> None:
            s.field @= s.place[0:field_bits] if s.normal else 0
            s.full @= (
                s.normal
                & ((s.place[0:field_bits] & top) == top)
                & ((s.whole[low:lead] & largest) == largest)
            )
            s.lowered @= zext(s.shifter.shifted, width) if reduce_and(s.below) else 0
            s.aligned @= (s.whole if s.place[field_bits] else s.lowered) if s.shows else 0


class IntegerAlign(Component):
    """The magnitude of an INT8 element before rounding."""

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        width, lead = layout.significand_bits, layout.significand_bits - 1
        flushes = int(not layout.keeps_subnormals)
        low = layout.rounding_bits
        s.place = InPort(layout.distance_bits)
        s.near = InPort()
        s.significand = InPort(width)
        s.aligned = OutPort(width)
        s.full = OutPort()
        s.shows = Wire()

        s.shifter = Shifter(width, layout.distance_bits, int(layout.rounding_bits == 2))
        s.shifter.place //= s.place

        @update
        def classify() -> None:
            s.shows @= (s.near & s.significand[lead]) if flushes else s.near
            s.shifter.significand @= (
                concat(Bits1(1), s.significand[0:lead]) if flushes else s.significand
            )

        @update
        def choose() -> None:
            s.aligned @= s.shifter.shifted if s.shows else 0
            s.full @= reduce_and(s.place) & reduce_and(s.significand[low:width])
