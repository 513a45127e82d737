"""`Design`: the user's record of options. `units/` turns it into a description of hardware."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.formats import INPUT_TYPES, InputType
from mx_pymtl.spec.layouts import TUSER, least_bus
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import CONVERTER_OPTIONS, OPTIONS, is_converter, require, settle

REPLACEABLE_STEPS = ("largest_exponent", "element")
# The name of each step that a user has replaced, with the function that makes its logic.
OwnSteps = tuple[tuple[str, Callable[[Any], Any]], ...]


@dataclass(frozen=True)
class Design:
    """The options of one piece of hardware.

    Args:
        numerics: What is computed. A decoder ignores the scale rule, the rounding and the input
            type.
        stages: The number of pipeline stages, or `"max"`.
        lanes: The number of values in a beat. The default is the block size.
        interface: `axis` for AXI4-Stream, or `bare` for plain ports with no handshake.
        optimize: `area` or `speed`.
        packets: Whether to add tkeep, and to let tlast end a block early.
        decoder: Whether the design goes from MX back to floats.
        output_type: The float type that a decoder or a dot product gives: `fp32`, `bf16` or `fp16`.
        layout: `tuser`, or a memory layout: `planes`, `inline` or `gguf`.
        bus_bits: The width of a layout's bus. The default is just wide enough for full rate.
        enable: Whether a pipeline with the interface `bare` has a clock-enable input.
        flow_control: `stall`, or `credit` for a pipeline that never stalls, with a FIFO after it.
        status: Whether a layout has an output that reports NaN scales and malformed packets.
        register_outputs: Whether the output streams come straight from flip-flops.
        dot: Whether the design is a dot product. If so, it ignores the input type, the scale rule,
            the rounding, the random bits and the overflow mode.
        format_b: The format of a dot product's second operand. The default is that of the first.
        addend: Whether a dot product adds a float to its sum.
        accumulate: Whether a dot product sums a whole packet.
    """

    numerics: Numerics
    _: KW_ONLY
    # These two also take "max" and None, and are integers once the design is constructed.
    stages: Any = 0
    lanes: Any = None
    interface: str = "axis"
    optimize: str = "area"
    packets: bool = False
    decoder: bool = False
    output_type: str | None = None
    layout: str = TUSER
    bus_bits: int | None = None
    enable: bool = False
    flow_control: str = "stall"
    status: bool = False
    register_outputs: bool = False
    dot: bool = False
    format_b: str | None = None
    addend: bool = False
    accumulate: bool = False

    def __post_init__(self) -> None:
        numerics, own = self.numerics, vars(self)
        if not isinstance(numerics, Numerics):
            raise UsageError(f"a design takes Numerics, as in Numerics('e4m3'); got {numerics!r}")
        own.update((n, x) for n, x in settle(own, vars(numerics)).items() if n in own)
        if self.interface == "bare" and self.lanes < numerics.block_size:
            raise UsageError("interface bare takes a whole block at once; fewer lanes need axis")
        if self.decoder and numerics.is_paper:
            raise UsageError(
                "profile paper is decoded in software only; a decoder needs profile ocp"
            )
        if self.dot:
            self._check_dot()
        if not self.is_converter:
            own["numerics"] = replace(numerics, **dict.fromkeys(CONVERTER_OPTIONS))  # type: ignore[arg-type]
        if self.packs:
            layout = numerics.checked_layout(self.layout)
            least = least_bus(layout, numerics.element.bits, numerics.block_size, self.lanes)
            own.update(packets=True, bus_bits=self.bus_bits or least)

    def _check_dot(self) -> None:
        numerics = self.numerics
        for name in ("profile", "flush_subnormals"):
            OPTIONS[name].settled(getattr(numerics, name), {"dot": True})
        if self.lanes > numerics.block_size:
            raise UsageError(f"a dot product has at most {numerics.block_size} lanes, one block")
        if self.lanes < numerics.block_size and not self.accumulate:
            raise UsageError("a dot product needs --accumulate to take fewer lanes than a block")

    @classmethod
    def from_options(cls, **options: Any) -> "Design":
        """Return a design from the keywords of both `Numerics` and `Design`.

        Args:
            options: Any of those keywords, as `Design.options` returns them.
        """
        own = {name: options.pop(name) for name in HARDWARE_OPTIONS if name in options}
        return cls(Numerics(**options), **own)

    @classmethod
    def from_flags(cls, given: Mapping[str, Any]) -> "Design":
        """Return a design from what a user typed. Refuse a converter's option in other designs."""
        if not is_converter(given) and (unused := [n for n in CONVERTER_OPTIONS if n in given]):
            kind = "dot product" if given.get("dot") else "decoder"
            raise UsageError(
                f"{OPTIONS[unused[0]].flag} is a converter's option; "
                f"a {kind} rounds to nearest-even, and takes --output-type"
            )
        return cls.from_options(**given)

    def as_decoder(self) -> "Design":
        """Return the decoder that matches this converter. A decoder returns itself.

        The decoder has as many stages as the converter, up to the limit for a decoder.
        """
        if self.dot:
            raise UsageError("a decoder needs a design with dot=False")
        deepest = replace(self.as_shipped(), decoder=True, stages="max")
        return replace(deepest, stages=min(self.stages, deepest.stages))

    def with_step(self, name: str, logic: Callable[[Any], Any]) -> "Design":
        """Return this converter with one of its steps replaced by your own logic.

        The pipeline, the streams and the layout stay ours. The manual's page "Your own variant"
        lists the signals that each step reads and makes.

        Args:
            name: The step: `largest_exponent` or `element`.
            logic: A component class, or a function that returns a component or a list of `Phase`.
                It is called with one argument, which has the attributes `numerics`, `lanes` and
                `key_bits`.
        """
        name = require("a step that can be replaced", name, REPLACEABLE_STEPS)
        if not self.is_converter:
            raise UsageError("only a converter's steps can be replaced")
        if not (isinstance(logic, type | partial) or inspect.isroutine(logic)):
            kind = type(logic).__name__
            raise UsageError(f"with_step takes a class or a function; got a {kind} object")
        hardware = {option: getattr(self, option) for option in HARDWARE_OPTIONS}
        steps = dict(self.own_steps) | {name: logic}
        return Variant(self.numerics, **hardware, replaced=tuple(steps.items()))

    @property
    def own_steps(self) -> OwnSteps:
        return ()

    def as_shipped(self) -> "Design":
        """Return this design with none of its steps replaced."""
        return self

    def as_converter(self) -> "Design":
        """Return this design, which must be a converter. No other kind has a scale rule."""
        if not self.is_converter:
            raise UsageError("a converter needs a design with decoder=False and dot=False")
        return self

    @property
    def is_converter(self) -> bool:
        return is_converter(vars(self))

    @property
    def float_type(self) -> InputType:
        """The type of the floats: a converter's input, or else the output."""
        return INPUT_TYPES[self.output_type or self.numerics.input_type]

    @property
    def beats(self) -> int:
        """The number of beats in a block."""
        return max(self.numerics.block_size // self.lanes, 1)

    @property
    def blocks(self) -> int:
        """The number of blocks in a beat."""
        return max(self.lanes // self.numerics.block_size, 1)

    @property
    def packs(self) -> bool:
        """Whether the MX data is a stream of bytes, in a memory layout."""
        return self.layout != TUSER

    @property
    def gathers(self) -> bool:
        """Whether a converter's beats must wait for the rest of their block."""
        return self.beats > 1 and self.is_converter

    @property
    def pads(self) -> bool:
        """Whether a converter fills up a block that tlast has cut short."""
        return self.packets and self.gathers

    @property
    def can_stall(self) -> bool:
        """Whether the design can wait for a receiver that is not ready."""
        return bool(self._unit().can_stall)

    @property
    def credits(self) -> int:
        """The most beats that may be inside a design that has credit and no layout."""
        return replace(self, register_outputs=False).latency + 2

    @property
    def has_credit(self) -> bool:
        return self.flow_control == "credit"

    @property
    def latency(self) -> int:
        """The number of cycles that a beat takes to pass through, with no stalls or gaps.

        With a memory layout this is a minimum, because an output beat may have to wait for more
        data to fill it.
        """
        return int(self._unit().latency)

    @property
    def rate(self) -> float:
        """The number of elements in a cycle. It equals `lanes`, or is less on a narrow bus."""
        return self._unit().rate

    def options(self) -> dict[str, Any]:
        """Return every option by its keyword."""
        numerical = {field.name: getattr(self.numerics, field.name) for field in fields(Numerics)}
        return numerical | {name: getattr(self, name) for name in HARDWARE_OPTIONS}

    def flags(self) -> str:
        """Return the command-line flags that select this design. Defaults are left out."""
        defaults = Design(Numerics(self.numerics.format)).options()
        defaults.update(format=None, lanes=self.numerics.block_size, output_type="fp32")
        defaults.update(format_b=self.numerics.format)
        if self.packs:
            defaults.update(packets=True, bus_bits=replace(self, bus_bits=None).bus_bits)
        return " ".join(
            OPTIONS[name].flag if value is True else f"{OPTIONS[name].flag} {value}"
            for name, value in self.options().items()
            if value is not None and value is not False and value != defaults[name]
        )

    def _unit(self) -> Any:
        # This is the one import that runs upward. Only a unit knows how the hardware performs.
        from mx_pymtl.units.assembly import unit_of

        return unit_of(self)


@dataclass(frozen=True, kw_only=True)
class Variant(Design):
    """A converter in which the user has replaced some steps."""

    replaced: OwnSteps

    @property
    def own_steps(self) -> OwnSteps:
        return self.replaced

    def as_shipped(self) -> Design:
        return Design.from_options(**self.options())

    @property
    def name(self) -> str:
        """The names of the user's classes or functions, as a label for a report."""
        parts = (logic.func if isinstance(logic, partial) else logic for _, logic in self.replaced)
        return " + ".join(part.__name__ for part in parts)


HARDWARE_OPTIONS = tuple(name for name in Design.__annotations__ if name in OPTIONS)
