"""The widths of what travels between the steps of the datapath."""

from dataclasses import dataclass

from mx_pymtl.options import Numerics

EXPONENT_BITS = 8
RANK_BITS = 3

# What rounding must see below the mantissa: a guard bit, and to find a tie, a sticky bit.
_ROUNDING_BITS = {"toward-zero": 0, "nearest-away": 1, "nearest-even": 2, None: 1}


@dataclass(frozen=True)
class Layout:
    """A lane is {sign, exponent, significand}. A key is {exponent, tie-break}."""

    numerics: Numerics

    @property
    def keeps_subnormals(self) -> bool:
        """Whether an input with an FP32 exponent field of 0 can have a nonzero significand."""
        numerics = self.numerics
        return not (numerics.is_paper or numerics.flush_subnormals or numerics.input_type == "fp16")

    @property
    def normalise_by(self) -> int:
        """The most that a subnormal moves left: any further and its element is subnormal too."""
        return self.numerics.element.bias if self.keeps_subnormals else 0

    @property
    def exponent_bits(self) -> int:
        """Moving a subnormal by more than one place makes its exponent negative."""
        return EXPONENT_BITS + (self.normalise_by > 1)

    @property
    def rounding_bits(self) -> int:
        return _ROUNDING_BITS[self.numerics.rounding]

    @property
    def is_ranked(self) -> bool:
        """E2M1 is narrow enough for two small tables to replace the shifter and the rounder."""
        return self.numerics.format == "e2m1" and not self.numerics.is_paper

    @property
    def significand_bits(self) -> int:
        if self.is_ranked:
            return RANK_BITS
        return 1 + self.numerics.element.mantissa_bits + self.rounding_bits

    @property
    def lane_bits(self) -> int:
        return 1 + self.exponent_bits + self.significand_bits

    @property
    def has_tie_break(self) -> bool:
        """Whether the scale depends on the largest input's fraction as well as its exponent."""
        if self.numerics.is_paper:
            return self.numerics.has_paper_floats and self.numerics.nonfinite == "propagate"
        return self.numerics.scale_rule != "floor"

    @property
    def key_bits(self) -> int:
        return EXPONENT_BITS + self.has_tie_break

    @property
    def top_field(self) -> int:
        """The exponent field of the largest element."""
        element = self.numerics.element
        return element.largest_code >> element.mantissa_bits

    @property
    def distance_bits(self) -> int:
        """Enough for every distance from the largest exponent that gives a nonzero element."""
        element = self.numerics.element
        if self.numerics.has_paper_floats:
            return element.exponent_bits
        return (self.top_field + element.mantissa_bits).bit_length()

    @property
    def distance_offset(self) -> int:
        """Added to a distance, so that its inverse reads as {normal, exponent field - 1}."""
        if self.numerics.is_paper or self.numerics.element.is_integer or self.is_ranked:
            return 0
        return (1 << self.numerics.element.exponent_bits) - self.top_field
