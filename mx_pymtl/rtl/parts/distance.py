"""Finding how far an `exponent` lies below the `top` one, if it is near enough to matter.

Only the low bits are subtracted. The exponent is near if its high bits equal the top's and nothing
was borrowed. It is also near if they are one less and something was borrowed.

For example, with 4 low bits, the top 130 is 8 * 16 + 2, and the exponent 125 is 7 * 16 + 13. Then 2
- 13 borrows and leaves 5, and 7 is one less than 8. So the exponent is near, at distance 5.

The result is the distance inverted, which is 10 here. That is `scaled_exponent`: the exponent of
the input once it is scaled, plus a bias. An `offset` that is added to the top once for all lanes
sets that bias.
"""

from pymtl3 import Component, InPort, OutPort, Wire, concat, update, zext
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.increment import Increment
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.parts.wiring import WithFormerNames
from mx_pymtl.rtl.pipeline.phase import Phase, Phases


def measure_distance(low: int, may_be_negative: bool, gate: str, **wiring: str) -> Phases:
    """Return the logic that finds how far an input's exponent lies below the block's top exponent.

    It makes `scaled_exponent`, and `visible`, which is high if the input is near enough to give a
    nonzero element and `gate` is high.
    """
    subtract = Phase(SubtractLow(low, int(may_be_negative)), 1.15 + 0.14 * low, **wiring)
    # As a phase of its own, the inversion can follow a cut, and merge into the logic that reads it.
    invert = Phase(InvertDistance(low), 0.2)
    return [subtract, invert, *check_nearness(low, may_be_negative, gate, **wiring)]


def check_nearness(low: int, may_be_negative: bool, gate: str, **wiring: str) -> Phases:
    match = Phase(MatchHigh(low, int(may_be_negative)), 1.4, **wiring)
    return [match, Phase(IsNear(), 0.7, gate=gate)]


class SplitTop(Component):
    """Splits the block's top exponent into low and high bits, so that a lane subtracts only the low
    ones.

    Any offset that the element's format needs is added to those bits here, once for all lanes. Each
    sum is an XOR with the bits that it changes, which takes fewer LUTs than an adder.
    """

    def construct(s, low: int, offset: int | None) -> None:
        """Build the logic. If `offset` is None, the offset that is added comes through a port."""
        high, width = EXPONENT_BITS - low, low + 1
        s.top = InPort(EXPONENT_BITS)
        s.top_low = OutPort(width)
        s.top_high = OutPort(high)
        s.top_high_less_one = OutPort(high)
        s.top_high //= s.top[low:EXPONENT_BITS]
        s.less_one = Increment(high, 0, 1)
        s.less_one.given //= s.top[low:EXPONENT_BITS]
        s.top_high_less_one //= s.less_one.result

        if offset is not None:
            s.widened = Wire(width)
            s.widened[0:low] //= s.top[0:low]
            s.widened[low] //= 0
            s.top_low //= _plus(s, s.widened, offset)
            return

        s.offset = InPort(low)

        @update
        def add() -> None:
            s.top_low @= zext(s.top[0:low], width) + zext(s.offset, width)


def _plus(s: Component, given: Signal, offset: int) -> Signal:
    width = given.get_type().nbits
    if offset.bit_count() == 1:
        s.offset_top = Increment(width, offset.bit_length() - 1, 0)
        s.offset_top.given //= given
        return s.offset_top.result
    if offset:
        s.offset_top = table(width - 1, width, lambda n: n + offset, f"The index plus {offset}.")
        s.offset_top.index //= given[0 : width - 1]
        return s.offset_top.entry
    return given


class SubtractLow(Component):
    """Subtracts the low bits of an input's exponent from those of the block's top exponent.

    The bit above them is the borrow.
    """

    def construct(s, low: int, may_be_negative: int) -> None:
        sign = EXPONENT_BITS + may_be_negative - 1
        s.exponent = InPort(sign + 1)
        s.top_low = InPort(low + 1)
        s.distance = OutPort(low + 1)

        # With the shared operand on the left, the carry chain needs one LUT a bit, not two.
        @update
        def subtract() -> None:
            s.distance @= s.top_low - concat(s.exponent[sign] & may_be_negative, s.exponent[0:low])


class InvertDistance(WithFormerNames):
    """Inverts the distance below the top exponent, to get the scaled input's exponent."""

    def construct(s, low: int) -> None:
        s.distance = InPort(low + 1)
        s.scaled_exponent = OutPort(low)
        s.no_borrow = OutPort()

        @update
        def invert() -> None:
            s.scaled_exponent @= ~s.distance[0:low]
            s.no_borrow @= ~s.distance[low]


class MatchHigh(Component):
    """Finds whether the high bits of an input's exponent equal the top exponent's, or are one less.

    No exponent exceeds the top, so one that has all of the top's set bits equals it.
    """

    def construct(s, low: int, may_be_negative: int) -> None:
        high = EXPONENT_BITS - low
        ones = (1 << high) - 1
        sign = EXPONENT_BITS + may_be_negative - 1
        s.exponent = InPort(sign + 1)
        s.top_low = InPort(low + 1)
        s.top_high = InPort(high)
        s.top_high_less_one = InPort(high)
        s.high_is_same = OutPort()
        s.high_is_one_less = OutPort()

        @update
        def compare() -> None:
            s.high_is_same @= (s.exponent[low:EXPONENT_BITS] | ~s.top_high) == ones
            # If the offset carried out of the low bits, one less is out of reach.
            s.high_is_one_less @= (
                (s.exponent[low:EXPONENT_BITS] == s.top_high_less_one)
                & ~(s.exponent[sign] & may_be_negative)
                & ~s.top_low[low]
            )


class IsNear(Component):
    """Finds whether an input is near enough to the top exponent to be visible in its element.

    Either the high bits equal the top's and nothing was borrowed, or they are one less and
    something was.
    """

    def construct(s) -> None:
        s.no_borrow = InPort()
        s.high_is_same = InPort()
        s.high_is_one_less = InPort()
        s.gate = InPort()
        s.visible = OutPort()

        @update
        def decide() -> None:
            s.visible @= s.gate & (s.high_is_same if s.no_borrow else s.high_is_one_less)
