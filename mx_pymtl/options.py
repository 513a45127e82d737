"""What a converter computes (`Numerics`) and how it is built (`Design`), validated once."""

from collections.abc import Collection
from dataclasses import KW_ONLY, asdict, dataclass
from itertools import product
from numbers import Integral
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.formats import FORMATS, INPUT_TYPES, Format, InputType

PROFILES = ("ocp", "paper")
SCALE_RULES = ("floor", "rceil", "even", "ceil")
ROUNDINGS = ("nearest-even", "nearest-away", "toward-zero")
NONFINITE = ("propagate", "skip")
BLOCK_SIZES = (2, 4, 8, 16, 32, 64, 128)
INTERFACES = ("axis", "bare")
MAX_STAGES = 8


def require(name: str, value: object, legal: Collection[object]) -> None:
    """Raise a UsageError that lists the legal values, unless `value` is one."""
    if not isinstance(value, str | Integral) or value not in legal:
        raise UsageError(f"{name} must be one of {', '.join(map(str, legal))}; got {value!r}")


@dataclass(frozen=True)
class Numerics:
    """The function from a block of floats to a scale and elements.

    `scale_rule` and `rounding` default to `floor` and `nearest-even` in the `ocp` profile.
    The `paper` profile has no such choice, and they stay None.
    """

    format: str = "e4m3"
    _: KW_ONLY
    profile: str = "ocp"
    scale_rule: str | None = None
    rounding: str | None = None
    flush_subnormals: bool = False
    nonfinite: str = "propagate"
    block_size: int = 32
    input_type: str = "fp32"

    def __post_init__(self) -> None:
        object.__setattr__(self, "format", str(self.format).lower())
        require("format", self.format, FORMATS)
        require("profile", self.profile, PROFILES)
        require("nonfinite", self.nonfinite, NONFINITE)
        require("block size", self.block_size, BLOCK_SIZES)
        require("input type", self.input_type, INPUT_TYPES)
        object.__setattr__(self, "flush_subnormals", bool(self.flush_subnormals))
        object.__setattr__(self, "block_size", int(self.block_size))
        if self.is_paper:
            for name in ("scale_rule", "rounding", "flush_subnormals"):
                if getattr(self, name):
                    raise UsageError(f"{name} needs profile ocp; profile paper takes nonfinite")
            return
        if self.nonfinite == "skip":
            raise UsageError("nonfinite skip needs profile paper; profile ocp takes propagate")
        for name, legal in (("scale_rule", SCALE_RULES), ("rounding", ROUNDINGS)):
            if getattr(self, name) is None:
                object.__setattr__(self, name, legal[0])
            require(name.replace("_", " "), getattr(self, name), legal)

    @property
    def element(self) -> Format:
        return FORMATS[self.format]

    @property
    def input(self) -> InputType:
        return INPUT_TYPES[self.input_type]

    @property
    def is_paper(self) -> bool:
        return self.profile == "paper"

    @property
    def has_paper_floats(self) -> bool:
        """The paper's float elements have no subnormals, and reserve the all-ones field."""
        return self.is_paper and not self.element.is_integer

    @property
    def largest_code(self) -> int:
        element = self.element
        if self.has_paper_floats:
            return (1 << element.magnitude_bits) - (1 << element.mantissa_bits) - 1
        return element.largest_code

    @property
    def emax(self) -> int:
        """The exponent of the largest element in this profile."""
        return self.element.paper_emax if self.is_paper else self.element.emax


def every_numerics() -> list[Numerics]:
    """Every combination of the options, at the default block size."""
    choices: list[dict[str, Any]] = [
        {"scale_rule": rule, "rounding": rounding, "flush_subnormals": flush}
        for rule, rounding, flush in product(SCALE_RULES, ROUNDINGS, (False, True))
    ]
    choices += [{"profile": "paper", "nonfinite": reading} for reading in NONFINITE]
    return [
        Numerics(name, input_type=kind, **choice)
        for kind, choice, name in product(INPUT_TYPES, choices, FORMATS)
    ]


@dataclass(frozen=True, init=False)
class Design:
    """One piece of hardware: its numerics, pipeline depth, bus width and ports."""

    numerics: Numerics
    stages: int
    lanes: int
    interface: str

    def __init__(
        self,
        numerics: Numerics,
        *,
        stages: int | str = 0,
        lanes: int | None = None,
        interface: str = "axis",
    ) -> None:
        if not isinstance(numerics, Numerics):
            raise UsageError(f"a design takes Numerics, as in Numerics('e4m3'); got {numerics!r}")
        lanes = numerics.block_size if lanes is None else lanes
        require("stages", stages, (*range(MAX_STAGES + 1), "max"))
        require("lanes", lanes, [n for n in (1, *BLOCK_SIZES) if n <= numerics.block_size])
        require("interface", interface, INTERFACES)
        if interface == "bare" and lanes != numerics.block_size:
            raise UsageError("interface bare takes a whole block at once; fewer lanes need axis")
        object.__setattr__(self, "numerics", numerics)
        object.__setattr__(self, "stages", MAX_STAGES if stages == "max" else int(stages))
        object.__setattr__(self, "lanes", int(lanes))
        object.__setattr__(self, "interface", interface)

    @classmethod
    def from_options(cls, **options: Any) -> "Design":
        """A design from the keywords of both classes: the inverse of `options`."""
        own = {key: options.pop(key) for key in ("stages", "lanes", "interface") if key in options}
        return cls(Numerics(**options), **own)

    @property
    def beats(self) -> int:
        """Beats in a block."""
        return self.numerics.block_size // self.lanes

    @property
    def latency(self) -> int:
        """Cycles from a beat's entry to its exit, when nothing stalls or idles."""
        return self.stages + (self.beats if self.beats > 1 else 0)

    @property
    def can_stall(self) -> bool:
        return self.interface == "axis" or not self.stages

    def options(self) -> dict[str, Any]:
        """Every option by its keyword."""
        fields = asdict(self)
        return {**fields.pop("numerics"), **fields}

    def flags(self) -> str:
        """The command-line flags that select this design; defaults are left out."""
        defaults = Design(Numerics(), interface="axis").options()
        defaults.update(format=None, lanes=self.numerics.block_size)
        return " ".join(
            f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}")
            for name, value in self.options().items()
            if value and value != defaults[name]
        )
