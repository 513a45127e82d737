"""Decoding an MX element and its scale to a float.

An element of any format is first spread into one common form, which has the widest exponent field
and mantissa of the formats that are built. The format's bias goes into the shared base exponent. So
all later logic serves every format.
"""

from functools import partial

from pymtl3 import (
    Bits1,
    Bits2,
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

from mx_pymtl.rtl.ocp.by_format import constant_by_format, is_built, logic_by_format
from mx_pymtl.rtl.ocp.lane_plan import check_elements
from mx_pymtl.rtl.ocp.tabled_decoding import TABLED, tabled_decode
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.to_float import BASE_BITS, FloatPlan, to_float
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.formats import SCALE_BIAS, SCALE_BITS, SCALE_NAN, Format, InputType
from mx_pymtl.spec.numerics import Numerics


def decode(numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
    check_elements(numerics)
    formats = numerics.formats

    if formats == (TABLED,) and kind.exponent_bits == EXPONENT_BITS:
        return tabled_decode(numerics, kind)
    mantissa_bits = max(1, *(element.mantissa_bits for element in formats))
    rebiases = [_rebias(kind.bias, element) for element in formats]
    plan = FloatPlan(
        kind,
        mantissa_bits,
        bases=range(min(rebiases), max(rebiases) + SCALE_NAN),
        largest_offset=max(_top_field(f) + f.mantissa_bits - 1 for f in formats),
        flush=numerics.flush_subnormals,
    )
    field_bits = max(map(_top_field, formats)).bit_length()
    pages, lane = to_float(plan)
    count = CountSubnormals(numerics, plan.offset_bits)
    shared = [
        Phase(BaseExponent(numerics, kind.bias), 1.8),
        *pages,
        Phase(count, 1.6, base_low_in="base_low", base_low="lane_base"),
        Let(base_low="lane_base"),
    ]
    spread_delay = 0.7 + (0.8 if numerics.has_format_code else 0)
    if any(element.is_integer for element in formats):
        spread_delay += 1.2
    return shared, [
        Phase(ReadElement(numerics, field_bits, mantissa_bits), spread_delay),
        Phase(NormaliseElement(field_bits, mantissa_bits, plan.offset_bits), 1.6),
        Phase(EitherNan(), 0.7),
        *lane,
    ]


def _top_field(element: Format) -> int:
    """Return the largest exponent field. An integer's -2.0 lies in a binade of its own."""
    return element.top_field + element.is_integer


def _rebias(bias: int, element: Format) -> int:
    return bias - SCALE_BIAS - element.bias - element.mantissa_bits


class BaseExponent(Component):
    """Finds the base exponent, which is one less than the output's biased exponent for the format's
    smallest subnormal.
    """

    def construct(s, numerics: Numerics, bias: int) -> None:
        s.scale = InPort(SCALE_BITS)
        s.base = OutPort(BASE_BITS)
        s.block_is_nan = OutPort()
        s.rebias = Wire(BASE_BITS)
        s.is_built = Wire()
        s.rebias //= constant_by_format(
            s, "biases", numerics, BASE_BITS, partial(_rebias, bias), "what is added to the scale"
        )
        s.is_built //= is_built(s, numerics)

        @update
        def add() -> None:
            s.base @= zext(s.scale, BASE_BITS) + s.rebias
            s.block_is_nan @= reduce_and(s.scale) | ~s.is_built


class CountSubnormals(Component):
    """Adds a format's number of subnormal binades to the base exponent, once for all lanes.

    A normal element's offset is then its exponent field.
    """

    def construct(s, numerics: Numerics, width: int) -> None:
        s.base_low_in = InPort(width)
        s.base_low = OutPort(width)
        s.binades = Wire(width)
        s.binades //= constant_by_format(
            s, "below", numerics, width, lambda f: f.mantissa_bits - 1, "its binades below field 0"
        )

        @update
        def add() -> None:
            s.base_low @= s.base_low_in + s.binades


class ReadElement(Component):
    """Splits an element into its fields, at the widths of the widest format that is built."""

    def construct(s, numerics: Numerics, field_bits: int, mantissa_bits: int) -> None:
        bits, sign = numerics.element.bits, field_bits + mantissa_bits
        s.code = InPort(bits)
        s.mantissa = OutPort(mantissa_bits)
        s.element_field = OutPort(field_bits)
        s.sign = OutPort()
        s.is_infinite = OutPort()
        s.element_is_nan = OutPort()
        s.spread = Wire(sign + 3)

        def spread(element: Format) -> Component:
            if element.is_integer:
                return SpreadInteger(element, field_bits, mantissa_bits)
            return SpreadFloat(element, bits, field_bits, mantissa_bits)

        s.spread //= logic_by_format(s, numerics, spread)
        s.mantissa //= s.spread[0:mantissa_bits]
        s.element_field //= s.spread[mantissa_bits:sign]
        s.sign //= s.spread[sign]
        s.is_infinite //= s.spread[sign + 1]
        s.element_is_nan //= s.spread[sign + 2]


class SpreadFloat(Component):
    """Spreads a float element into {NaN, infinite, sign, field, mantissa}.

    A code beyond the largest is NaN or infinite.
    """

    def construct(s, element: Format, bits: int, field_bits: int, mantissa_bits: int) -> None:
        low, sign = element.mantissa_bits, element.magnitude_bits
        padding, first_beyond = mantissa_bits - low, element.largest_code + 1
        has_specials = int(first_beyond < 1 << sign)
        beyond = first_beyond if has_specials else 0
        s.code = InPort(bits)
        s.result = OutPort(3 + field_bits + mantissa_bits)
        s.is_special = Wire()

        @update
        def spread() -> None:
            s.is_special @= (s.code[0:sign] & beyond) == beyond if has_specials else Bits1(0)
            s.result @= concat(
                s.is_special & (s.code[0:low] != 0),
                s.is_special & (s.code[0:low] == 0),
                s.code[sign],
                zext(s.code[low:sign], field_bits),
                zext(s.code[0:low], mantissa_bits) << padding,
            )


class SpreadInteger(Component):
    """Spreads an integer element into the fields {NaN, infinite, sign, field, mantissa}.

    Its magnitude reads as a float with two exponent bits.
    """

    def construct(s, element: Format, field_bits: int, mantissa_bits: int) -> None:
        bits, sign = element.bits, element.magnitude_bits
        width, padding = field_bits + mantissa_bits, mantissa_bits - element.mantissa_bits
        s.code = InPort(bits)
        s.result = OutPort(3 + width)
        s.magnitude = Wire(bits)

        @update
        def spread() -> None:
            s.magnitude @= ~s.code + 1 if s.code[sign] else s.code
            s.result @= concat(Bits2(0), s.code[sign], zext(s.magnitude, width) << padding)


class NormaliseElement(Component):
    """Normalises an element to 1.fraction * 2^offset. A normal element's offset is its exponent
    field.

    The subnormal 0.011 moves two places from field 1, so it is 1.100 at offset -1.
    """

    def construct(s, field_bits: int, mantissa_bits: int, offset_bits: int) -> None:
        s.element_field = InPort(field_bits)
        s.mantissa = InPort(mantissa_bits)
        s.offset = OutPort(offset_bits)
        s.fraction = OutPort(mantissa_bits)
        s.is_zero = OutPort()
        s.is_tiny = Wire()
        bits, rule = mantissa_bits, "A subnormal's offset, from the place of its leading one."
        s.lead_place = table(bits, offset_bits, lambda m: (m | 1).bit_length() - bits, rule)
        rule = "A subnormal's fraction: the bits below its leading one."
        s.moved_up = table(bits, bits, lambda m: m << bits + 1 - m.bit_length(), rule)
        s.lead_place.index //= s.mantissa
        s.moved_up.index //= s.mantissa

        @update
        def normalise() -> None:
            s.is_tiny @= s.element_field == 0
            s.is_zero @= s.is_tiny & (s.mantissa == 0)
            s.offset @= zext(s.element_field, offset_bits) | (
                s.lead_place.entry & sext(s.is_tiny, offset_bits)
            )
            s.fraction @= s.moved_up.entry if s.is_tiny else s.mantissa


class EitherNan(Component):
    """Finds whether a decoded value is NaN, as it is if its scale or its element is NaN."""

    def construct(s) -> None:
        s.block_is_nan = InPort()
        s.element_is_nan = InPort()
        s.is_nan = OutPort()

        @update
        def either() -> None:
            s.is_nan @= s.block_is_nan | s.element_is_nan
