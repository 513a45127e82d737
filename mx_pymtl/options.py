"""What is computed (`Numerics`) and how it is built (`Design`), validated once."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import product
from numbers import Integral
from typing import Any, TypeVar

from mx_pymtl.errors import UsageError
from mx_pymtl.formats import ELEMENTS, FORMATS, INPUT_TYPES, NVFP4, Format, InputType, parse_format
from mx_pymtl.layouts import BUS_BITS, LAYOUTS, TUSER, Gearing, check_layout, least_bus

PROFILES = ("ocp", "paper")
SCALE_RULES = ("floor", "rceil", "even", "ceil", "fit")
ROUNDINGS = ("nearest-even", "nearest-away", "toward-zero")
STOCHASTIC = "stochastic"
RANDOM_BITS = range(1, 17)
NONFINITE = ("propagate", "skip")
BLOCK_SIZES = (2, 4, 8, 16, 32, 64, 128)
LANES = (1, *BLOCK_SIZES)
INTERFACES = ("axis", "bare")
LEVELS = ("fl", "cl", "rtl", "verilog")
FLOW_CONTROLS = ("stall", "credit")
# What the pipeline inside a design with credit has: none.
_FREE = "free"
GOALS = ("area", "speed")
MAX_STAGES = 8
# A design built for speed has finer phases, and so can use more: a converter, then a decoder.
MAX_SPEED_STAGES = {"ocp": (16, 8), "paper": (12, 8), NVFP4: (26, 12)}

_Kind = TypeVar("_Kind", bound="Design")


def require(name: str, value: Any, legal: Collection[object], hint: str = "") -> Any:
    """`value`, with a word in lower case. If it is not legal, a UsageError lists those that are."""
    plain = value.lower() if isinstance(value, str) else value
    if not isinstance(plain, str | Integral) or plain not in legal:
        listing = ", ".join(map(str, legal))
        raise UsageError(f"{name} must be one of {listing}; got {value!r}{hint}")
    return plain if isinstance(plain, str) else int(plain)


@dataclass(frozen=True)
class Numerics:
    """The function from a block of floats to a scale and elements.

    An option left out takes its family's default: `floor`, `nearest-even`, 8 random bits, and
    blocks of 32 (16 in `nvfp4`). One that the family does not have stays None.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "format", parse_format(self.format))
        object.__setattr__(self, "flush_subnormals", bool(self.flush_subnormals))
        if self.element.bits > 8:
            raise UsageError(f"an element has at most 8 bits; {self.format} has more")
        self._settle("profile", PROFILES)
        self._settle("nonfinite", NONFINITE)
        self._settle("input_type", INPUT_TYPES)
        self._settle("block_size", BLOCK_SIZES, 16 if self.format == NVFP4 else 32)
        if self.profile == "paper":
            self._check_paper()
        elif self.nonfinite == "skip":
            raise UsageError("nonfinite skip needs profile paper; profile ocp takes propagate")
        elif self.format == NVFP4:
            self._check_nvfp4()
        else:
            self._settle("scale_rule", SCALE_RULES, "floor")
            self._settle("rounding", (*ROUNDINGS, STOCHASTIC), "nearest-even")
        if self.rounding == STOCHASTIC:
            self._settle("random_bits", RANDOM_BITS, 8)
        elif self.random_bits is not None:
            raise UsageError("random_bits needs rounding stochastic")

    def _settle(self, name: str, legal: Collection[object], default: object = None) -> None:
        value = default if getattr(self, name) is None else getattr(self, name)
        object.__setattr__(self, name, require(name.replace("_", " "), value, legal))

    def _check_paper(self) -> None:
        if self.format not in FORMATS:
            raise UsageError(f"format {self.format} needs profile ocp, not profile paper")
        for name in ("scale_rule", "rounding", "flush_subnormals"):
            if getattr(self, name):
                raise UsageError(f"{name} needs profile ocp; profile paper takes nonfinite")

    def _check_nvfp4(self) -> None:
        if self.scale_rule is not None:
            raise UsageError(f"nvfp4 takes the nearest scale, and no scale rule {self.scale_rule}")
        if str(self.rounding or "nearest-even").lower() != "nearest-even":
            raise UsageError(f"nvfp4 rounds to nearest-even; rounding {self.rounding} is not built")
        object.__setattr__(self, "rounding", "nearest-even")

    @property
    def family(self) -> str:
        """`ocp`, `paper` or `nvfp4`. Each level has one table from this name to the code."""
        return NVFP4 if self.format == NVFP4 else self.profile

    @property
    def formats(self) -> tuple[Format, ...]:
        """The element formats: more than one if each block chooses its own."""
        names = {"all": "+".join(FORMATS), NVFP4: "e2m1"}.get(self.format, self.format)
        return tuple(ELEMENTS[name] for name in names.split("+"))

    @property
    def element(self) -> Format:
        """The element format. Of several it is the widest, which sets the width of a lane."""
        return max(self.formats, key=lambda element: element.bits)

    @property
    def side(self) -> str | None:
        """What comes with each block besides its values: `format_code` or `tensor_scale`."""
        if self.format == NVFP4:
            return "tensor_scale"
        return "format_code" if len(self.formats) > 1 else None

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
    def keeps_zero(self) -> bool:
        """Whether +0 is code 0 in every block."""
        return not self.has_paper_floats

    def bits_of(self, side: int | None) -> int:
        """The width of a block's elements. A format code that was not built has the widest."""
        chosen = [f for f in self.formats if self.side == "format_code" and f.code == side]
        return (chosen[0] if chosen else self.element).bits

    def checked_layout(self, layout: object, legal: Collection[str] = LAYOUTS) -> str:
        layout = require("layout", layout, legal)
        if layout != TUSER:
            check_layout(str(layout), self.format, self.formats, self.block_size)
        return str(layout)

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
    """Each format with every option that needs no port, at the default block size."""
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


# These shape a converter's results, and mean nothing to a decoder.
CONVERTER_OPTIONS = ("scale_rule", "rounding", "random_bits", "input_type")


@dataclass(frozen=True, init=False)
class Design:
    """One piece of hardware: its numerics, direction, pipeline depth, bus width and ports.

    A decoder may be given its converter's numerics. It drops the rule, rounding and input type.
    """

    numerics: Numerics
    stages: int
    lanes: int
    interface: str
    optimize: str
    packets: bool
    decoder: bool
    output_type: str | None
    layout: str
    bus_bits: int | None
    enable: bool
    flow_control: str

    def __init__(
        self,
        numerics: Numerics,
        *,
        stages: int | str = 0,
        lanes: int | None = None,
        interface: str = "axis",
        optimize: str = "area",
        packets: bool = False,
        decoder: bool = False,
        output_type: str | None = None,
        layout: str = TUSER,
        bus_bits: int | None = None,
        enable: bool = False,
        flow_control: str = "stall",
    ) -> None:
        if not isinstance(numerics, Numerics):
            raise UsageError(f"a design takes Numerics, as in Numerics('e4m3'); got {numerics!r}")
        lanes = numerics.block_size if lanes is None else lanes
        optimize = require("optimize", optimize, GOALS)
        most = MAX_SPEED_STAGES[numerics.family][bool(decoder)]
        deepest = most if optimize == "speed" else MAX_STAGES
        hint = f"; --optimize speed allows up to {most}" * (stages in range(deepest + 1, most + 1))
        stages = require("stages", stages, (*range(deepest + 1), "max"), hint)
        lanes = require("lanes", lanes, LANES)
        interface = require("interface", interface, INTERFACES)
        if interface == "bare" and lanes < numerics.block_size:
            raise UsageError("interface bare takes a whole block at once; fewer lanes need axis")
        if interface == "bare" and packets:
            raise UsageError("packets need interface axis; interface bare has no tlast")
        if decoder:
            numerics, output_type = _decoded(numerics), output_type or "fp32"
            output_type = require("output type", output_type, INPUT_TYPES)
        elif output_type is not None:
            raise UsageError("an output type needs a decoder; a converter takes an input type")
        depth = deepest if stages == "max" else int(stages)
        if enable and (interface != "bare" or not depth):
            raise UsageError("enable needs interface bare, and one or more stages")
        flow_control = require("flow control", flow_control, FLOW_CONTROLS)
        if flow_control == "credit" and interface == "bare":
            raise UsageError("flow control credit needs interface axis; bare has no handshake")
        if (layout := numerics.checked_layout(layout)) != TUSER:
            if interface == "bare":
                raise UsageError(f"layout {layout} needs interface axis; bare has no stream")
            least = least_bus(layout, numerics.element.bits, numerics.block_size, lanes)
            packets = True
            bus_bits = least if bus_bits is None else require("bus bits", bus_bits, BUS_BITS)
        elif bus_bits is not None:
            raise UsageError("bus bits needs layout planes, inline or gguf; in tuser, set lanes")
        values = numerics, depth, lanes, interface, optimize, bool(packets), bool(decoder)
        more = output_type, layout, bus_bits, bool(enable), flow_control
        for field, value in zip(fields(self), (*values, *more), strict=True):
            object.__setattr__(self, field.name, value)

    @classmethod
    def from_options(cls, **options: Any) -> "Design":
        """A design from the keywords of both classes: the inverse of `options`."""
        own = {f.name: options.pop(f.name) for f in fields(cls)[1:] if f.name in options}
        return cls(Numerics(**options), **own)

    @classmethod
    def from_flags(cls, given: Mapping[str, Any]) -> "Design":
        """`from_options`, for what a user typed: a decoder refuses an option that it would drop."""
        if given.get("decoder") and (unused := [n for n in CONVERTER_OPTIONS if n in given]):
            raise UsageError(
                f"--{unused[0].replace('_', '-')} is a converter's option; "
                "a decoder rounds to nearest-even, and takes --output-type"
            )
        return cls.from_options(**given)

    def as_decoder(self) -> "Design":
        """This design if it is a decoder, and otherwise the decoder that its output fits.

        A converter may have more stages than any decoder. It then gets the deepest decoder.
        """
        options = {**self.options(), "decoder": True}
        deepest = self.from_options(**{**options, "stages": "max"}).stages
        return self.from_options(**{**options, "stages": min(self.stages, deepest)})

    def as_converter(self) -> "Design":
        """This design, which must be a converter: a decoder does not say how to round."""
        if self.decoder:
            raise UsageError("a converter needs a design with decoder=False")
        return self

    @property
    def float_type(self) -> InputType:
        """The type of the values: a converter's input, or a decoder's output."""
        return INPUT_TYPES[self.output_type or self.numerics.input_type]

    @property
    def beats(self) -> int:
        """Beats in a block."""
        return max(self.numerics.block_size // self.lanes, 1)

    @property
    def blocks(self) -> int:
        """Blocks in a beat."""
        return max(self.lanes // self.numerics.block_size, 1)

    @property
    def gathers(self) -> bool:
        """Whether beats must wait for the rest of their block. A decoder's bring their scale."""
        return self.beats > 1 and not self.decoder

    @property
    def pads(self) -> bool:
        """Whether a tlast may come while beats wait for the rest of their block."""
        return self.packets and self.gathers

    @property
    def packs(self) -> bool:
        """Whether its MX side is bytes, in a layout for memory."""
        return self.layout != TUSER

    @property
    def gearing(self) -> Gearing:
        """Of a design that `packs`."""
        numerics = self.numerics
        widths = tuple(sorted({element.bits for element in numerics.formats}, reverse=True))
        bus = int(self.bus_bits or 0)
        return Gearing(self.layout, widths, numerics.block_size, self.lanes, bus, self.decoder)

    @property
    def core(self) -> "Core":
        """Of a design that `packs`. It has one more stage for any shifter beside it, and always a
        register, so that no input reaches an output.
        """
        levels = self.gearing.levels
        # The FIFO of a converter with credit is that stage.
        is_covered = self.has_credit and not self.decoder
        stages = max(self.stages + (levels > 0 and not is_covered), int(not self.gathers))
        plain = {"layout": TUSER, "bus_bits": None, "packets": False}
        return part_of(self, Core, **plain, stages=stages, shifter_levels=levels)

    @property
    def has_credit(self) -> bool:
        return self.flow_control == "credit"

    @property
    def runs_free(self) -> bool:
        """Whether it is the `pipeline` of a design with credit, which nothing can stall."""
        return self.flow_control == _FREE

    @property
    def pipeline(self) -> "Design":
        """Of a design with credit and no layout. It too always has a register."""
        stages = max(self.stages, int(not self.gathers))
        return part_of(self, type(self), flow_control=_FREE, stages=stages)

    @property
    def credits(self) -> int:
        """The beats that such a design may hold. Each credit comes back two cycles late."""
        return self.latency + 2

    @property
    def inner(self) -> "Design | None":
        """The unit that the parts of a layout, or else those of credit, stand around."""
        return self.core if self.packs else self.pipeline if self.has_credit else None

    @property
    def latency(self) -> int:
        """Cycles from a beat's entry to its exit, when nothing stalls or idles.

        With a layout this is the least, since a word of the bus may wait for later beats.
        """
        if self.packs:
            return self.core.latency + 1
        if self.has_credit:
            return self.pipeline.latency + 3
        return self.stages + (self.beats if self.gathers else 0)

    @property
    def rate(self) -> float:
        """Elements a cycle, in the widest format: the lanes, unless the bus holds them back."""
        if not self.packs:
            return self.lanes
        bits = self.gearing.block(self.numerics.element.bits)
        return min(self.lanes, self.gearing.bus * self.numerics.block_size / bits)

    @property
    def can_stall(self) -> bool:
        return self.interface == "axis" or self.enable or not self.stages

    def options(self) -> dict[str, Any]:
        """Every option by its keyword."""
        values = {f.name: getattr(x, f.name) for x in (self.numerics, self) for f in fields(x)}
        del values["numerics"]
        return values

    def flags(self) -> str:
        """The command-line flags that select this design; defaults are left out."""
        defaults = Design(Numerics(self.numerics.format)).options()
        defaults.update(format=None, lanes=self.numerics.block_size, output_type="fp32")
        if self.packs:
            least = self.from_options(**{**self.options(), "bus_bits": None}).bus_bits
            defaults.update(packets=True, bus_bits=least)
        return " ".join(
            f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}")
            for name, value in self.options().items()
            if value and value != defaults[name]
        )


@dataclass(frozen=True, init=False)
class Core(Design):
    """The arithmetic inside a design with a layout. It takes whole blocks, and marks on them."""

    shifter_levels: int


def part_of(design: Design, kind: type[_Kind], **changes: Any) -> _Kind:
    """Something inside `design`, which is not held to the limits of the options."""
    part, values = object.__new__(kind), {**vars(design), **changes}
    for field in fields(kind):
        object.__setattr__(part, field.name, values[field.name])
    return part


def _decoded(numerics: Numerics) -> Numerics:
    if numerics.is_paper:
        raise UsageError("profile paper is decoded in software only; a decoder needs profile ocp")
    return replace(numerics, scale_rule=None, rounding=None, random_bits=None, input_type="fp32")
