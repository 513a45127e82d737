"""Deciding whether a truncated magnitude rounds `up`, from the bits below it."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, update, zext

from mx_pymtl.rtl.pipeline.phase import Phase, Phases

_RULES = (
    "Truncates.",
    "Rounds up on the guard bit, so ties go away from zero.",
    "Rounds up on the guard bit, if the sticky bit is set or the magnitude is odd: ties to even.",
)


def round_nearest(width: int, below: int, delay: float, **wiring: str) -> Phases:
    return [Phase(RoundNearest(width, below), delay, **wiring).saying(_RULES[below])]


class RoundNearest(Component):
    """Decides whether a magnitude rounds up, from the `below` bits under it. A saturated one never
    does.
    """

    def construct(s, width: int, below: int) -> None:
        s.significand = InPort(width)
        s.saturates = InPort()
        s.magnitude = OutPort(width - below)
        s.up = OutPort()
        s.magnitude //= s.significand[below:width]

        if below == 2:

            @update
            def ties_to_even() -> None:
                s.up @= s.significand[1] & (s.significand[0] | s.significand[2]) & ~s.saturates

        elif below:

            @update
            def ties_away() -> None:
                s.up @= s.significand[0] & ~s.saturates

        else:
            s.up //= 0


class RoundStochastic(Component):
    """Rounds up if the sum of the lost bits and a random number carries. The last lost bit is the
    carry in.

    With 2 random bits, lost bits of 011 round up for the numbers 2 and 3, as 01 + 10 + 1 carries.
    """

    def construct(s, width: int, below: int) -> None:
        sum_bits = below + 1
        s.significand = InPort(width)
        s.random_bits = InPort(below - 1)
        s.saturates = InPort()
        s.magnitude = OutPort(width - below)
        s.up = OutPort()
        s.sum = Wire(sum_bits)
        s.magnitude //= s.significand[below:width]

        # With the random number on the left of a subtraction, the shifter shares these LUTs.
        @update
        def add() -> None:
            s.sum @= concat(Bits1(0), s.random_bits, Bits1(0)) - zext(
                ~s.significand[0:below], sum_bits
            )
            s.up @= ~s.sum[below] & ~s.saturates
