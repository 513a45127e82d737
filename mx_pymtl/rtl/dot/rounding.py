"""Rounding a dot product's `total` to a float. This shares its last phases with the decoder."""

from dataclasses import dataclass

from pymtl3 import Bits, Bits1, Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.parts.multiply import adder_delay
from mx_pymtl.rtl.parts.normalise import CountZeroDigits, SkipDigits, SkipZeros
from mx_pymtl.rtl.parts.to_float import BASE_BITS, FloatPlan, to_float
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.formats import InputType

EXPONENT_BITS = BASE_BITS


@dataclass(frozen=True)
class Total:
    """What is known of the signals `total` and `exponent`, at some place in the pipeline.

    The sum is total * 2^(exponent + `unit`), or the opposite of that if `negated` is high. `total`
    is a signed number of `bits` bits. If it `may_be_infinite`, there is a signal `infinities`.
    """

    bits: int
    exponents: range
    unit: int
    may_be_infinite: bool


def round_total(kind: InputType, total: Total) -> Phases:
    # The rounder needs a guard bit and a sticky bit, unless the fraction is short enough to fit.
    fraction_bits = total.bits - 1
    if fraction_bits >= kind.fraction_bits:
        fraction_bits = kind.fraction_bits + 2
    place_bits = (total.bits - 1).bit_length()
    farthest = (1 << place_bits) - 1
    # The biased exponent is base + offset + 1, where offset = `farthest` - places.
    rebias = total.unit + kind.bias + total.bits - 2 - farthest
    bases = range(total.exponents.start + rebias, total.exponents.stop + rebias)
    assert max(-bases.start, bases.stop + farthest) <= 1 << BASE_BITS - 1
    plan = FloatPlan(kind, fraction_bits, bases, largest_offset=farthest, flush=False)
    pages, (*aligning, packing) = to_float(plan)
    if plan.rounds:
        aligning += [Phase(DecideRounding(plan.working_bits), 0.7), Let(aligned="decided")]
    specials = {"infinities": "infinities" if total.may_be_infinite else 0}
    kind_of_result = Phase(
        ChooseKind(), 1.0, sum_is_nan="is_nan", is_nan="result_is_nan", **specials
    )
    if not total.may_be_infinite:
        kind_of_result.saying("An exact zero is +0.")
    return [
        Phase(Magnitude(total.bits), adder_delay(total.bits) + 0.4),
        *_normalise(total.bits, fraction_bits + 1, place_bits),
        Phase(BaseExponent(rebias % (1 << BASE_BITS)), adder_delay(BASE_BITS)),
        *pages,
        Phase(ReadNormalised(fraction_bits, place_bits, plan.offset_bits), 0.2),
        kind_of_result,
        Let(is_nan="result_is_nan"),
        *aligning,
        packing,
        Let(result="value"),
    ]


def _normalise(width: int, kept: int, place_bits: int) -> Phases:
    """Return the logic that shifts the leading one of `magnitude` to the top of `normalised`.

    Each level takes two bits of `places`, and the last level may take one. The bits that a level
    drops are ORed into its lowest bit.
    """
    padding = kept + (1 << place_bits) - 1 - width
    comment = "Zeros follow the magnitude, so that it can move left."
    phases: Phases = [Let(comment, padded=("magnitude", Bits(padding, 0)))]
    given, counts = "padded", []
    for high in range(place_bits, 0, -2):
        size, length = 1 << max(high - 2, 0), kept + (1 << high) - 1
        made, count = f"within_{size}" if size > 1 else "normalised", f"skips_of_{size}"
        wiring = {"wide": given, "skips": count}
        if high == 1:
            shift = Phase(SkipZeros(length, 1, 1), 1.4, made, narrow=made, **wiring)
            phases.append(shift.saying("Moves left by one place, if the top bit is still clear."))
        else:
            zeros = Phase(CountZeroDigits(length, size), 1.2 + 0.3 * high, count, **wiring)
            mover = SkipDigits(length, size, 1)
            shift = Phase(mover, 1.2 + 0.2 * high, made, narrow=made, **wiring)
            groups = f", in groups of {size}" if size > 1 else ""
            phases += [
                zeros.saying(f"Counts the leading zeros{groups}. The count stops at three."),
                shift.saying("Moves left past those zeros. The lowest bit is sticky."),
            ]
        given = made
        counts.append(count)
    return [
        *phases,
        Let("The total number of places that the magnitude has moved.", places=tuple(counts)),
    ]


class Magnitude(Component):
    """Splits the total into a magnitude and a sign."""

    def construct(s, width: int) -> None:
        top = width - 1
        s.total = InPort(width)
        s.negated = InPort()
        s.magnitude = OutPort(width)
        s.is_negative = OutPort()

        @update
        def split() -> None:
            s.magnitude @= (s.total ^ sext(s.total[top], width)) + zext(s.total[top], width)
            s.is_negative @= s.total[top] ^ s.negated


class BaseExponent(Component):
    """Finds the base exponent. The result's biased exponent is base + offset + 1."""

    def construct(s, rebias: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.base = OutPort(BASE_BITS)

        @update
        def add() -> None:
            s.base @= s.exponent + rebias


class ReadNormalised(Component):
    """Reads the fraction, and makes the exponent's offset by inverting the shift count."""

    def construct(s, fraction_bits: int, place_bits: int, offset_bits: int) -> None:
        s.normalised = InPort(fraction_bits + 1)
        s.places = InPort(place_bits)
        s.fraction = OutPort(fraction_bits)
        s.offset = OutPort(offset_bits)
        s.is_zero = OutPort()
        s.stays = Wire(place_bits)
        s.fraction //= s.normalised[0:fraction_bits]

        @update
        def read() -> None:
            s.is_zero @= ~s.normalised[fraction_bits]
            s.stays @= ~s.places
            s.offset @= zext(s.stays, offset_bits)


class ChooseKind(Component):
    """Infinities of both signs give NaN. One infinity gives its own sign. An exact zero is +0."""

    def construct(s) -> None:
        s.sum_is_nan = InPort()
        s.infinities = InPort(2)
        s.is_negative = InPort()
        s.is_zero = InPort()
        s.is_nan = OutPort()
        s.is_infinite = OutPort()
        s.sign = OutPort()

        @update
        def choose() -> None:
            s.is_nan @= s.sum_is_nan | (s.infinities == 3)
            s.is_infinite @= s.infinities != 0
            s.sign @= s.infinities[1] if s.is_infinite else s.is_negative & ~s.is_zero


class DecideRounding(Component):
    """Decides whether to round up, so that a register can come before the long carry chain.

    The decision replaces the guard bit, and the sticky bit is set to 1. The logic that follows then
    sees no tie, and rounds up exactly when the guard bit is set.
    """

    def construct(s, width: int) -> None:
        s.aligned = InPort(width)
        s.decided = OutPort(width)
        s.rounds_up = Wire()

        @update
        def decide() -> None:
            s.rounds_up @= s.aligned[1] & (s.aligned[0] | s.aligned[2])
            s.decided @= concat(s.aligned[2:width], s.rounds_up, Bits1(1))
