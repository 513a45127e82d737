"""Making a float from a shared `base` exponent, and each lane's `offset` and normalised `fraction`.

The biased exponent is base + offset + 1. A lane adds only the low bits. Its carry picks one of two
*pages*, which are worked out once for all lanes. A page is the high bits of the sum, with flags
that say what they mean. With 2 low bits, base 126 is page 31 and low bits 2. An offset of 2 then
carries, and gives page 32 and low bits 1, which is 129.

Without the added 1, the sum is negative exactly for a subnormal. Its inverse is then the shift.

A lane must also make `sign`, `is_zero`, `is_infinite` and `is_nan`. The result is `value`.
"""

from dataclasses import dataclass

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.parts.shift import ShiftByFours, Shifter
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.trim import Trim
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.rtl.printing import printed
from mx_pymtl.spec.formats import InputType

BASE_BITS = 10
# The places of a page's flags, from bit 0 of its word up. Its exponent bits follow them.
_NEGATIVE, _MINUS_ONE, _LAST, _BEYOND, _FLAGS = range(5)


@dataclass(frozen=True)
class FloatPlan:
    """The range of values that can reach a decoder's output, so that no logic is built for others.

    `lowest` is the least biased exponent. Every value is a multiple of the value that has it. The
    exception is a fraction that is longer than the output's, whose last bit is then sticky.
    """

    kind: InputType
    fraction_bits: int
    bases: range
    largest_offset: int
    flush: bool

    @property
    def lowest(self) -> int:
        return self.bases[0] + 1

    @property
    def has_subnormals(self) -> bool:
        return self.lowest < 1 and not self.flush

    @property
    def needed_bits(self) -> int:
        return max(self.fraction_bits, 1 - self.lowest if self.has_subnormals else 0)

    @property
    def rounds(self) -> bool:
        return self.needed_bits > self.kind.fraction_bits

    @property
    def working_bits(self) -> int:
        return self.kind.fraction_bits + 2 if self.rounds else self.needed_bits

    @property
    def shift_bits(self) -> int:
        """The width of a subnormal's shift. A shifter has at least its levels of one and two.

        Exponent 0 shifts by one, and each lower exponent by one more, until nothing is left.
        """
        longest = max(min(-self.lowest, self.kind.fraction_bits), 3)
        return longest.bit_length() if self.has_subnormals else 0

    @property
    def low_bits(self) -> int:
        return max(self.largest_offset.bit_length(), self.shift_bits)

    @property
    def offset_bits(self) -> int:
        """The width of the number that each lane adds to the decoder's shared base exponent.

        A lane adds modulo twice the range of the low bits, so `base_low` may hold part of that
        number.
        """
        return self.low_bits + 1

    @property
    def page_bits(self) -> int:
        return _FLAGS + max(self.kind.exponent_bits - self.low_bits, 1)


def to_float(plan: FloatPlan) -> tuple[Phases, Phases]:
    """Return the logic that assembles a decoder's floats: the part that all lanes share, and each
    lane's.
    """
    lane: Phases = [
        Phase(AddOffset(plan.low_bits), 2.0),
        Phase(PickPage(plan.page_bits), 0.7),
        Phase(ReadPage(plan), 1.8),
    ]
    if plan.has_subnormals:
        width, bits, sticky = plan.working_bits, plan.shift_bits, int(plan.rounds)
        trim = Trim(plan.fraction_bits + 1, width, sticky)
        halve = Phase(trim, 0, "halve", whole=(Bits1(1), "fraction"), trimmed="halved")
        by_ones, by_fours = Shifter(width, bits, sticky, 0, 1), ShiftByFours(width, bits, sticky)
        lane += [
            halve.saying("A subnormal's fraction at exponent 0, where the lead bit is part of it."),
            Let(
                "At a lower exponent, it shifts by the inverse of this.",
                stay=part("less_one", 0, bits),
            ),
            Phase(by_ones, 1.4, "shift_by_ones", given="halved", shifted="nudged"),
            Phase(by_fours, 1.4, given="nudged", keeps="is_subnormal", shifted="lowered"),
        ]
    lane += [
        Phase(ChooseFraction(plan), 1.2, lowered="lowered" if plan.has_subnormals else 0),
        Phase(PackFloat(plan), 2.4 if plan.rounds else 0),
    ]
    return [Phase(Pages(plan), 1.6)], lane


class Pages(Component):
    """Looks up the high bits of an output's exponent, which is base + offset + 1.

    Only the low bits go through an adder. Its carry picks one of two pages. A page is the high bits
    of the sum, with flags that say what they mean.
    """

    def construct(s, plan: FloatPlan) -> None:
        low = plan.low_bits
        high, last = BASE_BITS - low, ((1 << plan.kind.exponent_bits) - 1) >> low
        s.base = InPort(BASE_BITS)
        s.base_low = OutPort(low + 1)
        s.page = OutPort(plan.page_bits)
        s.next_page = OutPort(plan.page_bits)
        s.base_low[0:low] //= s.base[0:low]
        s.base_low[low] //= 0

        def word(bits: int, carry: int) -> int:
            signed = bits - (bits >> high - 1 << high)
            page = min(max(signed, plan.bases[0] >> low), plan.bases[-1] >> low) + carry
            marks = (page < 0, page == -1, page == last, page > last)
            return page << _FLAGS | sum(flag << i for i, flag in enumerate(marks))

        rule = (
            "The high bits of each page in this table repeat the index. Its four "
            "low bits say whether the index is past the largest exponent, holds that exponent, is "
            "-1, or is negative. An index that cannot occur has the page of the nearest that can."
        )
        s.pages = table(high, plan.page_bits, lambda bits: word(bits, 0), rule)
        rule = "The page of the index plus one."
        s.next_pages = table(high, plan.page_bits, lambda bits: word(bits, 1), rule)
        for pages, port in ((s.pages, s.page), (s.next_pages, s.next_page)):
            pages.index //= s.base[low:BASE_BITS]
            port //= pages.entry


class AddOffset(Component):
    """Adds the offset to the low bits of the base, which gives the low bits of the exponent.

    Subnormals also need the exponent less one. That second sum shares its LUTs with the first.
    """

    def construct(s, low: int) -> None:
        width, top = low + 1, low + 2
        s.base_low = InPort(width)
        s.offset = InPort(width)
        s.low_sum = OutPort(low)
        s.carry = OutPort()
        s.less_one = OutPort(low)
        s.less_one_carry = OutPort()
        s.sum = Wire(width)
        s.lower = Wire(top)
        s.low_sum //= s.sum[0:low]
        s.carry //= s.sum[low]
        s.less_one //= s.lower[1:width]
        s.less_one_carry //= s.lower[width]

        # A subtraction keeps the shared operand on the left, where it needs no LUT of its own.
        @update
        def add() -> None:
            s.sum @= s.base_low - ~s.offset
            s.lower @= concat(s.base_low, Bits1(0)) - concat(~s.offset, Bits1(1))


class PickPage(Component):
    """Picks one of the two pages, by the carry from the low bits.

    Any flags for the bottom of the range are picked by the carry of the exponent less one.
    """

    def construct(s, width: int) -> None:
        s.page = InPort(width)
        s.next_page = InPort(width)
        s.carry = InPort()
        s.less_one_carry = InPort()
        s.word = OutPort(width)

        @update
        def pick() -> None:
            s.word @= concat(
                s.next_page[_LAST:width] if s.carry else s.page[_LAST:width],
                s.next_page[0:_LAST] if s.less_one_carry else s.page[0:_LAST],
            )


class ReadPage(Component):
    """Makes the output's exponent field.

    It also finds whether the value is normal, or a subnormal that is large enough to show.
    """

    def construct(s, plan: FloatPlan) -> None:
        low, field_bits, page_bits = plan.low_bits, plan.kind.exponent_bits, plan.page_bits
        limit, shifted = ((1 << field_bits) - 1) % (1 << low), (1 << plan.shift_bits) - 1
        always_in_reach = int(not plan.rounds)
        s.word = InPort(page_bits)
        s.low_sum = InPort(low)
        s.less_one = InPort(low)
        s.is_zero = InPort()
        s.is_infinite = InPort()
        s.is_nan = InPort()
        s.field = OutPort(field_bits)
        s.is_normal = OutPort()
        s.is_subnormal = OutPort()
        s.exponent = Wire(page_bits - _FLAGS + low)
        s.unshifted = Wire(low)
        s.overflows = Wire()
        s.sets = Wire()
        s.clears = Wire()

        @update
        def place() -> None:
            s.exponent @= concat(s.word[_FLAGS:page_bits], s.low_sum)
            s.overflows @= s.word[_BEYOND] | (s.word[_LAST] & ((s.low_sum | limit) != limit))
            s.sets @= s.is_nan | s.is_infinite | (s.overflows & ~s.is_zero)
            s.clears @= s.is_zero | s.word[_NEGATIVE]
            s.field @= (s.exponent[0:field_bits] & ~sext(s.clears, field_bits)) | sext(
                s.sets, field_bits
            )

        @update
        def classify() -> None:
            s.is_normal @= ~(s.sets | s.clears | (s.word[_LAST] & ((s.low_sum & limit) == limit)))
            s.unshifted @= s.less_one | shifted
            s.is_subnormal @= ~(s.is_zero | s.is_infinite | s.is_nan) & (
                s.word[_NEGATIVE]
                if always_in_reach
                else s.word[_MINUS_ONE] & reduce_and(s.unshifted)
            )


class ChooseFraction(Component):
    """Selects the fraction before rounding. Any shifted copy is zero for a normal value."""

    def construct(s, plan: FloatPlan) -> None:
        given, width = plan.fraction_bits, plan.working_bits
        s.fraction = InPort(given)
        s.is_normal = InPort()
        s.lowered = InPort(width)
        s.aligned = OutPort(width)
        s.normal = Trim(given, width, 1)
        s.normal.whole //= s.fraction

        @update
        def choose() -> None:
            s.aligned @= (s.normal.trimmed & sext(s.is_normal, width)) | s.lowered


class PackFloat(Component):
    """Packs the sign, the exponent and the fraction into a float. Every NaN is the positive quiet
    one.
    """

    def construct(s, plan: FloatPlan) -> None:
        kind, width = plan.kind, plan.working_bits
        kept, sign = kind.fraction_bits, kind.bits - 1
        quiet, padding = kept - 1, kept - width
        s.sign = InPort()
        s.is_nan = InPort()
        s.field = InPort(kind.exponent_bits)
        s.aligned = InPort(width)
        s.value = OutPort(kind.bits)
        s.magnitude = Wire(sign)

        if not plan.rounds:

            @update
            def pad() -> None:
                s.magnitude @= concat(s.field, zext(s.aligned, kept) << padding)

        else:
            printed(s, comment=f"Rounds to nearest, with ties to even. {PackFloat.__doc__}")
            # A fraction no longer than the output's rounds only when it is too small to carry out.
            carries = int(plan.fraction_bits > kept)
            s.up = Wire()

            @update
            def round_off() -> None:
                s.up @= s.aligned[1] & (s.aligned[0] | s.aligned[2])
                if carries:
                    s.magnitude @= concat(s.field, s.aligned[2:width]) + zext(s.up, sign)
                else:
                    s.magnitude @= concat(s.field, s.aligned[2:width] + zext(s.up, kept))

        @update
        def mark_nan() -> None:
            s.value @= concat(
                s.sign & ~s.is_nan,
                s.magnitude[kept:sign],
                s.magnitude[quiet] | s.is_nan,
                s.magnitude[0:quiet],
            )
