"""A significand as a fixed-point `magnitude`, shifted by its distance from the top exponent."""

from pymtl3 import Bits1, Component, InPort, OutPort, concat, update

from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.rounding import round_nearest
from mx_pymtl.rtl.parts.shift import shift_right
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part


def to_fixed_point(bits: int, below: int, distance_bits: int) -> Phases:
    """Makes a `magnitude` of `bits` and `up`. The significand has `below` more, for rounding."""
    width = bits + below
    largest = (1 << distance_bits + width) - (1 << below)
    return [
        Phase(IsFull(width, distance_bits), 1.4, needed=largest),
        *shift_right("significand", width, "closeness", distance_bits, below == 2),
        *zero_unless("significand", width, "visible", 0.3, "An input that cannot show gives zero."),
        *round_nearest(width, below, 0.7),
    ]


def hide_flushed(width: int) -> Phases:
    hide = Phase(HideFlushed(width), 0.2, near="visible", visible="shows")
    return [hide, Let(visible="shows"), set_lead(width)]


def set_lead(width: int) -> Let:
    comment = "With those hidden, the shifter may take every lead bit for a one."
    return Let(comment, significand=(Bits1(1), *[part("significand", 0, width - 1)] * (width > 1)))


class HideFlushed(Component):
    """An input with no lead bit is a zero, or is flushed to one."""

    def construct(s, width: int) -> None:
        lead = width - 1
        s.significand = InPort(width)
        s.near = InPort()
        s.visible = OutPort()

        @update
        def hide() -> None:
            s.visible @= s.near & s.significand[lead]


class IsFull(Component):
    """Whether the element is already the largest, and so may not round up. That is seen before
    the shift: it is if {closeness, significand} has every bit that the largest has. The mask
    covers the others.
    """

    def construct(s, width: int, distance_bits: int) -> None:
        s.significand = InPort(width)
        s.closeness = InPort(distance_bits)
        s.needed = InPort(distance_bits + width)
        s.full = OutPort()
        ones = (1 << distance_bits + width) - 1

        @update
        def detect() -> None:
            s.full @= (concat(s.closeness, s.significand) | ~s.needed) == ones


class HasBits(Component):
    """Whether the significand has every bit that the largest element's has."""

    def construct(s, width: int) -> None:
        s.significand = InPort(width)
        s.needed = InPort(width)
        s.has_bits = OutPort()
        ones = (1 << width) - 1

        @update
        def detect() -> None:
            s.has_bits @= (s.significand | ~s.needed) == ones
