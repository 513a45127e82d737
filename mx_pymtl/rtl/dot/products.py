"""One lane of a dot product: the exact product of two elements.

A lane makes `product`, which is a magnitude in units of the smallest product, and `negated`. If a
format has special codes, it also makes `lane_is_nan`, and perhaps `lane_is_infinite`.
"""

from itertools import pairwise

from pymtl3 import Component, InPort, OutPort, concat, reduce_and, sext, update, zext

from mx_pymtl.rtl.parts.multiply import LUT_INPUTS, adder_delay, multiply
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part, probing_last
from mx_pymtl.rtl.printing import Printed
from mx_pymtl.spec.dot import DotSpec, Operand
from mx_pymtl.spec.formats import Format


def multiply_elements(spec: DotSpec) -> Phases:
    a, b = spec.a, spec.b
    signs = {"a": part("a", a.element.magnitude_bits), "b": part("b", b.element.magnitude_bits)}
    phases: Phases = [Phase(ProductSign(), 0.7, **signs).probed("negated", "product_signs")]
    if spec.has_nan:
        phases.append(Phase(FindSpecials(a.element, b.element), 1.8))
    index_bits = _size_bits(a.element) + _size_bits(b.element)
    product = _by_table(spec) if index_bits <= LUT_INPUTS else _by_shifting(spec)
    return phases + probing_last(product, "products")


def _size_bits(element: Format) -> int:
    """Return how many low bits of a code decide its magnitude. In an integer, the sign does too."""
    return element.bits if element.is_integer else element.magnitude_bits


def _by_table(spec: DotSpec) -> Phases:
    """Return the logic that looks the product up, for elements that fit one LUT's inputs."""
    a, b = spec.a.element, spec.b.element
    a_bits, b_bits = _size_bits(a), _size_bits(b)

    def product(index: int) -> int:
        return _magnitude(a, index >> b_bits) * _magnitude(b, index % (1 << b_bits))

    rule = "From the two elements' magnitudes to the magnitude of their product."
    products = table(a_bits + b_bits, spec.product_bits, product, rule)
    index = part("a", 0, a_bits), part("b", 0, b_bits)
    return [Phase(products, 1.8, "products", index=index, entry="product")]


def _magnitude(element: Format, code: int) -> int:
    """Return the size of an element, in units of its smallest value."""
    if element.is_integer:
        return min(code, (1 << element.bits) - code)
    field, mantissa = divmod(code, 1 << element.mantissa_bits)
    return (1 << element.mantissa_bits | mantissa) << field - 1 if field else mantissa


def _by_shifting(spec: DotSpec) -> Phases:
    """Return the logic that multiplies the significands, and shifts that by the exponents."""
    a, b = spec.a, spec.b
    significands = ("a_significand", a.significand_bits), ("b_significand", b.significand_bits)
    phases = [*read_element("a", a), *read_element("b", b)]
    if not spec.largest_shift:
        return phases + multiply(*significands, "product")
    phases += multiply(*significands, "unshifted")
    shift_bits = spec.largest_shift.bit_length()
    if a.largest_shift and b.largest_shift:
        fields = a.element.exponent_bits, b.element.exponent_bits
        phases.append(Phase(AddShifts(*fields, shift_bits), adder_delay(shift_bits)))
    else:
        phases.append(Let(shift="a_shift" if a.largest_shift else "b_shift"))

    # The shift has three steps: by 0 to 3 places, by 0 or 4, and by a multiple of 8. The first is a
    # four-way choice, which fills one LUT. The last moves a short word a long way, so only a few
    # bits can reach each output.
    borders = sorted({0, min(2, shift_bits), min(3, shift_bits), shift_bits})
    given, width = "unshifted", a.significand_bits + b.significand_bits
    for low, high in pairwise(borders):
        made = "product" if high == shift_bits else f"shifted_up_to_{(1 << high) - 1}"
        wider = min(width + (1 << high) - (1 << low), spec.product_bits)
        shifter = ShiftLeft(width, wider, low, high)
        wiring = {"given": given, "places": part("shift", low, high), "shifted": made}
        phases.append(Phase(shifter, 0.7 * (high - low) + 0.4, made, **wiring))
        given, width = made, wider
    return phases


def read_element(name: str, operand: Operand) -> Phases:
    """Return the logic that splits the signal `name` into `NAME_significand` and `NAME_shift`."""
    element = operand.element
    wiring = {"code": name, "significand": f"{name}_significand"}
    label = f"operand_{name}"
    if element.is_integer:
        return [Phase(ReadInteger(element.bits), adder_delay(element.bits), label, **wiring)]
    return [Phase(ReadFloat(element), 1.0, label, shift=f"{name}_shift", **wiring)]


class ProductSign(Component):
    """The product is negative if the two signs differ."""

    def construct(s) -> None:
        s.a = InPort()
        s.b = InPort()
        s.negated = OutPort()

        @update
        def compare() -> None:
            s.negated @= s.a ^ s.b


class ReadFloat(Component):
    """Splits a small float into a significand and a left shift. A subnormal is not shifted."""

    def construct(s, element: Format) -> None:
        low, sign, field_bits = element.mantissa_bits, element.magnitude_bits, element.exponent_bits
        s.code = InPort(element.bits)
        s.significand = OutPort(low + 1)
        s.shift = OutPort(field_bits)
        rule = "The shift is the exponent field less one, or zero for a subnormal."
        s.shifts = table(field_bits, field_bits, lambda field: max(field - 1, 0), rule)
        s.shifts.index //= s.code[low:sign]
        s.shift //= s.shifts.entry

        @update
        def add_lead() -> None:
            s.significand @= concat(s.code[low:sign] != 0, s.code[0:low])


class ReadInteger(Component):
    """Takes the magnitude of an integer element."""

    def construct(s, bits: int) -> None:
        sign = bits - 1
        s.code = InPort(bits)
        s.significand = OutPort(bits)

        @update
        def negate() -> None:
            s.significand @= (s.code ^ sext(s.code[sign], bits)) + zext(s.code[sign], bits)


class AddShifts(Component):
    """The product's shift is the sum of its operands' shifts."""

    def construct(s, a_bits: int, b_bits: int, bits: int) -> None:
        s.a_shift = InPort(a_bits)
        s.b_shift = InPort(b_bits)
        s.shift = OutPort(bits)

        @update
        def add() -> None:
            s.shift @= zext(s.a_shift, bits) + zext(s.b_shift, bits)


class ShiftLeft(Component):
    """One level of a left shifter. It takes bits `low` up to `high` of the shift."""

    def construct(s, width: int, wider: int, low: int, high: int) -> None:
        distances = ", ".join(str(step << low) for step in range(1 << high - low))
        s._printed = Printed(comment=f"Shifts left by one of these distances: {distances}.")
        s.given = InPort(width)
        s.places = InPort(high - low)
        s.shifted = OutPort(wider)

        @update
        def shift() -> None:
            s.shifted @= zext(s.given, wider) << (zext(s.places, wider) << low)


class FindSpecials(Component):
    """Finds whether the product is NaN or infinite. An infinity times zero is NaN."""

    def construct(s, a: Format, b: Format) -> None:
        s.a = InPort(a.bits)
        s.b = InPort(b.bits)
        s.lane_is_nan = OutPort()
        s.a_kind = Classify(a)
        s.b_kind = Classify(b)
        s.a_kind.code //= s.a
        s.b_kind.code //= s.b

        @update
        def find_nan() -> None:
            s.lane_is_nan @= (
                s.a_kind.is_nan
                | s.b_kind.is_nan
                | (s.a_kind.is_infinite & s.b_kind.is_zero)
                | (s.b_kind.is_infinite & s.a_kind.is_zero)
            )

        if a.has_infinity or b.has_infinity:
            s.lane_is_infinite = OutPort()

            @update
            def find_infinity() -> None:
                s.lane_is_infinite @= s.a_kind.is_infinite | s.b_kind.is_infinite


class Classify(Component):
    """Finds whether an element is zero, infinite or NaN."""

    def construct(s, element: Format) -> None:
        low, size = element.mantissa_bits, _size_bits(element)
        s.code = InPort(element.bits)
        s.is_zero = OutPort()
        s.is_infinite = OutPort()
        s.is_nan = OutPort()

        @update
        def find_zero() -> None:
            s.is_zero @= s.code[0:size] == 0

        if element.has_infinity:

            @update
            def read_top_binade() -> None:
                s.is_infinite @= reduce_and(s.code[low:size]) & (s.code[0:low] == 0)
                s.is_nan @= reduce_and(s.code[low:size]) & (s.code[0:low] != 0)

            return

        s.is_infinite //= 0
        if element.has_nan:

            @update
            def read_top_code() -> None:
                s.is_nan @= reduce_and(s.code[0:size])

        else:
            s.is_nan //= 0
