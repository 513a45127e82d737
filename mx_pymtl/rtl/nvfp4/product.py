"""The exact product of the block scale s and the tensor scale g, and its small odd multiples.

The converter and the decoder both compute these once for all lanes. Here s is 1.`s_fraction` *
2^(`s_order` - 9), even if its code is subnormal.
"""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, update, zext

from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.formats import TENSOR_SCALE_BITS, TENSOR_SCALE_FIELDS

G_BITS = 24
ORDER_BITS = 5
LEAST_ORDER = -9
LARGEST_ORDER = 17
TRIPLE_BITS = G_BITS + 2
PRODUCT_BITS = 28
ADDER_DELAY = 3.0


def multiply() -> Phases:
    """Return the logic that multiplies the block scale by the tensor scale, and normalises the
    product.

    The signal `doubled` says that the product came to 2 or more.
    """
    partials = [Phase(PartialProducts(), 1.4), Phase(AddPartials(), ADDER_DELAY)]
    return [*partials, Phase(NormaliseProduct(), 1.4)]


def multiple_of(times: int, just_under: bool = False) -> Phase:
    """Return the adder that makes 3, 5 or 7 times the product of the two scales."""
    name, less = f"times_{times}", ", less one unit, so that a tie goes up" if just_under else ""
    phase = Phase(Multiple(times, int(just_under)), ADDER_DELAY, name, multiple=name)
    return phase.saying(f"{times} times the product{less}.")


class ReadTensorScale(Component):
    """Splits the tensor scale g into its fields, and checks its range."""

    def construct(s) -> None:
        fraction_bits, sign = G_BITS - 1, TENSOR_SCALE_BITS - 1
        s.tensor_scale = InPort(TENSOR_SCALE_BITS)
        s.g_significand = OutPort(G_BITS)
        s.g_exponent = OutPort(EXPONENT_BITS)
        s.g_is_legal = OutPort()
        s.g_significand[0:fraction_bits] //= s.tensor_scale[0:fraction_bits]
        s.g_significand[fraction_bits] //= 1
        s.g_exponent //= s.tensor_scale[fraction_bits:sign]
        rule = "Whether g is from 2^-100 up to 2^100."
        s.in_range = table(EXPONENT_BITS, 1, lambda field: field in TENSOR_SCALE_FIELDS, rule)
        s.in_range.index //= s.g_exponent

        @update
        def check() -> None:
            s.g_is_legal @= s.in_range.entry & ~s.tensor_scale[sign]


class TripleG(Component):
    """Multiplies the tensor scale's significand by three."""

    def construct(s) -> None:
        s.g_significand = InPort(G_BITS)
        s.triple = OutPort(TRIPLE_BITS)
        s.once = Wire(TRIPLE_BITS)

        @update
        def add() -> None:
            s.once @= zext(s.g_significand, TRIPLE_BITS)
            s.triple @= (s.once << 1) + s.once


class PartialProducts(Component):
    """Multiplies the tensor scale g by the top two bits of the block scale s, and by its last two.

    Each partial product is 0, g, 2g or 3g.
    """

    def construct(s) -> None:
        s.g_significand = InPort(G_BITS)
        s.triple = InPort(TRIPLE_BITS)
        s.s_fraction = InPort(3)
        s.upper = OutPort(TRIPLE_BITS)
        s.lower = OutPort(TRIPLE_BITS)
        s.g = Wire(TRIPLE_BITS)

        @update
        def choose() -> None:
            s.g @= zext(s.g_significand, TRIPLE_BITS)
            s.upper @= s.triple if s.s_fraction[2] else s.g << 1
            s.lower @= (
                (s.triple if s.s_fraction[0] else s.g << 1)
                if s.s_fraction[1]
                else (s.g if s.s_fraction[0] else 0)
            )


class AddPartials(Component):
    """Adds the partial products. The product of the two significands lies from 1 up to 3.75."""

    def construct(s) -> None:
        s.upper = InPort(TRIPLE_BITS)
        s.lower = InPort(TRIPLE_BITS)
        s.raw_product = OutPort(PRODUCT_BITS)

        # On the right of a subtraction, the choice of `lower` shares the adder's LUTs.
        @update
        def add() -> None:
            s.raw_product @= ~(~(zext(s.upper, PRODUCT_BITS) << 2) - zext(s.lower, PRODUCT_BITS))


class NormaliseProduct(Component):
    """Normalises the product of the two scales, so that its top bit is set."""

    def construct(s) -> None:
        top = PRODUCT_BITS - 1
        s.raw_product = InPort(PRODUCT_BITS)
        s.product = OutPort(PRODUCT_BITS)
        s.doubled = OutPort()
        s.below = Wire(top)
        s.doubled //= s.raw_product[top]
        s.below //= s.raw_product[0:top]

        @update
        def shift() -> None:
            s.product @= concat(Bits1(1), s.below if s.doubled else s.below << 1)


class Multiple(Component):
    """Makes 3, 5 or 7 times the product p of the scales, in one adder. With `just_under`, it makes
    one unit less.

    3p - 1 is 4p + ~p, and 7p - 1 is 8p + ~p.
    """

    def construct(s, times: int, just_under: int) -> None:
        width = PRODUCT_BITS + times.bit_length()
        shift = (times + 1 if just_under else times - 1).bit_length() - 1
        s.product = InPort(PRODUCT_BITS)
        s.multiple = OutPort(width)
        s.once = Wire(width)

        @update
        def add() -> None:
            s.once @= zext(s.product, width)
            s.multiple @= (s.once << shift) + (~s.once if just_under else s.once)


class TopFraction(Component):
    """Normalises a multiple of the scales' product, and takes the top bits of its fraction.

    The multiple's lead bit is in one of its top two places.
    """

    def construct(s, width: int, kept: int) -> None:
        top = width - 1
        high_end, low_end, below_top = top - kept, top - kept - 1, top - 1
        s.multiple = InPort(width)
        s.fraction = OutPort(kept)
        s.is_high = OutPort()
        s.is_high //= s.multiple[top]

        @update
        def shift() -> None:
            s.fraction @= s.multiple[high_end:top] if s.is_high else s.multiple[low_end:below_top]
