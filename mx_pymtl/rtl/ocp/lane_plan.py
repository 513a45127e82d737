"""The plan of an OCP lane: which bits of an input it keeps, and which circuit makes its element."""

from dataclasses import dataclass

from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import WiringError
from mx_pymtl.spec.formats import Format
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built

# The tables of the ranked circuit are for magnitudes of this many bits.
RANKED_BITS = 3
# The float circuit shifts a subnormal element by this many places at most.
LONGEST_DENORMALISE = 4
# The guard bits and the sticky bits that each rounding needs, apart from any random bits.
_ROUNDING_BITS = {
    "nearest-even": (1, 1), "nearest-away": (1, 0), "toward-zero": (0, 0), "stochastic": (1, 0),
}  # fmt: skip


def check_elements(numerics: Numerics) -> None:
    """Refuse a format that the element circuits and the decoder cannot handle."""
    for element in numerics.formats:
        name, binade = element.name, 1 << element.mantissa_bits
        if element.is_integer and (element.reserved or element.bits < numerics.element.bits):
            raise WiringError(f"{name} must use all of its codes, and all of its lane")
        if not element.is_integer and not element.mantissa_bits:
            raise WiringError(f"{name} needs a mantissa bit")
        if element.reserved not in (0, 1, binade):
            raise WiringError(f"{name} may reserve no code, its last, or its last binade")


@dataclass(frozen=True)
class LanePlan:
    """The widths of the signals in one lane of a converter: a sign, an exponent and a significand.

    The significand is a lead bit, the mantissa, and the bits that rounding needs.
    """

    numerics: Numerics

    def __post_init__(self) -> None:
        check_elements(self.numerics)

    @property
    def circuit(self) -> str:
        """The name of the circuit that makes the element. `general` serves every case.

        The others are smaller, but serve only one format and no stochastic rounding.
        """
        numerics, element = self.numerics, self.numerics.element
        if numerics.has_format_code or numerics.random_bits:
            return "general"
        if element.is_integer:
            return "integer"
        if element.magnitude_bits == RANKED_BITS and not element.reserved:
            return "ranked"
        return "float" if 1 < element.mantissa_bits < LONGEST_DENORMALISE else "general"

    @property
    def key_bits(self) -> int:
        return EXPONENT_BITS if self.numerics.scale_rule == "floor" else EXPONENT_BITS + 1

    @property
    def mantissa_bits(self) -> int:
        return max(element.mantissa_bits for element in self.numerics.formats)

    @property
    def guard_bits(self) -> int:
        """The number of exact bits below the mantissa that rounding reads."""
        guard_bits, _ = built(_ROUNDING_BITS, self.numerics.rounding, "the RTL")
        return int(guard_bits) + (self.numerics.random_bits or 0)

    @property
    def is_sticky(self) -> bool:
        """Whether rounding must know if any bit below the guard bits is set."""
        return bool(built(_ROUNDING_BITS, self.numerics.rounding, "the RTL")[1])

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
        """The most places by which a lane shifts a subnormal input left to normalise it.

        Any smaller input gives a subnormal element.
        """
        numerics = self.numerics
        if numerics.flush_subnormals or numerics.input_type == "fp16":
            return 0
        return max(element.bias for element in numerics.formats)

    @property
    def may_be_negative(self) -> bool:
        """Whether an exponent can be negative, as when a subnormal moves more than one place."""
        return self.normalise_by > 1

    @property
    def shift_bits(self) -> int:
        """The number of bits in the shift amount that aligns a significand with its element."""
        return (self.mantissa_bits + self.guard_bits).bit_length() or 1

    @property
    def distance_bits(self) -> int:
        """The number of low exponent bits that a lane subtracts from the block's largest exponent.

        They hold every distance that gives a nonzero element.
        """
        if self.circuit == "ranked":
            return RANKED_BITS
        if self.circuit == "integer":
            return (self.mantissa_bits + 1).bit_length()
        field_bits = max(element.exponent_bits for element in self.numerics.formats)
        return 1 + (max(field_bits, self.shift_bits) if self.circuit == "general" else field_bits)

    def distance_offset(self, element: Format) -> int:
        """Return the constant that turns an input's distance below the block's top exponent into
        the element's {is normal, exponent field - 1}.

        In E4M3 it is 1. An input that is 3 below the top gets 31 - 3 - 1 = 0b1_1011, which is
        normal with field 12.
        """
        if self.circuit in ("ranked", "integer"):
            return 0
        return (1 << self.distance_bits - 1) - element.top_field

    def largest_bits(self, element: Format) -> int:
        """Return a format's largest element as the bits {exponent, significand}, for the saturation
        test.
        """
        scaled_exponent = (1 << self.distance_bits) - 1 - self.distance_offset(element)
        # Only in an integer can an input with no lead bit lie in the top binade.
        leading = element.largest_code if element.is_integer else element.largest_mantissa
        below = self.significand_bits - 1 - element.mantissa_bits
        return scaled_exponent << self.significand_bits | leading << below
