"""One lane of the paper's algorithm. Its elements have no subnormals, and ties round up."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, sext, update, zext
from pymtl3.datatypes import reduce_and, reduce_or

from mx_pymtl.rtl.parts.distance import check_nearness, measure_distance
from mx_pymtl.rtl.parts.fixed_point import hide_flushed, to_fixed_point
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS, split_float
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.spec.numerics import Numerics

INTEGER_DISTANCE_BITS = 3


def marks_nan(numerics: Numerics) -> bool:
    """Return whether NaN and infinity give different scales."""
    return numerics.nonfinite == "propagate" and not numerics.element.is_integer


def key_bits(numerics: Numerics) -> int:
    return EXPONENT_BITS + marks_nan(numerics)


def unpack(numerics: Numerics) -> Phases:
    width, kept = numerics.input.fraction_bits, numerics.element.mantissa_bits + 1
    skips = numerics.nonfinite == "skip"
    key: Phase | Let
    if skips:
        key = Phase(SkippingKey(), 1.8)
    elif marks_nan(numerics):
        key = Phase(NanAboveInfinity(width), 2.0)
    else:
        key = Let(key="exponent")
    comment = "The mantissa's bits, and one more to round on."
    phases = [
        *split_float(numerics.input, flush=False),
        key,
        Let(comment, guarded=part("fraction", width - kept, width)),
    ]
    if numerics.element.is_integer:
        phases.append(Phase(IntegerSignificand(kept), 1.4, counts="counts" if skips else 1))
    return phases


def element(numerics: Numerics) -> Phases:
    skips = numerics.nonfinite == "skip"
    gate = "counts" if skips else "finite"
    if numerics.element.is_integer:
        distance = measure_distance(INTEGER_DISTANCE_BITS, False, gate, exponent="key")
        aligned = to_fixed_point(7, 1, INTEGER_DISTANCE_BITS)
        return [*distance, *hide_flushed(8), *aligned, Phase(SignAndMagnitude(), 1.6)]
    shape = numerics.element.exponent_bits, numerics.element.mantissa_bits
    phases = [
        Phase(SubtractAndRound(*shape), 2.4, fraction="guarded"),
        *check_nearness(shape[0], False, gate),
        Phase(Saturate(*shape), 1.2, code="code" if skips else "number"),
    ]
    return phases if skips else [*phases, Phase(MarkElement(*shape), 1.4)]


class SkippingKey(Component):
    """Makes the key by which the block's largest input is found: the exponent plus one.

    That wraps 255 round to the smallest key, in fewer LUTs than a mask would take.
    """

    def construct(s) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.key = OutPort(EXPONENT_BITS)
        s.counts = OutPort()
        s.successor = Wire(EXPONENT_BITS + 1)
        s.key //= s.successor[0:EXPONENT_BITS]

        # Subtracting -1 brings the one in as a carry, which needs no inverter.
        @update
        def wrap() -> None:
            s.successor @= concat(Bits1(0), s.exponent) - 511
            s.counts @= ~s.successor[EXPONENT_BITS]


class NanAboveInfinity(Component):
    """Makes the key by which the block's largest input is found.

    It is the exponent, and below it a bit that puts a NaN above an infinity.
    """

    def construct(s, width: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.fraction = InPort(width)
        s.key = OutPort(EXPONENT_BITS + 1)

        @update
        def append() -> None:
            s.key @= concat(s.exponent, reduce_or(s.fraction))


class IntegerSignificand(Component):
    """Makes the significand. Its lead bit is low for an input that must give a zero element."""

    def construct(s, width: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.guarded = InPort(width)
        s.counts = InPort()
        s.significand = OutPort(width + 1)

        @update
        def add_lead() -> None:
            s.significand @= concat(s.counts & (s.exponent != 0), s.guarded)


class SubtractAndRound(Component):
    """One adder finds the exponent field and rounds the mantissa. A carry from the mantissa raises
    the field.

    With two mantissa bits, say, field 5 and 1.111 make 5.11 + 0.001, which is field 6 and 1.00.
    """

    def construct(s, field_bits: int, mantissa_bits: int) -> None:
        carry, guarded = field_bits + mantissa_bits, mantissa_bits + 1
        width = carry + 1
        s.exponent = InPort(EXPONENT_BITS)
        s.fraction = InPort(guarded)
        s.top_low = InPort(field_bits + 1)
        s.rounded = OutPort(carry)
        s.no_borrow = OutPort()
        s.sum = Wire(width)
        s.rounded //= s.sum[0:carry]
        s.no_borrow //= s.sum[carry]

        @update
        def add() -> None:
            s.sum @= (
                concat(Bits1(0), s.exponent[0:field_bits], s.fraction[1:guarded])
                + concat(~s.top_low, zext(Bits1(0), mantissa_bits))
                + zext(s.fraction[0], width)
            )


class Saturate(Component):
    """Saturates the element.

    A carry into the all-ones exponent field leaves a zero mantissa, and that code becomes the one
    before it.
    """

    def construct(s, field_bits: int, mantissa_bits: int) -> None:
        width, above = field_bits + mantissa_bits, mantissa_bits + 1
        s.sign = InPort()
        s.rounded = InPort(width)
        s.visible = InPort()
        s.code = OutPort(width + 1)
        s.overflows = Wire()
        s.clipped = Wire(width)
        s.magnitude = Wire(width)

        @update
        def encode() -> None:
            s.overflows @= reduce_and(s.rounded[mantissa_bits:width])
            s.clipped @= concat(
                s.rounded[above:width],
                s.rounded[mantissa_bits] & ~s.overflows,
                s.rounded[0:mantissa_bits] | sext(s.overflows, mantissa_bits),
            )
            s.magnitude @= s.clipped if s.visible else 0
            s.code @= concat(s.sign, s.magnitude)


class MarkElement(Component):
    """Each element of a block that is not finite keeps its sign, and becomes NaN or infinity."""

    def construct(s, field_bits: int, mantissa_bits: int) -> None:
        width = 1 + field_bits + mantissa_bits
        infinity = ((1 << field_bits) - 1) << mantissa_bits
        nan = infinity | max((1 << mantissa_bits) - 2, 1)
        s.number = InPort(width)
        s.finite = InPort()
        s.is_nan = InPort()
        s.code = OutPort(width)
        s.marker = Wire(width)

        @update
        def mark() -> None:
            s.marker @= nan if s.is_nan else infinity
            s.code @= s.number if s.finite else s.number | s.marker


class SignAndMagnitude(Component):
    """Rounds an INT8 element. In the paper it is a sign and a magnitude, not two's complement."""

    def construct(s) -> None:
        s.sign = InPort()
        s.magnitude = InPort(7)
        s.up = InPort()
        s.code = OutPort(8)

        @update
        def add() -> None:
            s.code @= concat(s.sign, s.magnitude + zext(s.up, 7))
