"""Adding a float to a dot product's total before it is rounded, as a fused multiply-add does.

Both go into one wide window. The total has a fixed place in it, and the addend is shifted right
from the top, by the difference of the exponents:

    | sign | addend, if not shifted | gap | total | room for the result's fraction | sticky |

An addend that lies farther up stays at the top. The total is then at most an eighth of the addend's
last place, so only the total's sign matters. What falls off the bottom sets the sticky bit. Bits
fall off only if the total is not zero. They are then below the result's guard bit.
"""

from pymtl3 import (
    Bits,
    Bits1,
    Component,
    InPort,
    OutPort,
    Wire,
    concat,
    reduce_and,
    sext,
    update,
    zext,
)

from mx_pymtl.rtl.dot.rounding import EXPONENT_BITS, Total
from mx_pymtl.rtl.parts.multiply import adder_delay
from mx_pymtl.rtl.parts.shift import shift_right
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.formats import InputType

_GAP = 2
_DISTANCE_BITS = EXPONENT_BITS + 1


def add_addend(kind: InputType, total: Total) -> tuple[Phases, Total]:
    """Return the logic that adds the signal `addend`, and what is known of the new total."""
    significand_bits, below = kind.fraction_bits + 1, kind.fraction_bits + 4
    under_addend = below + total.bits + _GAP
    window = significand_bits + under_addend
    shift_bits = (window - 1).bit_length()
    # An addend whose field plus `rebias` equals the total's exponent lies at the top of the window.
    rebias = -kind.bias - kind.fraction_bits - total.unit - total.bits - _GAP
    own = range(1 + rebias, (1 << kind.exponent_bits) + rebias)
    exponents = range(min(total.exponents.start, own.start), max(total.exponents.stop, own.stop))
    earlier = {"sum_infinities": "infinities" if total.may_be_infinite else 0}
    adder = Phase(AddInWindow(total.bits, below, window), adder_delay(window) + 0.4)
    phases = [
        Phase(ReadAddend(kind, rebias % (1 << _DISTANCE_BITS)), 2.8),
        Phase(AddendSpecials(kind), 1.8, sum_is_nan="is_nan", **earlier),
        Phase(Distance(), adder_delay(_DISTANCE_BITS)),
        Phase(IsZero(total.bits), 1.8),
        Phase(PlaceAddend(shift_bits), 1.8).probed("window_exponent", "window_exponent"),
        Let("The addend starts at the top.", placed=("addend_significand", Bits(under_addend, 0))),
        *shift_right("placed", window, "stay", shift_bits, sticky=True),
        adder.probed("window_sum", "window"),
        Let(total="window_sum", exponent="window_exponent"),
        Let(is_nan="either_is_nan", infinities="either_infinities"),
    ]
    return phases, Total(window + 1, exponents, total.unit - below, may_be_infinite=True)


class ReadAddend(Component):
    """Splits the addend into a significand, and an exponent with the same bias as the total's."""

    def construct(s, kind: InputType, rebias: int) -> None:
        low, sign = kind.fraction_bits, kind.bits - 1
        field_bits = kind.exponent_bits
        s.addend = InPort(kind.bits)
        s.addend_sign = OutPort()
        s.addend_significand = OutPort(low + 1)
        s.addend_exponent = OutPort(_DISTANCE_BITS)
        s.is_normal = Wire()
        s.field = Wire(field_bits)
        s.addend_sign //= s.addend[sign]

        @update
        def read() -> None:
            s.is_normal @= s.addend[low:sign] != 0
            s.field @= s.addend[low:sign] | zext(~s.is_normal, field_bits)
            s.addend_significand @= concat(s.is_normal, s.addend[0:low])
            s.addend_exponent @= zext(s.field, _DISTANCE_BITS) + rebias


class AddendSpecials(Component):
    """A NaN or infinite addend counts as one more product of that kind."""

    def construct(s, kind: InputType) -> None:
        low, sign = kind.fraction_bits, kind.bits - 1
        s.addend = InPort(kind.bits)
        s.sum_is_nan = InPort()
        s.sum_infinities = InPort(2)
        s.either_is_nan = OutPort()
        s.either_infinities = OutPort(2)
        s.is_special = Wire()

        @update
        def merge() -> None:
            s.is_special @= reduce_and(s.addend[low:sign])
            s.either_is_nan @= s.sum_is_nan | (s.is_special & (s.addend[0:low] != 0))
            s.either_infinities @= s.sum_infinities | concat(
                s.is_special & s.addend[sign], s.is_special & ~s.addend[sign]
            )


class Distance(Component):
    """Finds how far the addend lies below the top of the window. That may be negative."""

    def construct(s) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.addend_exponent = InPort(_DISTANCE_BITS)
        s.distance = OutPort(_DISTANCE_BITS)

        @update
        def subtract() -> None:
            s.distance @= zext(s.exponent, _DISTANCE_BITS) - s.addend_exponent


class IsZero(Component):
    """Finds whether the products have summed to zero."""

    def construct(s, width: int) -> None:
        s.total = InPort(width)
        s.total_is_zero = OutPort()

        @update
        def compare() -> None:
            s.total_is_zero @= s.total == 0


class PlaceAddend(Component):
    """Finds the window's exponent, and `stay`, which is the addend's shift with each bit inverted.

    The addend stays at the top if it lies above the window, or if the total is zero.
    """

    def construct(s, bits: int) -> None:
        sign = _DISTANCE_BITS - 1
        s.distance = InPort(_DISTANCE_BITS)
        s.total_is_zero = InPort()
        s.exponent = InPort(EXPONENT_BITS)
        s.addend_exponent = InPort(_DISTANCE_BITS)
        s.addend_sign = InPort()
        s.negated = InPort()
        s.stay = OutPort(bits)
        s.window_exponent = OutPort(EXPONENT_BITS)
        s.adds = OutPort()
        s.leads = Wire()
        s.is_near = Wire()

        @update
        def place() -> None:
            s.leads @= s.distance[sign] | s.total_is_zero
            s.is_near @= s.distance[bits:sign] == 0
            s.stay @= (~s.distance[0:bits] & sext(s.is_near, bits)) | sext(s.leads, bits)
            s.window_exponent @= s.addend_exponent[0:EXPONENT_BITS] if s.leads else s.exponent
            s.adds @= s.addend_sign == s.negated


class AddInWindow(Component):
    """Adds the shifted addend to the total, or subtracts it. The sum keeps the flag `negated`.

    Both cases are one subtraction, and an extra low bit brings in a borrow.
    """

    def construct(s, width: int, below: int, window: int) -> None:
        top, wider, end = width - 1, window + 1, window + 2
        above, zeros = wider - width - below, Bits(below + 1, 0)
        s.total = InPort(width)
        s.placed = InPort(window)
        s.adds = InPort()
        s.window_sum = OutPort(wider)
        s.taken = Wire(wider)
        s.difference = Wire(end)
        s.window_sum //= s.difference[1:end]

        @update
        def add() -> None:
            s.taken @= concat(Bits1(0), s.placed) ^ sext(s.adds, wider)
            s.difference @= concat(sext(s.total[top], above), s.total, zeros) - concat(
                s.taken, s.adds
            )
