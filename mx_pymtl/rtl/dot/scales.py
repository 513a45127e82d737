"""Applying a dot product's two scales. This makes `exponent`, and `is_nan` for the whole beat."""

from pymtl3 import Bits1, Component, InPort, OutPort, reduce_and, update, zext

from mx_pymtl.rtl.dot.products import AddShifts, read_element
from mx_pymtl.rtl.dot.rounding import EXPONENT_BITS, Magnitude
from mx_pymtl.rtl.parts.multiply import adder_delay, multiply
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, probing_last
from mx_pymtl.spec.dot import NVFP4_SCALE, DotSpec, Operand
from mx_pymtl.spec.formats import SCALE_BITS


def apply_scales(spec: DotSpec) -> Phases:
    nan_bits = NVFP4_SCALE.magnitude_bits if spec.is_nvfp4 else SCALE_BITS
    nan = Phase(FindNan(nan_bits), 1.4, product_is_nan="product_is_nan" if spec.has_nan else 0)
    if not spec.has_nan:
        nan.saying("The beat is NaN if either scale is NaN.")
    phases: Phases = [nan.probed("is_nan", "is_nan")]
    if spec.is_nvfp4:
        return phases + _multiply_by_scales(spec)
    exponent = Phase(AddScales(), adder_delay(SCALE_BITS))
    return [*phases, exponent.probed("exponent", "exponent")]


def _multiply_by_scales(spec: DotSpec) -> Phases:
    """Return the logic for NVFP4's scales. They are floats, so their significands multiply."""
    scale, width = Operand(NVFP4_SCALE), spec.sum_bits
    bits, field_bits = scale.significand_bits, NVFP4_SCALE.exponent_bits
    shifts = {"a_shift": "a_scale_shift", "b_shift": "b_scale_shift", "shift": "exponent"}
    exponent = Phase(AddShifts(field_bits, field_bits, EXPONENT_BITS), 1.8, **shifts)
    exponent.saying("The exponent is the sum of the scales' shifts.")
    factors = multiply(("a_scale_significand", bits), ("b_scale_significand", bits), "factor")
    scaled = multiply(("magnitude", width), ("factor", 2 * bits), "scaled")
    sign = Phase(ScaledSign(), 1.0)
    return [
        *read_element("a_scale", scale),
        *read_element("b_scale", scale),
        exponent.probed("shift", "exponent"),
        *probing_last(factors, "factor"),
        Phase(Magnitude(width), adder_delay(width) + 0.4),
        *probing_last(scaled, "scaled"),
        sign.probed("scaled_negated", "scaled_sign"),
        Let("The product is the new total.", total=(Bits1(0), "scaled"), negated="scaled_negated"),
    ]


class AddScales(Component):
    """The scales are powers of two, so their exponents add."""

    def construct(s) -> None:
        s.a_scale = InPort(SCALE_BITS)
        s.b_scale = InPort(SCALE_BITS)
        s.exponent = OutPort(EXPONENT_BITS)

        @update
        def add() -> None:
            s.exponent @= zext(s.a_scale, EXPONENT_BITS) + zext(s.b_scale, EXPONENT_BITS)


class FindNan(Component):
    """The beat is NaN if either scale is NaN, or if a product is."""

    def construct(s, bits: int) -> None:
        s.a_scale = InPort(SCALE_BITS)
        s.b_scale = InPort(SCALE_BITS)
        s.product_is_nan = InPort()
        s.is_nan = OutPort()

        @update
        def find() -> None:
            s.is_nan @= (
                reduce_and(s.a_scale[0:bits]) | reduce_and(s.b_scale[0:bits]) | s.product_is_nan
            )


class ScaledSign(Component):
    """An NVFP4 scale may be negative, which changes the sign of the sum."""

    def construct(s) -> None:
        sign = SCALE_BITS - 1
        s.a_scale = InPort(SCALE_BITS)
        s.b_scale = InPort(SCALE_BITS)
        s.is_negative = InPort()
        s.scaled_negated = OutPort()

        @update
        def combine() -> None:
            s.scaled_negated @= s.is_negative ^ s.a_scale[sign] ^ s.b_scale[sign]
