"""Decoding an NVFP4 element to a float.

Every element is 1 or 3 times a power of two, so a lane multiplies nothing. It picks s * g or 3 * s
* g, where s is the block scale and g the tensor scale, and adds to the exponent. For example, the
element 6 takes 3 * s * g, one binade up.

Only an FP16 result can be subnormal. For the other types, the two products are rounded once for all
lanes.
"""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_and, update, zext

from mx_pymtl.rtl.nvfp4 import product
from mx_pymtl.rtl.nvfp4.product import ADDER_DELAY, ORDER_BITS, PRODUCT_BITS
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.to_float import BASE_BITS, FloatPlan, to_float
from mx_pymtl.rtl.parts.trim import Trim
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.formats import SCALE_BITS, TENSOR_SCALE_FIELDS, InputType
from mx_pymtl.spec.numerics import Numerics


def decode(numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
    rebias = kind.bias - 127 + product.LEAST_ORDER - 2
    lowest, highest = TENSOR_SCALE_FIELDS[0] + rebias, TENSOR_SCALE_FIELDS[-1] + rebias
    bases = range(lowest, highest + product.LARGEST_ORDER + 2)
    unrounded = kind.fraction_bits + 2
    kept = unrounded if bases[0] < 0 else kind.fraction_bits
    plan = FloatPlan(kind, kept, bases, largest_offset=4, flush=numerics.flush_subnormals)
    shared: Phases = [
        Phase(product.ReadTensorScale(), 1.2),
        Phase(ReadBlockScale(), 1.6),
        Phase(product.TripleG(), ADDER_DELAY),
        *product.multiply(),
        Phase(ProductExponent(rebias % (1 << BASE_BITS)), 2.4),
        product.multiple_of(3),
    ]
    for name, source, width in (("once", "product", 0), ("thrice", "times_3", 2)):
        made = {"fraction": name, "is_high": f"{name}_is_high"}
        cut = CutProduct(PRODUCT_BITS + width, unrounded, int(width > 0))
        shared += [Phase(cut, 1.8, f"{source}_cut", whole=source, **made)]
        if kept < unrounded:
            given = {"unrounded": name, "was_high": made["is_high"]}
            shared += [Phase(RoundProduct(kept), ADDER_DELAY, f"{source}_rounded", **given, **made)]
    pages, lane = to_float(plan)
    return [*shared, *pages], [Phase(PickProduct(kept, plan.offset_bits), 1.8), *lane]


class ReadBlockScale(Component):
    """Normalises the E4M3 block scale s. A scale from another converter may be negative or zero."""

    def construct(s) -> None:
        s.scale = InPort(SCALE_BITS)
        s.s_fraction = OutPort(3)
        s.s_order = OutPort(ORDER_BITS)
        s.s_sign = OutPort()
        s.s_is_zero = OutPort()
        s.s_is_nan = OutPort()
        rule = "From the scale's code to {order, fraction}: s is 1.fraction * 2^(order - 9)."
        s.normal = table(7, ORDER_BITS + 3, _normalised, rule)
        s.normal.index //= s.scale[0:7]
        s.s_fraction //= s.normal.entry[0:3]
        s.s_order //= s.normal.entry[3 : ORDER_BITS + 3]
        s.s_sign //= s.scale[7]

        @update
        def classify() -> None:
            s.s_is_zero @= s.scale[0:7] == 0
            s.s_is_nan @= reduce_and(s.scale[0:7])


class ProductExponent(Component):
    """Adds the exponents of the block scale and the tensor scale, to get the output's base
    exponent.

    That is one less than the output's biased exponent for the element 0.5.
    """

    def construct(s, rebias: int) -> None:
        s.g_exponent = InPort(EXPONENT_BITS)
        s.g_is_legal = InPort()
        s.s_order = InPort(ORDER_BITS)
        s.s_is_nan = InPort()
        s.doubled = InPort()
        s.base = OutPort(BASE_BITS)
        s.is_nan = OutPort()
        s.lowest = Wire(BASE_BITS)

        @update
        def add() -> None:
            s.lowest @= zext(s.g_exponent, BASE_BITS) + rebias
            s.base @= s.lowest + zext(s.s_order, BASE_BITS) + zext(s.doubled, BASE_BITS)
            s.is_nan @= s.s_is_nan | ~s.g_is_legal


class CutProduct(Component):
    """Shortens the fraction of the product of the two scales, and keeps a sticky bit for the rest.

    The product's lead bit may be one place low, and then the fraction moves up.
    """

    def construct(s, width: int, kept: int, may_be_low: int) -> None:
        top = width - 1
        s.whole = InPort(width)
        s.fraction = OutPort(kept)
        s.is_high = OutPort()
        s.trim = Trim(top, kept, 1)
        s.fraction //= s.trim.trimmed

        if not may_be_low:
            s.is_high //= 0
            s.trim.whole //= s.whole[0:top]
            return

        s.is_high //= s.whole[top]

        @update
        def shift() -> None:
            s.trim.whole @= s.whole[0:top] if s.whole[top] else s.whole[0:top] << 1


class RoundProduct(Component):
    """Rounds the product of the two scales to nearest, with ties to even.

    A product that was in its higher binade is below 1.5, and so cannot carry.
    """

    def construct(s, kept: int) -> None:
        width, sum_bits = kept + 2, kept + 1
        s.unrounded = InPort(width)
        s.was_high = InPort()
        s.fraction = OutPort(kept)
        s.is_high = OutPort()
        s.up = Wire()
        s.sum = Wire(sum_bits)
        s.fraction //= s.sum[0:kept]

        @update
        def round_off() -> None:
            s.up @= s.unrounded[1] & (s.unrounded[0] | s.unrounded[2])
            s.sum @= concat(Bits1(0), s.unrounded[2:width]) + zext(s.up, sum_bits)
            s.is_high @= s.was_high | s.sum[kept]


class PickProduct(Component):
    """Picks the product of the two scales, or three times it, as one NVFP4 element's significand.

    The elements 1.5, 3 and 6 take three times the product, and the others take it once.
    """

    def construct(s, width: int, offset_bits: int) -> None:
        s.code = InPort(4)
        s.once = InPort(width)
        s.thrice = InPort(width)
        s.once_is_high = InPort()
        s.thrice_is_high = InPort()
        s.s_sign = InPort()
        s.s_is_zero = InPort()
        s.sign = OutPort()
        s.offset = OutPort(offset_bits)
        s.fraction = OutPort(width)
        s.is_zero = OutPort()
        s.is_infinite = OutPort()
        s.triples = Wire()
        rule = "The exponent's offset is the element's field, plus one if the product is high."
        s.offsets = table(3, offset_bits, lambda index: index // 2 + index % 2, rule)
        s.offset //= s.offsets.entry
        s.is_infinite //= 0

        @update
        def pick() -> None:
            s.triples @= s.code[0] & (s.code[1:3] != 0)
            s.fraction @= s.thrice if s.triples else s.once
            s.offsets.index @= concat(
                s.code[1:3], s.thrice_is_high if s.triples else s.once_is_high
            )
            s.sign @= s.code[3] ^ s.s_sign
            s.is_zero @= (s.code[0:3] == 0) | s.s_is_zero


def _normalised(code: int) -> int:
    """Return a positive E4M3 code in normalised form, as the bits {exponent + 9, fraction}."""
    if code >= 8:
        return code + 16
    order = max(code.bit_length() - 1, 0)
    return order << 3 | (code << 3 - order) % 8
