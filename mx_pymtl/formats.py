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
    """An element format. INT8 counts as one exponent bit: the 1 of 1.xxxxxx."""

    name: str
    exponent_bits: int
    mantissa_bits: int
    bias: int
    emax: int
    largest_code: int

    @property
    def is_integer(self) -> bool:
        return self.name == "int8"

    @property
    def code(self) -> int:
        """What selects this format at run time."""
        return list(FORMATS).index(self.name)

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
        """The paper reserves the all-ones exponent field in every format."""
        return (1 << (self.exponent_bits - 1)) - 1


@dataclass(frozen=True)
class InputType:
    """An IEEE-style binary float."""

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


FORMATS = {
    fmt.name: fmt
    for fmt in (
        Format("e5m2", 5, 2, bias=15, emax=15, largest_code=0x7B),
        Format("e4m3", 4, 3, bias=7, emax=8, largest_code=0x7E),
        Format("e3m2", 3, 2, bias=3, emax=4, largest_code=0x1F),
        Format("e2m3", 2, 3, bias=1, emax=2, largest_code=0x1F),
        Format("e2m1", 2, 1, bias=1, emax=2, largest_code=0x07),
        Format("int8", 1, 6, bias=1, emax=0, largest_code=0x7F),
    )
}

INPUT_TYPES = {
    kind.name: kind
    for kind in (
        InputType("fp32", 8, 23, np.dtype(np.float32)),
        InputType("bf16", 8, 7, np.dtype(ml_dtypes.bfloat16)),
        InputType("fp16", 5, 10, np.dtype(np.float16)),
    )
}

_ALIASES = {
    "mxfp4": "e2m1",
    "mxint8": "int8",
    **{f"mxfp{fmt.bits}_{name}": name for name, fmt in FORMATS.items() if not fmt.is_integer},
}
# A width does not say which format it is.
_CHOICES = {
    "fp8": ("e5m2", "e4m3"),
    "fp6": ("e3m2", "e2m3"),
    "fp4": ("e2m1", NVFP4),
    "mxfp8": ("mxfp8_e5m2", "mxfp8_e4m3"),
    "mxfp6": ("mxfp6_e3m2", "mxfp6_e2m3"),
}


def parse_format(text: object) -> str:
    """The one spelling of a format, or of a set of them: `MXFP4+e4m3` is `e4m3+e2m1`."""
    names = [_ALIASES.get(name, name) for name in str(text).lower().split("+")]
    if names in ([NVFP4], ["all"]):
        return names[0]
    for name in names:
        if choices := _CHOICES.get(name):
            raise UsageError(f"format {name} could be {' or '.join(choices)}; name one")
        if name == NVFP4:
            raise UsageError("nvfp4 cannot be joined with +: its scale is of another kind")
        if name not in FORMATS:
            raise UsageError(
                f"format must be one of {', '.join(FORMATS)}, {NVFP4}, all, or MX formats joined "
                f"with +; got {text!r}"
            )
        if names.count(name) > 1:
            raise UsageError(f"format {text!r} names {name} twice")
    return "all" if len(names) == len(FORMATS) else "+".join(n for n in FORMATS if n in names)
