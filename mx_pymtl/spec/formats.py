"""Element formats and input types, as data."""

from dataclasses import dataclass

import ml_dtypes
import numpy as np

from mx_pymtl.errors import UsageError

SCALE_BITS = 8
SCALE_BIAS = 127
SCALE_NAN = 255
FORMAT_CODE_BITS = 3

NVFP4 = "nvfp4"
NVFP4_SCALE_NAN = 0x7F
TENSOR_SCALE_BITS = 32
# A tensor scale lies in [2^-100, 2^100): these are its legal FP32 exponent fields.
TENSOR_SCALE_FIELDS = range(127 - 100, 127 + 100)


@dataclass(frozen=True)
class Format:
    """An element format: a sign, `exponent_bits` and `mantissa_bits`, with subnormals.

    A format with one exponent bit is an integer in two's complement. That bit is then the 1 of
    1.xxxxxx. The top `reserved` magnitudes are not numbers. Such a code is infinity if its mantissa
    is zero, and otherwise NaN.
    """

    exponent_bits: int
    mantissa_bits: int
    reserved: int = 0

    @property
    def is_integer(self) -> bool:
        return self.exponent_bits == 1

    @property
    def has_nan(self) -> bool:
        return self.reserved > 0

    @property
    def has_infinity(self) -> bool:
        """Whether the reserved codes fill the top exponent, as they do in IEEE 754."""
        return self.reserved == 1 << self.mantissa_bits

    @property
    def name(self) -> str:
        if self.is_integer:
            return f"int{self.bits}"
        return f"e{self.exponent_bits}m{self.mantissa_bits}"

    @property
    def code(self) -> int:
        """The format code, which selects one of the `FORMATS` at run time."""
        return list(FORMATS).index(self.name)

    @property
    def bias(self) -> int:
        return max((1 << self.exponent_bits - 1) - 1, 1)

    @property
    def emax(self) -> int:
        return self.top_field - self.bias

    @property
    def largest_code(self) -> int:
        return (1 << self.magnitude_bits) - 1 - self.reserved

    @property
    def magnitude_bits(self) -> int:
        return self.exponent_bits + self.mantissa_bits

    @property
    def bits(self) -> int:
        return 1 + self.magnitude_bits

    @property
    def largest_mantissa(self) -> int:
        return self.largest_code % (1 << self.mantissa_bits)

    @property
    def top_field(self) -> int:
        """The exponent field of the largest element."""
        return self.largest_code >> self.mantissa_bits

    @property
    def paper_emax(self) -> int:
        """The format's largest exponent in profile `paper`, which reserves the all-ones field."""
        return (1 << (self.exponent_bits - 1)) - 1


@dataclass(frozen=True)
class InputType:
    """An IEEE-style binary float type: a converter's input, or a decoder's output."""

    name: str
    exponent_bits: int
    fraction_bits: int
    dtype: np.dtype

    @property
    def bits(self) -> int:
        return 1 + self.exponent_bits + self.fraction_bits

    @property
    def bias(self) -> int:
        return (1 << (self.exponent_bits - 1)) - 1

    @property
    def word(self) -> np.dtype:
        """The unsigned integer type that holds one value's bits."""
        return np.dtype(f"u{self.bits // 8}")


_STANDARD = Format(5, 2, 4), Format(4, 3, 1), Format(3, 2), Format(2, 3), Format(2, 1), Format(1, 6)
# The six formats of the OCP standard, in the order of their format codes.
FORMATS = {element.name: element for element in _STANDARD}
_OTHERS = (Format(k, r) for k in range(5, 0, -1) for r in range(k > 1, min(6, 8 - k)))
# The standard's formats, and then every other eKmR and intN. In the others, every code is a number.
ELEMENTS = FORMATS | {element.name: element for element in _OTHERS if element.name not in FORMATS}

INPUT_TYPES = {
    kind.name: kind
    for kind in (
        InputType("fp32", 8, 23, np.dtype(np.float32)),
        InputType("bf16", 8, 7, np.dtype(ml_dtypes.bfloat16)),
        InputType("fp16", 5, 10, np.dtype(np.float16)),
    )
}

OTHER_FORMATS = "int2 to int7, or eKmR of up to 8 bits with K from 2 to 5 and R from 1 to 5"
_ALIASES = {
    "mxfp4": "e2m1",
    **{f"mx{name}": name for name, element in ELEMENTS.items() if element.is_integer},
    **{f"mxfp{fmt.bits}_{name}": name for name, fmt in FORMATS.items() if not fmt.is_integer},
}
# These names give only a width, and so could mean either of two formats.
_CHOICES = {
    "fp8": ("e5m2", "e4m3"),
    "fp6": ("e3m2", "e2m3"),
    "fp4": ("e2m1", NVFP4),
    "mxfp8": ("mxfp8_e5m2", "mxfp8_e4m3"),
    "mxfp6": ("mxfp6_e3m2", "mxfp6_e2m3"),
}


def parse_format(text: object) -> str:
    """Return the one spelling of a format, or of a set of formats. `MXFP4+e4m3` is `e4m3+e2m1`."""
    names = [_ALIASES.get(name, name) for name in str(text).lower().split("+")]
    if len(names) == 1 and names[0] in (*ELEMENTS, NVFP4, "all"):
        return names[0]
    for name in names:
        if choices := _CHOICES.get(name):
            raise UsageError(f"format {name} could be {' or '.join(choices)}; name one")
        if name == NVFP4:
            raise UsageError("nvfp4 cannot be joined with +: its scale is of another kind")
        if name in ELEMENTS and name not in FORMATS:
            raise UsageError(f"{name} has no run-time code; + joins only {', '.join(FORMATS)}")
        if name not in FORMATS:
            raise UsageError(
                f"format must be one of {', '.join(FORMATS)}, {NVFP4}, all, or those six joined "
                f"with +; or {OTHER_FORMATS}; got {text!r}"
            )
        if names.count(name) > 1:
            raise UsageError(f"format {text!r} names {name} twice")
    return "all" if len(names) == len(FORMATS) else "+".join(n for n in FORMATS if n in names)
