"""Step 2 of NVFP4: the block scale, and the thresholds that the elements are compared with.

The block scale s is the E4M3 value nearest to largest / (6 * g), where g is the tensor scale. The
*level* of that quotient is its binade, clamped from 0 (below 2^-9) to 19 (2^9 or more).
"""

from pymtl3 import Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.nvfp4 import product
from mx_pymtl.rtl.nvfp4.divide import QUOTIENT_BITS, divide
from mx_pymtl.rtl.nvfp4.lane import WINDOW_START, thresholds
from mx_pymtl.rtl.nvfp4.product import LARGEST_ORDER, LEAST_ORDER, ORDER_BITS, TRIPLE_BITS
from mx_pymtl.rtl.parts.clamp import SubtractWithin
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.numerics import Numerics

_TOO_LARGE = 19
_LARGEST_FRACTION = 6
# Each of these levels rounds in a way of its own. The others round as level 4, the first normal
# one.
_WAYS = (0, 1, 2, 3, 4, _TOO_LARGE - 1, _TOO_LARGE)


def scale(numerics: Numerics) -> Phases:
    fraction_bits = numerics.input.fraction_bits
    return [
        Phase(product.ReadTensorScale(), 1.4),
        Phase(product.TripleG(), product.ADDER_DELAY),
        Let("Whether that triple is 4 or more.", halved=part("triple", TRIPLE_BITS - 1)),
        Let(
            "The fields of the largest magnitude.",
            largest_exponent=part("largest", fraction_bits, fraction_bits + EXPONENT_BITS),
            largest_fraction=part("largest", 0, fraction_bits),
        ),
        Phase(GapOrigin(), 2.0),
        Phase(ExponentGap(), 3.4),
        *divide(fraction_bits),
        Phase(NormaliseQuotient(), 1.4),
        Phase(RoundScale(), 2.6),
        Phase(ScaleOrder(), 1.8),
        Phase(ScaleCode(), 2.0),
        *product.multiply(),
        Phase(WindowStart(), 2.4),
        *thresholds(fraction_bits),
    ]


class GapOrigin(Component):
    """Finds the origin: the exponent that is subtracted from the largest input's, to divide by 6 *
    g.
    """

    def construct(s) -> None:
        # 6 * g is the divisor times 2^(2 + halved), and level 1 is the least order.
        lift = 2 - LEAST_ORDER - 3
        s.g_exponent = InPort(EXPONENT_BITS)
        s.halved = InPort()
        s.origin = OutPort(EXPONENT_BITS)

        @update
        def subtract() -> None:
            s.origin @= s.g_exponent + zext(s.halved, EXPONENT_BITS) - lift


class ExponentGap(Component):
    """Finds the exponent of the unrounded block scale, which is largest / (6 * tensor scale).

    It counts from just below the least scale, and stops at 31.
    """

    def construct(s) -> None:
        s.largest_exponent = InPort(EXPONENT_BITS)
        s.origin = InPort(EXPONENT_BITS)
        s.g_is_legal = InPort()
        s.gap = OutPort(5)
        s.finite = OutPort()
        s.within_range = SubtractWithin(5)
        s.within_range.exponent //= s.largest_exponent
        s.within_range.origin //= s.origin
        s.gap //= s.within_range.result

        @update
        def classify() -> None:
            s.finite @= s.g_is_legal & ~reduce_and(s.largest_exponent)


class NormaliseQuotient(Component):
    """Normalises the quotient to three fraction bits, a guard bit and a sticky bit.

    It also finds the exponent of the block scale, and the way in which to round it.
    """

    def construct(s) -> None:
        top = QUOTIENT_BITS - 1
        s.quotient = InPort(QUOTIENT_BITS)
        s.exact = InPort()
        s.gap = InPort(5)
        s.unrounded = OutPort(5)
        s.way = OutPort(3)
        s.unrounded_order = OutPort(ORDER_BITS)
        rule = (
            "From {gap, quotient is 1 or more} to the way: 0 too small, 1 to 3 subnormal, "
            "4 normal, 5 the top binade, 6 too large."
        )
        s.ways = table(6, 3, lambda index: _way(_level(index)), rule)
        rule = "This table gives the order for the same index: s is 1.fraction * 2^(order - 9)."
        s.orders = table(6, ORDER_BITS, lambda i: min(max(_level(i) - 1, 0), LARGEST_ORDER), rule)
        for by_level, port in ((s.ways, s.way), (s.orders, s.unrounded_order)):
            by_level.index[0] //= s.quotient[top]
            by_level.index[1:6] //= s.gap
            port //= by_level.entry

        @update
        def shift() -> None:
            s.unrounded @= (
                concat(s.quotient[1:top], s.quotient[0] | ~s.exact)
                if s.quotient[top]
                else concat(s.quotient[0:4], ~s.exact)
            )


class RoundScale(Component):
    """Rounds the fraction of the block scale, and finds whether that carries into its exponent."""

    def construct(s) -> None:
        s.unrounded = InPort(5)
        s.way = InPort(3)
        s.s_fraction = OutPort(3)
        s.carried = OutPort()
        rule = "From {way, unrounded} to {carried, fraction}: ties to even, from 2^-9 to 448."
        s.rounded = table(8, 4, lambda index: _rounded(*divmod(index, 32)), rule)
        s.rounded.index[0:5] //= s.unrounded
        s.rounded.index[5:8] //= s.way
        s.s_fraction //= s.rounded.entry[0:3]
        s.carried //= s.rounded.entry[3]


class ScaleOrder(Component):
    """Adds any carry from rounding to the order, which is the block scale's exponent plus 9."""

    def construct(s) -> None:
        s.unrounded_order = InPort(ORDER_BITS)
        s.carried = InPort()
        s.s_order = OutPort(ORDER_BITS)

        @update
        def carry() -> None:
            s.s_order @= s.unrounded_order + zext(s.carried, ORDER_BITS)


class ScaleCode(Component):
    """Encodes the block scale as E4M3. A NaN block has the code 0x7f."""

    def construct(s) -> None:
        s.s_order = InPort(ORDER_BITS)
        s.s_fraction = InPort(3)
        s.finite = InPort()
        s.scale = OutPort(SCALE_BITS)
        rule = "From {order, fraction} to the E4M3 code."
        s.codes = table(ORDER_BITS + 3, 7, lambda index: _code(*divmod(index, 8)), rule)
        s.codes.index[0:3] //= s.s_fraction
        s.codes.index[3 : ORDER_BITS + 3] //= s.s_order

        @update
        def mark_nan() -> None:
            s.scale @= zext(s.codes.entry | ~sext(s.finite, 7), SCALE_BITS)


class WindowStart(Component):
    """Finds the lowest of the eight input exponents that the lanes compare with rounding
    thresholds.
    """

    def construct(s) -> None:
        drop = -LEAST_ORDER - WINDOW_START
        s.g_exponent = InPort(EXPONENT_BITS)
        s.s_order = InPort(ORDER_BITS)
        s.doubled = InPort()
        s.window = OutPort(EXPONENT_BITS)
        s.lowest = Wire(EXPONENT_BITS)

        @update
        def add() -> None:
            s.lowest @= s.g_exponent - drop
            s.window @= s.lowest + zext(s.s_order, EXPONENT_BITS) + zext(s.doubled, EXPONENT_BITS)


def _level(index: int) -> int:
    gap, is_one_or_more = divmod(index, 2)
    return min(max(gap + is_one_or_more - 1, 0), _TOO_LARGE)


def _way(level: int) -> int:
    return _WAYS.index(level if level in _WAYS else 4)


def _rounded(way: int, unrounded: int) -> int:
    """Return the bits {carried, fraction} of the rounded block scale, from 2^-9 to 448.

    A subnormal scale keeps fewer bits.
    """
    level = _WAYS[way % len(_WAYS)]
    if level in (0, _TOO_LARGE):
        return _LARGEST_FRACTION if level else 0
    ulp = 4 << max(4 - level, 0)
    kept, lost = divmod(32 + unrounded, ulp)
    kept += 2 * lost + kept % 2 > ulp
    fraction = kept * ulp // 4 - 8
    return min(fraction, _LARGEST_FRACTION) if level == _TOO_LARGE - 1 else fraction


def _code(order: int, fraction: int) -> int:
    return (8 + fraction) >> (3 - order) if order < 3 else (order - 2) << 3 | fraction
