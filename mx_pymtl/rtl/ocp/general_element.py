"""An element of any format, with any rounding, from one shifter and one adder.

Every format's magnitude is (exponent field - 1) * 2^R plus the significand counted in steps; an
integer is the case with one binade. So the format only sets how far the significand shifts, and
where the field and the sign go. 1.101 in E2M1's field 2 is 1 * 2 + 3.25 steps, and so code 5.
"""

from functools import partial

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.ocp.by_format import Rule, constant_by_format, format_table
from mx_pymtl.rtl.ocp.layout import Layout
from mx_pymtl.rtl.ocp.traits import add_trait, mantissa_lengths
from mx_pymtl.rtl.parts.fixed_point import HasBits, IsFull, hide_flushed
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.rounding import RoundStochastic, round_nearest
from mx_pymtl.rtl.parts.shift import shift_right
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.formats import Format
from mx_pymtl.spec.numerics import Numerics


def general_element(numerics: Numerics) -> Phases:
    layout = Layout(numerics)
    width, below, bits = layout.significand_bits, layout.rounding_bits, layout.shift_bits
    shift = shift_right("significand", width, "stay", bits, layout.is_sticky)
    comment = "An input that is out of reach gives zero."
    if not layout.is_sticky and width < 1 << bits:
        # The longest shift leaves nothing, so such an input can take that one.
        shift = [*zero_unless("stay", bits, "in_reach", 0.3, comment), *shift]
    else:
        shift += zero_unless("significand", width, "in_reach", 0.3, comment)
    is_random = bool(numerics.random_bits)
    return [
        *([] if layout.normalise_by else hide_flushed(width)),
        Phase(ChooseShift(numerics), 1.6),
        Phase(InReach(layout.distance_bits, bits), 1.2),
        Phase(PlaceField(numerics), 1.6),
        *_is_full(layout),
        *shift,
        *(
            [Phase(RoundStochastic(width, below), 2.0)]
            if is_random
            else round_nearest(width, below, 0.7)
        ),
        Phase(AddSteps(numerics), 2.4),
    ]


def _is_full(layout: Layout) -> Phases:
    """Among several formats it takes two phases, of which the first need not wait for the scale."""
    numerics, width, low = layout.numerics, layout.significand_bits, layout.distance_bits
    if not numerics.side:
        return [Phase(IsFull(width, low), 1.6, needed=layout.largest_bits(numerics.element))]

    def needed(name: str, bits: int, rule: Rule) -> Phase:
        bits_of = format_table(numerics, bits, rule, f"the {name} of its largest element")
        return Phase(bits_of, 0.2, f"largest_{name}", index="format_code", entry=f"full_{name}")

    return [
        needed("significand", width, layout.largest_bits),
        Phase(HasBits(width), 1.6, needed="full_significand"),
        needed("closeness", low, lambda f: layout.largest_bits(f) >> width),
        Phase(IsFull(1, low), 1.6, significand="has_bits", needed=("full_closeness", Bits1(1))),
    ]


class ChooseShift(Component):
    """The shift, inverted: the mantissa bits that the format lacks, and more for a subnormal."""

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        bits, low = layout.shift_bits, layout.distance_bits
        normal = low - 1
        lacking = [layout.mantissa_bits - length for length in mantissa_lengths(numerics)]
        s.closeness = InPort(low)
        s.stay = OutPort(bits)
        s.fits = OutPort()

        def fits_and_stay(index: int) -> int:
            kind, closeness = divmod(index, 2 << bits)
            shift = lacking[kind % len(lacking)] + max((1 << bits) - closeness, 0)
            return (2 << bits) - 1 - shift

        kind_bits = (len(lacking) - 1).bit_length()
        s.shifts = table(
            bits + 1 + kind_bits,
            bits + 1,
            fits_and_stay,
            f"From {{{'kind, ' * bool(kind_bits)}is normal, low closeness}} to "
            "{whether the shift fits, its inverse}.",
        )
        s.shifts.index[0:bits] //= s.closeness[0:bits]
        s.shifts.index[bits] //= s.closeness[normal]
        if kind_bits:
            add_trait(s, "kind", numerics)
            s.shifts.index[bits + 1 : bits + 1 + kind_bits] //= s.kind
        s.stay //= s.shifts.entry[0:bits]
        s.fits //= s.shifts.entry[bits]


class InReach(Component):
    """Whether the input can show: that shift fits, and the low closeness was all that it needed."""

    def construct(s, low: int, bits: int) -> None:
        normal, ones = low - 1, (1 << bits) - 1
        s.closeness = InPort(low)
        s.visible = InPort()
        s.fits = InPort()
        s.in_reach = OutPort()
        s.below = Wire(normal)

        @update
        def reach() -> None:
            s.below @= s.closeness[0:normal] | ones
            s.in_reach @= s.visible & s.fits & (s.closeness[normal] | reduce_and(s.below))


class PlaceField(Component):
    """The `head` of the code: a float's sign, and its field less one, above the mantissa."""

    def construct(s, numerics: Numerics) -> None:
        bits, normal = numerics.element.bits, Layout(numerics).distance_bits - 1
        used = max(element.exponent_bits for element in numerics.formats)
        s.sign = InPort()
        s.closeness = InPort(normal + 1)
        s.visible = InPort()
        s.head = OutPort(bits)
        s.is_normal = Wire()
        s.field = Wire(bits)
        s.sign_place = Wire(bits)
        s.sign_place //= constant_by_format(
            s, "sign_at", numerics, bits, _sign_place, "where a float's sign goes"
        )
        s.sign_alone = Wire(bits)
        head = s.sign_alone
        for low in sorted({f.mantissa_bits for f in numerics.formats if not f.is_integer}):
            setattr(s, f"with_field_at_{low}", joiner := JoinField(bits, low))
            meaning, rule = (
                f"the exponent field, if it starts at bit {low}",
                partial(_field_places, low),
            )
            joiner.places //= constant_by_format(
                s, f"field_at_{low}", numerics, bits, rule, meaning
            )
            joiner.field //= s.field
            joiner.others //= head
            head = joiner.joined
        s.head //= head

        @update
        def place() -> None:
            s.is_normal @= s.visible & s.closeness[normal]
            s.field @= zext(s.closeness[0:used], bits) & sext(s.is_normal, bits)
            s.sign_alone @= sext(s.sign, bits) & s.sign_place


class JoinField(Component):
    def construct(s, bits: int, low: int) -> None:
        s.field = InPort(bits)
        s.places = InPort(bits)
        s.others = InPort(bits)
        s.joined = OutPort(bits)

        @update
        def assemble() -> None:
            s.joined @= s.others | ((s.field << low) & s.places)


class AddSteps(Component):
    """The code is head + steps + up, where steps is the magnitude in units of the last place. A
    negative integer is ~steps + ~up. E4M3 stays below 0x7f, which is its NaN.
    """

    def construct(s, numerics: Numerics) -> None:
        bits, step_bits = numerics.element.bits, Layout(numerics).mantissa_bits + 1
        sum_bits = bits + 1
        s.sign = InPort()
        s.head = InPort(bits)
        s.magnitude = InPort(step_bits)
        s.up = InPort()
        s.full = InPort()
        s.code = OutPort(bits)
        add_trait(s, "is_integer", numerics)
        add_trait(s, "ends_even", numerics)
        s.negates = Wire()
        s.steps = Wire(step_bits)
        s.sum = Wire(sum_bits)
        s.code //= s.sum[1:sum_bits]

        # As a subtraction with the head on the left, the shifter's last step shares its LUTs.
        @update
        def add() -> None:
            s.negates @= s.sign & s.is_integer
            s.steps @= s.magnitude & ~zext(s.full & s.ends_even, step_bits)
            s.sum @= concat(s.head, Bits1(0)) - ~concat(
                zext(s.steps, bits) ^ sext(s.negates, bits), s.up ^ s.negates
            )


def _sign_place(element: Format) -> int:
    return 0 if element.is_integer else 1 << element.magnitude_bits


def _field_places(low: int, element: Format) -> int:
    """The bits of a format's exponent field, if it starts at `low`."""
    starts_there = element.mantissa_bits == low and not element.is_integer
    return (1 << element.magnitude_bits) - (1 << low) if starts_there else 0
