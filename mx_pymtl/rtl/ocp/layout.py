"""What a lane must keep of an input, and which kind of element unit it feeds."""

from dataclasses import dataclass

from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import WiringError
from mx_pymtl.spec.formats import Format
from mx_pymtl.spec.numerics import Numerics

# The ranked unit's tables are for magnitudes of so many bits.
RANKED_BITS = 3
# The float unit shifts a subnormal element by so many places at most.
LONGEST_DENORMALISE = 4


def check_elements(numerics: Numerics) -> None:
    """What the element units and the decoder take for granted."""
    for element in numerics.formats:
        name, binade = element.name, 1 << element.mantissa_bits
        if element.is_integer and (element.reserved or element.bits < numerics.element.bits):
            raise WiringError(f"{name} must use all of its codes, and all of its lane")
        if not element.is_integer and not element.mantissa_bits:
            raise WiringError(f"{name} needs a mantissa bit")
        if element.reserved not in (0, 1, binade):
            raise WiringError(f"{name} may reserve no code, its last, or its last binade")


@dataclass(frozen=True)
class Layout:
    """A lane is a `sign`, an `exponent`, and a `significand`: lead, mantissa and rounding bits."""

    numerics: Numerics

    def __post_init__(self) -> None:
        check_elements(self.numerics)

    @property
    def unit(self) -> str:
        """`general` serves every case. The others are neither stochastic nor mixed, and each says
        what it saves of a whole converter's LUTs.
        """
        numerics, element = self.numerics, self.numerics.element

        if numerics.side or numerics.random_bits:
            return "general"
        if element.is_integer:
            return "integer"
        if element.magnitude_bits == RANKED_BITS and not element.reserved:
            return "ranked"
        return "float" if 1 < element.mantissa_bits < LONGEST_DENORMALISE else "general"

    @property
    def key_bits(self) -> int:
        return EXPONENT_BITS + (self.numerics.scale_rule != "floor")

    @property
    def mantissa_bits(self) -> int:
        return max(element.mantissa_bits for element in self.numerics.formats)

    @property
    def guard_bits(self) -> int:
        """Exact bits below the mantissa that rounding looks at."""
        return (self.numerics.random_bits or 0) + (self.numerics.rounding != "toward-zero")

    @property
    def is_sticky(self) -> bool:
        """Only ties to even must know whether anything lies below those."""
        return self.numerics.rounding == "nearest-even"

    @property
    def rounding_bits(self) -> int:
        return self.guard_bits + self.is_sticky

    @property
    def significand_bits(self) -> int:
        return 1 + self.mantissa_bits + self.rounding_bits

    @property
    def emax_bits(self) -> int:
        return max(element.emax.bit_length() for element in self.numerics.formats) or 1

    @property
    def normalise_by(self) -> int:
        """The most that a subnormal input moves left: any further and its element is subnormal."""
        numerics = self.numerics
        if numerics.flush_subnormals or numerics.input_type == "fp16":
            return 0
        return max(element.bias for element in numerics.formats)

    @property
    def may_be_negative(self) -> bool:
        """Moving a subnormal by more than one place makes its exponent negative."""
        return self.normalise_by > 1

    @property
    def shift_bits(self) -> int:
        """Enough for the longest shift that leaves the lead bit among the guard bits."""
        return (self.mantissa_bits + self.guard_bits).bit_length() or 1

    @property
    def distance_bits(self) -> int:
        """Enough for every distance below the top exponent that gives a nonzero element."""
        if self.unit == "ranked":
            return RANKED_BITS
        if self.unit == "integer":
            return (self.mantissa_bits + 1).bit_length()
        field_bits = max(element.exponent_bits for element in self.numerics.formats)
        return 1 + max(field_bits, self.shift_bits * (self.unit == "general"))

    def distance_offset(self, element: Format) -> int:
        """Added to a distance, so that `closeness` reads as {is normal, exponent field - 1}.

        In E4M3 it is 1. An input 3 below the top gets 31 - 3 - 1 = 0b1_1011: normal, field 12.
        """
        if self.unit in ("ranked", "integer"):
            return 0
        return (1 << self.distance_bits - 1) - element.top_field

    def largest_bits(self, element: Format) -> int:
        """The bits of {closeness, significand} that are set in a format's largest element."""
        closeness = (1 << self.distance_bits) - 1 - self.distance_offset(element)
        # Only in an integer can an input with no lead bit lie in the top binade.
        leading = element.largest_code if element.is_integer else element.largest_mantissa
        below = self.significand_bits - 1 - element.mantissa_bits
        return closeness << self.significand_bits | leading << below
