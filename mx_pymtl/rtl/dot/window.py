"""Cutting the accumulator down to a *window* of two segments, which is all that rounding needs.

The window starts at the highest segment that is not just sign extension. A sticky bit below it
stands for all the lower segments. That is right for a negative number too: its lower segments are
positive, so the true value lies just above the window's, as the sticky bit says.
"""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update

from mx_pymtl.rtl.dot.rounding import EXPONENT_BITS, Total
from mx_pymtl.rtl.parts.multiply import adder_delay
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases

SEGMENT_BITS = 32
# The low bits of an exponent give a place within a segment.
LOW_BITS = SEGMENT_BITS.bit_length() - 1
# The window's upper segment may have only one significant bit. This many bits of the lower segment
# then still give a whole FP32 fraction, and a guard bit.
_KEPT_BELOW = 26
_DROPPED = SEGMENT_BITS - _KEPT_BELOW
_WINDOW_BITS = 1 + SEGMENT_BITS + _KEPT_BELOW + 1


def choose_window(count: int, total: Total) -> tuple[Phases, Total]:
    """Return the logic that makes a new `total` from `segments`, and what is known of it."""
    phases: Phases = [
        Phase(ClassifySegments(count), 2.0),
        Phase(CompareWithSign(count), 1.4),
        Phase(FindHighest(count), adder_delay(count) + 0.7),
        Phase(ReadHighest(count), 2.0).probed("window_exponent", "window_exponent"),
        Phase(PickSegments(count), 1.4 + 0.1 * count),
        Phase(MakeWindow(), 1.8).probed("window", "window"),
        Let("The window is the new total. It has its own sign.", negated=Bits1(0)),
        Let(total="window", exponent="window_exponent"),
    ]
    exponents = range((count - 1) * SEGMENT_BITS + 1)
    unit = total.unit - _KEPT_BELOW - 1
    return phases, Total(_WINDOW_BITS, exponents, unit, total.may_be_infinite)


class ClassifySegments(Component):
    """Finds which segments have a one, and which have a zero."""

    def construct(s, count: int) -> None:
        s.segments = ports(InPort, SEGMENT_BITS, count)
        s.has_one = OutPort(count)
        s.has_zero = OutPort(count)
        s.sum_sign = OutPort()
        s.sum_sign //= s.segments[-1][SEGMENT_BITS - 1]

        @update
        def classify() -> None:
            for i in range(count):
                s.has_one[i] @= s.segments[i] != 0
                s.has_zero[i] @= ~reduce_and(s.segments[i])


class CompareWithSign(Component):
    """A segment matters unless it is just sign extension. The lowest always matters."""

    def construct(s, count: int) -> None:
        s.has_one = InPort(count)
        s.has_zero = InPort(count)
        s.sum_sign = InPort()
        s.matters = OutPort(count)

        @update
        def compare() -> None:
            s.matters @= (s.has_zero if s.sum_sign else s.has_one) | 1


class FindHighest(Component):
    """Marks the highest segment that matters, and the one below it. Those two are `in_window`.

    The search runs on a carry chain. A decrement changes every bit of a number, from bit 0 up to
    the first bit that is set. The search must start at the top, so the bits are reversed first.
    """

    def construct(s, count: int) -> None:
        s.matters = InPort(count)
        s.is_highest = OutPort(count)
        s.in_window = OutPort(count)
        s.is_below = OutPort(count)
        s.from_top = Wire(count)
        s.changed = Wire(count)
        s.from_highest_up = Wire(count)
        for i in range(count):
            s.from_top[i] //= s.matters[count - 1 - i]
            s.from_highest_up[i] //= s.changed[count - 1 - i]

        @update
        def search() -> None:
            s.changed @= s.from_top ^ (s.from_top - 1)

        @update
        def mark() -> None:
            s.is_highest @= s.matters & s.from_highest_up
            s.in_window @= s.is_highest | (s.is_highest >> 1)
            s.is_below @= ~s.from_highest_up >> 1


class ReadHighest(Component):
    """Finds the window's exponent, and whether any segment below the window has a one."""

    def construct(s, count: int) -> None:
        s.is_highest = InPort(count)
        s.has_one = InPort(count)
        s.is_below = InPort(count)
        s.window_exponent = OutPort(EXPONENT_BITS)
        s.lower_has_one = OutPort()
        s.window_exponent[0:LOW_BITS] //= 0
        # Bit n of the exponent is set if the highest segment is one of those in mask n.
        s.index_bit = [AnyOf(count, _with_bit(count, n)) for n in range(EXPONENT_BITS - LOW_BITS)]
        for n, bit in enumerate(s.index_bit):
            bit.marks //= s.is_highest
            s.window_exponent[LOW_BITS + n] //= bit.found

        @update
        def read() -> None:
            s.lower_has_one @= (s.has_one & s.is_below) != 0


def _with_bit(count: int, bit: int) -> int:
    """Return a mask of the segments whose numbers have this bit set."""
    return sum(1 << index for index in range(count) if index >> bit & 1)


class AnyOf(Component):
    def construct(s, count: int, mask: int) -> None:
        s.marks = InPort(count)
        s.found = OutPort()

        @update
        def find() -> None:
            s.found @= (s.marks & mask) != 0


class PickSegments(Component):
    """Picks the window's two segments. One has an even number, and the other an odd number."""

    def construct(s, count: int) -> None:
        s.segments = ports(InPort, SEGMENT_BITS, count)
        s.in_window = InPort(count)
        s.even = OutPort(SEGMENT_BITS)
        s.odd = OutPort(SEGMENT_BITS)
        s.picked = [Wire(SEGMENT_BITS) for _ in range(count)]
        s.even //= s.picked[-2 if count % 2 == 0 else -1]
        s.odd //= s.picked[-1 if count % 2 == 0 else -2]

        @update
        def pick() -> None:
            for i in range(2):
                s.picked[i] @= s.segments[i] & sext(s.in_window[i], SEGMENT_BITS)
            for i in range(2, count):
                s.picked[i] @= s.picked[i - 2] | (
                    s.segments[i] & sext(s.in_window[i], SEGMENT_BITS)
                )


class MakeWindow(Component):
    """Joins the sign, the upper segment and the lower segment. The lowest bit is sticky."""

    def construct(s) -> None:
        s.sum_sign = InPort()
        s.even = InPort(SEGMENT_BITS)
        s.odd = InPort(SEGMENT_BITS)
        s.window_exponent = InPort(EXPONENT_BITS)
        s.lower_has_one = InPort()
        s.window = OutPort(_WINDOW_BITS)
        s.upper = Wire(SEGMENT_BITS)
        s.lower = Wire(SEGMENT_BITS)
        s.sticky = Wire()

        @update
        def assemble() -> None:
            s.upper @= s.odd if s.window_exponent[LOW_BITS] else s.even
            s.lower @= s.even if s.window_exponent[LOW_BITS] else s.odd
            s.sticky @= s.lower_has_one | (s.lower[0:_DROPPED] != 0)
            s.window @= concat(s.sum_sign, s.upper, s.lower[_DROPPED:SEGMENT_BITS], s.sticky)
