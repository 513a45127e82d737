"""`DotSpec`: what a dot product computes, and the ranges of the integers that are exact for it."""

from dataclasses import dataclass

from mx_pymtl.spec.formats import ELEMENTS, FORMATS, NVFP4, SCALE_BIAS, SCALE_NAN, Format, InputType

# An accumulator is exact for 2**32 products.
HEADROOM_BITS = 32
NVFP4_SCALE = FORMATS["e4m3"]


@dataclass(frozen=True)
class Operand:
    """An element format, read as integers. A finite element is significand * 2^(shift + unit)."""

    element: Format

    @property
    def significand_bits(self) -> int:
        """The width of a significand. An integer's most negative code needs all of its bits."""
        element = self.element
        return element.bits if element.is_integer else element.mantissa_bits + 1

    @property
    def largest_shift(self) -> int:
        return self.element.top_field - 1

    @property
    def unit(self) -> int:
        """The exponent of the smallest positive element."""
        return 1 - self.element.bias - self.element.mantissa_bits


@dataclass(frozen=True)
class DotSpec:
    """A dot product of `lanes` pairs of elements in each beat, whose result has the type `output`.

    The sum of a beat's products is an integer times 2^(exponent + `unit`). The exponent comes from
    the two scales, and runs from 0 to `largest_exponent`.
    """

    format_a: str
    format_b: str
    output: InputType
    lanes: int
    has_addend: bool = False
    accumulates: bool = False

    @property
    def is_nvfp4(self) -> bool:
        return self.format_a == NVFP4

    @property
    def a(self) -> Operand:
        return Operand(ELEMENTS["e2m1" if self.is_nvfp4 else self.format_a])

    @property
    def b(self) -> Operand:
        return Operand(ELEMENTS["e2m1" if self.is_nvfp4 else self.format_b])

    @property
    def largest_shift(self) -> int:
        return self.a.largest_shift + self.b.largest_shift

    @property
    def product_bits(self) -> int:
        """The width of the magnitude of one product."""
        return self.a.significand_bits + self.b.significand_bits + self.largest_shift

    @property
    def sum_bits(self) -> int:
        """The width of the signed sum of a beat's products."""
        return self.product_bits + self.lanes.bit_length()

    @property
    def term_bits(self) -> int:
        """The width of a beat's term: its sum, times the significands of any NVFP4 scales."""
        if self.is_nvfp4:
            return self.sum_bits + 2 * Operand(NVFP4_SCALE).significand_bits + 1
        return self.sum_bits

    @property
    def largest_exponent(self) -> int:
        return 2 * (Operand(NVFP4_SCALE).largest_shift if self.is_nvfp4 else SCALE_NAN - 1)

    @property
    def unit(self) -> int:
        scale_unit = Operand(NVFP4_SCALE).unit if self.is_nvfp4 else -SCALE_BIAS
        return self.a.unit + self.b.unit + 2 * scale_unit

    @property
    def accumulator_bits(self) -> int:
        """The least width of a signed accumulator that cannot overflow."""
        one_product = self.term_bits - self.lanes.bit_length()
        return one_product + self.largest_exponent + HEADROOM_BITS + 1

    @property
    def has_nan(self) -> bool:
        """Whether a product can be NaN."""
        return self.a.element.has_nan or self.b.element.has_nan

    @property
    def has_infinity(self) -> bool:
        """Whether a product can be infinite."""
        return self.a.element.has_infinity or self.b.element.has_infinity
