"""One lane of the standard, from its float to its element, in the order of the hardware.

The key is the exponent, and below it one bit for the scale rule. `LanePlan.circuit` says which
circuit makes the element.
"""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.ocp.by_format import logic_by_format
from mx_pymtl.rtl.ocp.general_element import general_element
from mx_pymtl.rtl.ocp.integer_element import integer_element
from mx_pymtl.rtl.ocp.lane_plan import LONGEST_DENORMALISE, LanePlan
from mx_pymtl.rtl.ocp.ranked_element import rank_table, ranked_element
from mx_pymtl.rtl.parts.distance import measure_distance
from mx_pymtl.rtl.parts.fixed_point import find_saturation, hide_flushed
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.normalise import normalise
from mx_pymtl.rtl.parts.rounding import round_nearest
from mx_pymtl.rtl.parts.shift import Shifter
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.trim import Trim
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS, split_float
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, WiringError, part
from mx_pymtl.spec.formats import Format
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built


def key_bits(numerics: Numerics) -> int:
    return LanePlan(numerics).key_bits


def unpack(numerics: Numerics) -> Phases:
    plan, kind = LanePlan(numerics), numerics.input
    # A guard and a sticky bit are always formed; synthesis drops those that go unused.
    kept = 1 + plan.mantissa_bits + max(plan.guard_bits, 1) + 1
    width = kept + plan.normalise_by
    comment, is_floor = "The significand.", numerics.scale_rule == "floor"
    if plan.normalise_by > 1:
        comment += f" It has {plan.normalise_by} spare bits, by which a subnormal may move left."
    if is_floor:
        comment += " The key is the exponent field itself."
    phases = [
        *split_float(kind, numerics.flush_subnormals),
        Phase(Trim(kind.fraction_bits, width - 1, 1), 1.6, whole="fraction"),
        Phase(NonzeroHalves(), 1.2),
        Phase(HasLead(), 0.9),
        Let(comment, significand=("lead", "trimmed")),
        Let(key="exponent") if is_floor else Phase(KeyWithRule(numerics, width), 1.6),
    ]
    if plan.circuit == "ranked":
        ranks = Phase(rank_table(numerics), 1.0, "ranks", index="significand", entry="rank")
        return [*phases, ranks]
    if bits := plan.normalise_by.bit_length():
        phases += normalise("significand", kept, bits, sticky=True)
    if plan.may_be_negative:
        phases += [Phase(LowerExponent(bits, plan.distance_bits), 0.7, field="exponent")]
    if dropped := kept - plan.significand_bits:
        needed = part("significand", dropped, kept)
        phases.append(Let("This rounding needs fewer bits.", needed_bits=needed))
        phases.append(Let(significand="needed_bits"))
    return phases


def element(numerics: Numerics) -> Phases:
    plan = LanePlan(numerics)
    circuits = {
        "float": float_element,
        "integer": integer_element,
        "ranked": ranked_element,
        "general": general_element,
    }
    distance = measure_distance(plan.distance_bits, plan.may_be_negative, gate="finite")
    return [*distance, *circuits[plan.circuit](numerics)]


def float_element(numerics: Numerics) -> Phases:
    """Return the logic that rounds one input to an element, in a design with one float format.

    Only a subnormal element needs a shift, and by four places at most. With three mantissa bits,
    this takes 10 to 18% fewer LUTs than the general circuit. With two it saves up to 6%.
    """
    plan = LanePlan(numerics)
    width, field_bits = plan.significand_bits, numerics.element.exponent_bits
    if plan.mantissa_bits >= LONGEST_DENORMALISE:
        raise WiringError(f"the float circuit cannot shift {plan.mantissa_bits} mantissa bits")
    return [
        *([] if plan.normalise_by else hide_flushed(width)),
        Phase(Classify(field_bits), 1.3),
        Let(
            "A normal element's exponent field, less one.",
            field=part("scaled_exponent", 0, field_bits),
        ),
        _find_ceiling(plan),
        *zero_unless("field", field_bits, "is_normal", 0.8, "Any other element's field is zero."),
        Phase(Denormalise(width, plan.distance_bits, int(plan.is_sticky)), 1.8),
        Phase(ChooseSignificand(width), 1.2),
        *round_nearest(width, plan.rounding_bits, 0.9, significand="aligned"),
        *([] if numerics.overflows else _stop_at_largest(numerics.element)),
        Phase(FloatCode(numerics), 1.9),
    ]


def _find_ceiling(plan: LanePlan) -> Phase | Let:
    """Return the logic that makes `saturates`. That signal stops a code from rounding up.

    Non-saturating E4M3 stops at its NaN. Non-saturating E5M2 needs no stop, as it ends at infinity.
    """
    element = plan.numerics.element
    highest = plan.largest_bits(element)
    width, high = plan.significand_bits, element.exponent_bits + 1
    exponent = "is_normal", "field"
    if not plan.numerics.overflows:
        return find_saturation(width, high, highest, 1.4, scaled_exponent=exponent)
    if element.has_infinity:
        return Let("An element that is too large rounds up to infinity.", saturates=Bits1(0))
    nan = highest + (1 << plan.rounding_bits)
    meaning = "the NaN that an overflow gives,"
    return find_saturation(width, high, nan, 1.4, meaning, scaled_exponent=exponent)


def _stop_at_largest(element: Format) -> Phases:
    """Return the logic that keeps an element's code from passing the largest one.

    Only E4M3 needs them. It has one mantissa above its largest, and that code, 0x7f, is its NaN.
    """
    lead = 1 << element.mantissa_bits
    if element.largest_mantissa == lead - 1:
        return []
    width, largest = element.mantissa_bits + 1, lead | element.largest_mantissa
    small, fast = (Phase(StopAtLargest(width, largest, x), 0.3) for x in (False, True))
    return [small.or_with_stall(fast), Let(magnitude="stopped")]


class StopAtLargest(Component):
    """Clamps a saturated magnitude to the largest element, because the code above that is a NaN."""

    def construct(s, width: int, largest: int, as_gates: bool) -> None:
        s.magnitude = InPort(width)
        s.saturates = InPort()
        s.stopped = OutPort(width)
        above = (1 << width) - 1 - largest

        # From a multiplexer, synthesis makes a register's reset. On ECP5 the stall must then pass a
        # LUT to reach that reset, and the register needs a slice of its own, often a distant one.
        if as_gates:

            @update
            def clear_bits() -> None:
                s.stopped @= s.magnitude & ~(sext(s.saturates, width) & above)

        else:

            @update
            def saturate() -> None:
                s.stopped @= s.magnitude & largest if s.saturates else s.magnitude


class NonzeroHalves(Component):
    """Finds whether each half of the exponent has a bit set.

    The placer puts the two halves far apart, so one test of all eight bits would need long wires.
    """

    def construct(s) -> None:
        half = EXPONENT_BITS // 2
        s.exponent = InPort(EXPONENT_BITS)
        s.halves = OutPort(2)

        @update
        def detect() -> None:
            s.halves @= concat(s.exponent[half:EXPONENT_BITS] != 0, s.exponent[0:half] != 0)


class HasLead(Component):
    """Finds the lead bit of the significand, which is low for a zero or a subnormal."""

    def construct(s) -> None:
        s.halves = InPort(2)
        s.lead = OutPort()

        @update
        def detect() -> None:
            s.lead @= s.halves != 0


class LowerExponent(Component):
    """Lowers the exponent of a subnormal that has moved left. After n places, its exponent is 1 -
    n.

    Only the low bits of that are kept, with its sign as a ninth bit.
    """

    def construct(s, place_bits: int, low: int) -> None:
        s.field = InPort(EXPONENT_BITS)
        s.places = InPort(place_bits)
        s.exponent = OutPort(EXPONENT_BITS + 1)
        rule = "The exponent is 1 - n after n places, or 0 if the input has not moved."
        s.lowered = table(place_bits, low + 1, lambda places: 1 - places if places else 0, rule)
        s.lowered.index //= s.places

        @update
        def assemble() -> None:
            s.exponent @= concat(
                s.lowered.entry[low], s.field | zext(s.lowered.entry[0:low], EXPONENT_BITS)
            )


class KeyWithRule(Component):
    """Makes one lane's key. The largest key of a block sets its scale.

    It is the exponent, and below it a bit that says whether this input would raise the scale if it
    were the largest.
    """

    def construct(s, numerics: Numerics, width: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.significand = InPort(width)
        s.key = OutPort(EXPONENT_BITS + 1)
        s.normal = Wire(width)
        s.key[1 : EXPONENT_BITS + 1] //= s.exponent
        s.key[0] //= logic_by_format(
            s, numerics, lambda element: Exceeds(width, _limit(numerics, element, width - 1))
        )
        lead = width - 1

        # Only with an emax of 0 is a subnormal large enough to lift the scale off zero.
        if LanePlan(numerics).normalise_by and not all(f.emax for f in numerics.formats):

            @update
            def lift() -> None:
                s.normal @= s.significand if s.significand[lead] else s.significand << 1

        else:
            s.normal //= s.significand


class Exceeds(Component):
    """Finds whether an input's significand is so large that the rule raises the scale."""

    def construct(s, width: int, limit: int) -> None:
        lead = width - 1
        s.normal = InPort(width)
        s.result = OutPort()

        @update
        def compare() -> None:
            s.result @= s.normal[lead] & (s.normal[0:lead] > limit)


class Classify(Component):
    """Finds whether the element is normal or subnormal.

    `scaled_exponent` is {is normal, exponent field - 1}. In the four binades below field 1 the
    element is subnormal, and below those it is zero.
    """

    def construct(s, field_bits: int) -> None:
        s.scaled_exponent = InPort(field_bits + 1)
        s.visible = InPort()
        s.is_normal = OutPort()
        s.is_subnormal = OutPort()
        s.below = Wire(field_bits + 1)

        @update
        def classify() -> None:
            s.below @= concat(~s.scaled_exponent[field_bits], s.scaled_exponent[0:field_bits]) | 3
            s.is_normal @= s.visible & s.scaled_exponent[field_bits]
            s.is_subnormal @= s.visible & reduce_and(s.below)


class Denormalise(Component):
    """Shifts the significand right by one to four places, for a subnormal element."""

    def construct(s, width: int, distance_bits: int, sticky: int) -> None:
        lead = width - 1
        s.scaled_exponent = InPort(distance_bits)
        s.significand = InPort(width)
        s.lowered = OutPort(lead)
        s.shifter = Shifter(lead, 2, sticky, 1, 0)
        s.halved = Wire(lead)
        s.shifter.given //= s.halved
        s.shifter.stay //= s.scaled_exponent[0:2]
        s.lowered //= s.shifter.shifted

        @update
        def halve() -> None:
            if sticky:
                s.halved @= s.significand[1:width] | zext(s.significand[0], lead)
            else:
                s.halved @= s.significand[1:width]


class ChooseSignificand(Component):
    """Selects the normal or the subnormal significand.

    It is then lined up with the element's mantissa.
    """

    def construct(s, width: int) -> None:
        s.significand = InPort(width)
        s.lowered = InPort(width - 1)
        s.is_normal = InPort()
        s.is_subnormal = InPort()
        s.aligned = OutPort(width)

        @update
        def choose() -> None:
            s.aligned @= (s.significand & sext(s.is_normal, width)) | (
                zext(s.lowered, width) & sext(s.is_subnormal, width)
            )


class FloatCode(Component):
    """Assembles a float element's code from its sign, exponent field and mantissa.

    One adder rounds the mantissa, and adds the significand's lead bit to the exponent field. The
    adder's extra low bit turns `up` into a carry, which costs no LUT.
    """

    def construct(s, numerics: Numerics) -> None:
        element = numerics.element
        lead = element.mantissa_bits
        sum_bits, above = element.magnitude_bits + 1, lead + 1
        s.sign = InPort()
        s.field = InPort(element.exponent_bits)
        s.magnitude = InPort(above)
        s.up = InPort()
        s.code = OutPort(element.bits)
        s.sum = Wire(sum_bits)

        @update
        def add() -> None:
            s.sum @= concat(s.field, s.magnitude[0:lead], s.up) + zext(
                concat(s.magnitude[lead], zext(Bits1(1), above)), sum_bits
            )
            s.code @= concat(s.sign, s.sum[1:sum_bits])


def _limit(numerics: Numerics, element: Format, width: int) -> int:
    """Return the largest input fraction, of `width` bits, for which the scale rule does not round
    up.
    """
    ulp = 1 << (width - element.mantissa_bits)
    largest = element.largest_mantissa
    limits = {
        "rceil": largest * ulp,
        "even": (1 << width) - ulp // 2 - 1,
        "ceil": 0,
        "fit": largest * ulp + ulp // 2 - element.largest_code % 2,
    }
    return int(built(limits, numerics.scale_rule, "the RTL"))
