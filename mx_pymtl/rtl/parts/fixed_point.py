"""Turning a significand into a fixed-point magnitude, and finding whether an element saturates."""

from typing import Any

from pymtl3 import Bits1, Component, InPort, OutPort, concat, update

from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.rounding import round_nearest
from mx_pymtl.rtl.parts.shift import shift_right
from mx_pymtl.rtl.parts.wiring import WithFormerNames
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part


def to_fixed_point(bits: int, below: int, distance_bits: int) -> Phases:
    """Return the logic that shifts a significand to a fixed-point `magnitude`, and decides if it
    rounds `up`.

    The significand has `below` more bits, for rounding.
    """
    width = bits + below
    largest = (1 << distance_bits + width) - (1 << below)
    return [
        find_saturation(width, distance_bits, largest, 1.4),
        *shift_right("significand", width, "scaled_exponent", distance_bits, below == 2),
        *zero_unless("significand", width, "visible", 0.3, "An input that cannot show gives zero."),
        *round_nearest(width, below, 0.7),
    ]


def find_saturation(
    width: int,
    high: int,
    largest: int,
    delay: float,
    meaning: str = "the largest element",
    **wiring: Any,
) -> Phase:
    """Return the logic that finds whether an input saturates, with a comment that derives its mask.

    `largest` is the value at which rounding stops, as `high` bits of exponent and `width` bits of
    significand. The comment calls it `meaning`.
    """
    needed = f"{largest >> width:0{high}b}_{largest % (1 << width):0{width}b}"
    mask = needed.translate(str.maketrans("01", "10"))
    return Phase(Saturates(width, high), delay, needed=largest, **wiring).saying(
        f"An input saturates, and so must not round up, if it has every bit of {needed}. That is "
        f"{meaning} as {{exponent, significand}}, with 0 for each bit that need not be "
        f"tested. The mask is its inverse, {mask}."
    )


def hide_flushed(width: int) -> Phases:
    hide = Phase(HideFlushed(width), 0.2, near="visible", visible="shows")
    return [hide, Let(visible="shows"), set_lead(width)]


def set_lead(width: int) -> Let:
    comment = "Those inputs are hidden, so the shifter may take every lead bit for a one."
    fraction = [part("significand", 0, width - 1)] if width > 1 else []
    return Let(comment, significand=(Bits1(1), *fraction))


class HideFlushed(Component):
    """Makes an input with no lead bit give a zero element. It is a zero, or a flushed subnormal."""

    def construct(s, width: int) -> None:
        lead = width - 1
        s.significand = InPort(width)
        s.near = InPort()
        s.visible = OutPort()

        @update
        def hide() -> None:
            s.visible @= s.near & s.significand[lead]


class Saturates(WithFormerNames):
    """An input saturates, and so must not round up, if it has every bit that the largest element
    has. That is tested before the shift, on {exponent, significand}.
    """

    def construct(s, width: int, distance_bits: int) -> None:
        s.significand = InPort(width)
        s.scaled_exponent = InPort(distance_bits)
        s.needed = InPort(distance_bits + width)
        s.saturates = OutPort()
        ones = (1 << distance_bits + width) - 1

        @update
        def detect() -> None:
            s.saturates @= (concat(s.scaled_exponent, s.significand) | ~s.needed) == ones


class HasBits(Component):
    """Finds whether the input's significand has a one wherever the format's largest value does."""

    def construct(s, width: int) -> None:
        s.significand = InPort(width)
        s.needed = InPort(width)
        s.has_bits = OutPort()
        ones = (1 << width) - 1

        @update
        def detect() -> None:
            s.has_bits @= (s.significand | ~s.needed) == ones
