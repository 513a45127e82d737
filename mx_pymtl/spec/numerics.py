"""`Numerics`: what is computed, whatever the hardware that computes it."""

from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from itertools import product
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.formats import (
    ELEMENTS,
    FORMATS,
    INPUT_TYPES,
    NVFP4,
    NVFP4_SCALE_NAN,
    SCALE_NAN,
    Format,
    InputType,
)
from mx_pymtl.spec.layouts import LAYOUTS, TUSER, check_layout
from mx_pymtl.spec.options import NONFINITE, ROUNDINGS, SCALE_RULES, family_of, require, settle


@dataclass(frozen=True)
class Numerics:
    """The options that decide which scale and elements a block of floats gives.

    An option that is left out takes its default. An option that does not apply, such as
    `scale_rule` in `nvfp4`, is None.

    Args:
        format: The elements' format, such as `e4m3`, `nvfp4`, `e4m3+e2m1` or `all`.
        profile: `ocp` for the standard's rule, or `paper` for the paper's.
        scale_rule: How a block's largest value sets its scale. The default is `floor`.
        rounding: How an element is rounded. The default is `nearest-even`.
        flush_subnormals: Whether subnormal inputs, or a decoder's subnormal outputs, are zero.
        nonfinite: What NaN and infinity do in the `paper` profile: `propagate` or `skip`.
        block_size: The number of elements that share a scale. The default is 32, or 16 in `nvfp4`.
        input_type: The floats' type: `fp32`, `bf16` or `fp16`.
        random_bits: The width of each random number in stochastic rounding. The default is 8.
        overflow: What happens to an element that is too large. The default is `saturating`. `e5m2`
            and `e4m3` also take `non-saturating`.
    """

    format: str = "e4m3"
    _: KW_ONLY
    profile: str = "ocp"
    scale_rule: str | None = None
    rounding: str | None = None
    flush_subnormals: bool = False
    nonfinite: str = "propagate"
    block_size: int = None  # type: ignore[assignment]  # An int once constructed.
    input_type: str = "fp32"
    random_bits: int | None = None
    overflow: str = "saturating"

    def __post_init__(self) -> None:
        vars(self).update(settle(vars(self), {}))
        if self.element.bits > 8:
            raise UsageError(f"an element has at most 8 bits; {self.format} has more")
        if self.is_paper and self.format not in FORMATS:
            raise UsageError(f"format {self.format} needs profile ocp, not profile paper")

    @property
    def family(self) -> str:
        """The kind of rule: `ocp`, `paper` or `nvfp4`."""
        return family_of(vars(self))

    @property
    def formats(self) -> tuple[Format, ...]:
        """The element formats. There are several if each block chooses its own."""
        names = {"all": "+".join(FORMATS), NVFP4: "e2m1"}.get(self.format, self.format)
        return tuple(ELEMENTS[name] for name in names.split("+"))

    @property
    def element(self) -> Format:
        """The element format. Of several it is the widest, which sets the width of a lane."""
        return max(self.formats, key=lambda element: element.bits)

    @property
    def is_nvfp4(self) -> bool:
        return self.format == NVFP4

    @property
    def has_format_code(self) -> bool:
        """Whether each block chooses its format at run time."""
        return len(self.formats) > 1

    @property
    def side(self) -> str | None:
        """The name of the side input: `format_code`, `tensor_scale` or None.

        A side input is a word that comes with each block, beside its values.
        """
        if self.is_nvfp4:
            return "tensor_scale"
        return "format_code" if self.has_format_code else None

    @property
    def input(self) -> InputType:
        return INPUT_TYPES[self.input_type]

    @property
    def nan_scale_bits(self) -> int:
        """The bits that are all set in a NaN scale. The sign of an E4M3 scale does not matter."""
        return NVFP4_SCALE_NAN if self.is_nvfp4 else SCALE_NAN

    @property
    def is_paper(self) -> bool:
        return self.profile == "paper"

    @property
    def has_paper_floats(self) -> bool:
        """Whether the elements are the paper's floats, which have no subnormals."""
        return self.is_paper and not self.element.is_integer

    @property
    def keeps_zero(self) -> bool:
        """Whether +0 is code 0 in every block."""
        return not self.has_paper_floats

    def bits_of(self, side: int | None) -> int:
        """Return the width of the elements of a block whose format code is `side`.

        A code for a format that the design lacks gives the width of the widest format.
        """
        chosen = [f for f in self.formats if self.has_format_code and f.code == side]
        return (chosen[0] if chosen else self.element).bits

    def checked_layout(self, layout: object, legal: Collection[str] = LAYOUTS) -> str:
        """Return a layout's name, if it is among the `legal` ones and can hold these blocks."""
        layout = require("layout", layout, legal)
        if layout != TUSER:
            check_layout(str(layout), self.format, self.formats, self.block_size)
        return str(layout)

    @property
    def largest_code(self) -> int:
        element = self.element
        if self.has_paper_floats:
            # The paper reserves the all-ones exponent field.
            return (1 << element.magnitude_bits) - (1 << element.mantissa_bits) - 1
        return element.largest_code

    @property
    def overflows(self) -> bool:
        """Whether an element that is too large becomes infinity or NaN."""
        return self.overflow == "non-saturating"

    @property
    def emax(self) -> int:
        """The exponent of the largest element in this profile."""
        return self.element.paper_emax if self.is_paper else self.element.emax


def every_numerics() -> list[Numerics]:
    """Return a `Numerics` for every combination of format, input type, rule and rounding.

    Options that need a port are left out, and the block size is the default.
    """
    choices: list[dict[str, Any]] = [
        {"scale_rule": rule, "rounding": rounding, "flush_subnormals": flush}
        for rule, rounding, flush in product(SCALE_RULES, ROUNDINGS, (False, True))
    ]
    choices += [{"profile": "paper", "nonfinite": reading} for reading in NONFINITE]
    return [
        Numerics(name, input_type=kind, **choice)
        for kind, choice, name in product(INPUT_TYPES, choices, ELEMENTS)
        if name in FORMATS or "profile" not in choice
    ]
