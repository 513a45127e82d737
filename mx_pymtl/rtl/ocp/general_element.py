"""Making an element of any format, with any rounding, from one shifter and one adder.

In every format, a magnitude's code is (exponent field - 1) * 2^R, plus the significand counted in
ulps. An *ulp* is the weight of the mantissa's last bit, and R is the number of mantissa bits. An
integer is the case with one binade.

So the format only sets how far the significand shifts, and where the field and the sign go. In
E2M1, 1.101 in field 2 is 1 * 2 + 3.25 ulps, which rounds to code 5.
"""

from functools import partial

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.ocp.by_format import Rule, constant_by_format, format_table
from mx_pymtl.rtl.ocp.lane_plan import LanePlan
from mx_pymtl.rtl.ocp.traits import add_trait, mantissa_lengths
from mx_pymtl.rtl.parts.fixed_point import HasBits, Saturates, find_saturation, hide_flushed
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.rounding import RoundStochastic, round_nearest
from mx_pymtl.rtl.parts.shift import shift_right
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.formats import Format
from mx_pymtl.spec.numerics import Numerics


def general_element(numerics: Numerics) -> Phases:
    plan = LanePlan(numerics)
    width, below, bits = plan.significand_bits, plan.rounding_bits, plan.shift_bits
    shift = shift_right("significand", width, "stay", bits, plan.is_sticky)
    comment = "An input that is out of reach gives zero."
    if not plan.is_sticky and width < 1 << bits:
        # The longest shift leaves nothing, so an input that is out of reach can take that shift.
        shift = [*zero_unless("stay", bits, "in_reach", 0.3, comment), *shift]
    else:
        shift += zero_unless("significand", width, "in_reach", 0.3, comment)
    rounding = round_nearest(width, below, 0.7) if not numerics.random_bits else []
    return [
        *([] if plan.normalise_by else hide_flushed(width)),
        Phase(ChooseShift(numerics), 1.6),
        Phase(InReach(plan.distance_bits, bits), 1.2),
        Phase(PlaceField(numerics), 1.6),
        *_find_saturation(plan),
        *shift,
        *(rounding or [Phase(RoundStochastic(width, below), 2.0)]),
        Phase(AddUlps(numerics), 2.4),
    ]


def _find_saturation(plan: LanePlan) -> Phases:
    """Return the logic that finds whether an input saturates at the format's largest element.

    With several formats there are two tests. The first need not wait for the scale.
    """
    numerics, width, low = plan.numerics, plan.significand_bits, plan.distance_bits
    if not numerics.has_format_code:
        return [find_saturation(width, low, plan.largest_bits(numerics.element), 1.6)]

    def needed(name: str, bits: int, rule: Rule) -> Phase:
        bits_of = format_table(numerics, bits, rule, f"the `{name}` of its largest element")
        return Phase(bits_of, 0.2, f"{name}_table", index="format_code", entry=f"largest_{name}")

    largest = "largest_scaled_exponent", Bits1(1)
    return [
        needed("significand", width, plan.largest_bits),
        Phase(HasBits(width), 1.6, needed="largest_significand"),
        needed("scaled_exponent", low, lambda f: plan.largest_bits(f) >> width),
        Phase(Saturates(1, low), 1.6, significand="has_bits", needed=largest),
    ]


class ChooseShift(Component):
    """Finds the significand's shift, inverted.

    It shifts by the mantissa bits that the format lacks, and by more for a subnormal element.
    """

    def construct(s, numerics: Numerics) -> None:
        plan = LanePlan(numerics)
        bits, low = plan.shift_bits, plan.distance_bits
        normal = low - 1
        lacking = [plan.mantissa_bits - length for length in mantissa_lengths(numerics)]
        s.scaled_exponent = InPort(low)
        s.stay = OutPort(bits)
        s.fits = OutPort()

        def fits_and_stay(index: int) -> int:
            kind, scaled_exponent = divmod(index, 2 << bits)
            shift = lacking[kind % len(lacking)] + max((1 << bits) - scaled_exponent, 0)
            return (2 << bits) - 1 - shift

        kind_bits = (len(lacking) - 1).bit_length()
        index = "kind, is normal" if kind_bits else "is normal"
        rule = f"From {{{index}, low bits of scaled_exponent}} to {{the shift fits, its inverse}}."
        s.shifts = table(bits + 1 + kind_bits, bits + 1, fits_and_stay, rule)
        s.shifts.index[0:bits] //= s.scaled_exponent[0:bits]
        s.shifts.index[bits] //= s.scaled_exponent[normal]
        if kind_bits:
            add_trait(s, "kind", numerics)
            s.shifts.index[bits + 1 : bits + 1 + kind_bits] //= s.kind
        s.stay //= s.shifts.entry[0:bits]
        s.fits //= s.shifts.entry[bits]


class InReach(Component):
    """Finds whether the input can give a nonzero element.

    The shift must fit, and the low bits of `scaled_exponent` must have been enough to find it.
    """

    def construct(s, low: int, bits: int) -> None:
        normal, ones = low - 1, (1 << bits) - 1
        s.scaled_exponent = InPort(low)
        s.visible = InPort()
        s.fits = InPort()
        s.in_reach = OutPort()
        s.below = Wire(normal)

        @update
        def reach() -> None:
            s.below @= s.scaled_exponent[0:normal] | ones
            s.in_reach @= s.visible & s.fits & (s.scaled_exponent[normal] | reduce_and(s.below))


class PlaceField(Component):
    """Places an element's sign and its exponent field, less one, in their bits of the code.

    The result is `head`, to which the rounded significand is added later.
    """

    def construct(s, numerics: Numerics) -> None:
        bits, normal = numerics.element.bits, LanePlan(numerics).distance_bits - 1
        used = max(element.exponent_bits for element in numerics.formats)
        s.sign = InPort()
        s.scaled_exponent = InPort(normal + 1)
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
            meaning = f"the exponent field, if it starts at bit {low}"
            name, rule = f"field_at_{low}", partial(_field_places, low)
            joiner.places //= constant_by_format(s, name, numerics, bits, rule, meaning)
            joiner.field //= s.field
            joiner.others //= head
            head = joiner.joined
        s.head //= head

        @update
        def place() -> None:
            s.is_normal @= s.visible & s.scaled_exponent[normal]
            s.field @= zext(s.scaled_exponent[0:used], bits) & sext(s.is_normal, bits)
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


class AddUlps(Component):
    """Adds up the code as head + ulps + up, where `ulps` is the magnitude in units of the last
    place. A negative integer is ~ulps + ~up. E4M3 stays below 0x7f, which is its NaN.
    """

    def construct(s, numerics: Numerics) -> None:
        bits, ulp_bits = numerics.element.bits, LanePlan(numerics).mantissa_bits + 1
        sum_bits = bits + 1
        s.sign = InPort()
        s.head = InPort(bits)
        s.magnitude = InPort(ulp_bits)
        s.up = InPort()
        s.saturates = InPort()
        s.code = OutPort(bits)
        add_trait(s, "is_integer", numerics)
        add_trait(s, "ends_even", numerics)
        s.negates = Wire()
        s.ulps = Wire(ulp_bits)
        s.sum = Wire(sum_bits)
        s.code //= s.sum[1:sum_bits]

        # In a subtraction with the head on the left, the shifter's last level shares these LUTs.
        @update
        def add() -> None:
            s.negates @= s.sign & s.is_integer
            s.ulps @= s.magnitude & ~zext(s.saturates & s.ends_even, ulp_bits)
            s.sum @= concat(s.head, Bits1(0)) - ~concat(
                zext(s.ulps, bits) ^ sext(s.negates, bits), s.up ^ s.negates
            )


def _sign_place(element: Format) -> int:
    return 0 if element.is_integer else 1 << element.magnitude_bits


def _field_places(low: int, element: Format) -> int:
    """Return a mask of the format's exponent field if that starts at bit `low`, and otherwise 0."""
    starts_there = element.mantissa_bits == low and not element.is_integer
    return (1 << element.magnitude_bits) - (1 << low) if starts_there else 0
