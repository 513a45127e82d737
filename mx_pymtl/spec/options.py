"""The table of options. Validation, the flags, the explorer and the manual all read it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, INPUT_TYPES, NVFP4, parse_format
from mx_pymtl.spec.layouts import BUS_BITS, LAYOUTS, TUSER

PROFILES = ("ocp", "paper")
SCALE_RULES = ("floor", "rceil", "even", "ceil", "fit")
ROUNDINGS = ("nearest-even", "nearest-away", "toward-zero")
STOCHASTIC = "stochastic"
OVERFLOWS = ("saturating", "non-saturating")
NONFINITE = ("propagate", "skip")
BLOCK_SIZES = (2, 4, 8, 16, 32, 64, 128)
LANES = (1, *BLOCK_SIZES)
INTERFACES = ("axis", "bare")
LEVELS = ("fl", "cl", "rtl", "verilog")
FLOW_CONTROLS = ("stall", "credit")
MAX_STAGES = 8
# A design built for speed has finer phases, and so can use more stages. Each pair has the most for
# a converter, and then for a decoder.
MAX_SPEED_STAGES = {"ocp": (16, 8), "paper": (12, 8), NVFP4: (26, 12)}
# These are the limits for a plain dot product, and for one with an addend or an accumulator.
MAX_DOT_STAGES = (20, 26)
_SWITCH = (False, True)
_FORMAT_B_NEEDS_DOT = "--format-b needs --dot"

# Options by their names. One that is missing has its default.
Chosen = Mapping[str, Any]


class Limit(NamedTuple):
    """A restriction on an option. Where it `applies`, the option has `only` one value.

    Any other value is refused with the message `refusal`.
    """

    applies: Callable[[Chosen], bool]
    only: Any
    refusal: str


@dataclass(frozen=True)
class Option:
    """One keyword of `Numerics` or `Design`, and one flag of the commands.

    `default` may be a function of the options before this one. `parse` replaces the check against
    `values`, and `described` replaces their listing in the help. `placeholder` stands for the value
    in the help, and `explained` has a sentence for each value whose name says too little. `label`
    is how the explorer shows a value. An option that `is_tradeoff` changes a design's cost but not
    its job. One that `is_converters` means nothing to a decoder or a dot product.
    """

    name: str
    meaning: str
    values: Collection[Any]
    default: Any
    _: KW_ONLY
    limits: tuple[Limit, ...] = ()
    parse: Callable[[Any, Chosen], Any] | None = None
    described: str = ""
    placeholder: str = ""
    explained: Mapping[str, str] = field(default_factory=dict)
    label: str = "{}"
    is_tradeoff: bool = False
    is_converters: bool = False

    @property
    def flag(self) -> str:
        return f"--{self.name.replace('_', '-')}"

    @property
    def is_switch(self) -> bool:
        return self.values is _SWITCH

    @property
    def listing(self) -> str:
        """The option's values in words, with its default."""
        if self.is_switch:
            return "off (default), on"
        listed = (f"{x} (default)" if x == self.default else str(x) for x in self.values)
        return self.described or ", ".join(listed)

    @property
    def help(self) -> str:
        """The option's text in `--help`. Each explained value has a line of its own."""
        if self.is_switch:
            return self.meaning
        if not self.explained:
            return f"{self.meaning}: {self.listing}"
        return help_by_value(self.meaning, self.explained, self.default)

    def is_open(self, chosen: Chosen) -> bool:
        """Return whether a design that has the `chosen` options may set this option too."""
        is_dropped = self.is_converters and not is_converter(chosen)
        return not is_dropped and not any(limit.applies(chosen) for limit in self.limits)

    def settled(self, value: Any, chosen: Chosen) -> Any:
        """Check one value of this option, and return it in its standard spelling. None gives the
        default.
        """
        if self.parse:
            return self.parse(value, chosen)
        if self.is_switch:
            value = bool(value)
        elif isinstance(value, str) and (not value or value.lower() in self.values):
            value = value.lower() or None
        # A limit is checked first, so that no error lists values that would be refused too.
        for limit in (limit for limit in self.limits if limit.applies(chosen)):
            if value not in (None, limit.only):
                raise UsageError(limit.refusal.format(name=self.name, value=value))
            return limit.only
        if value is None:
            return self.default(chosen) if callable(self.default) else self.default
        if self.is_switch:
            return value
        return require(self.name.replace("_", " "), value, self.values)


def help_by_value(meaning: str, explained: Mapping[str, str], default: object) -> str:
    """Return a flag's help: what the flag means, and then a line for each of its values."""
    lines = [f"{meaning}:"]
    for value, text in explained.items():
        mark = " (default)" if value == default else ""
        lines.append(f"{value}{mark}: {text}")
    return "\n".join(lines)


def require(name: str, value: Any, legal: Collection[object], hint: str = "") -> Any:
    """Check that an option's `value` is among the `legal` ones, and return it, in lower case if a
    word.
    """
    plain = value.lower() if isinstance(value, str) else value
    if not isinstance(plain, str | Integral) or plain not in legal:
        listing = ", ".join(map(str, legal))
        raise UsageError(f"{name} must be one of {listing}; got {value!r}{hint}")
    return plain if isinstance(plain, str) else int(plain)


def built(table: Mapping[Any, Any], choice: str | None, level: str) -> Any:
    """Look up the implementation of a scale rule or a rounding in `table`.

    If there is none, raise an error that names the choice, and `level`, the part of the code that
    lacks it.
    """
    if choice not in table:
        raise UsageError(f"{choice} is not built in {level}")
    return table[choice]


def settle(given: Chosen, known: Chosen) -> dict[str, Any]:
    """Check the `given` options, fill in their defaults, and return them with the `known` ones."""
    chosen = dict(known)
    for name in (name for name in OPTIONS if name in given):
        chosen[name] = OPTIONS[name].settled(given[name], chosen)
    return chosen


def family_of(chosen: Chosen) -> str:
    """Return which rule the `chosen` options select: `ocp`, `paper` or `nvfp4`."""
    return NVFP4 if chosen.get("format") == NVFP4 else str(chosen.get("profile", "ocp"))


def is_converter(chosen: Chosen) -> bool:
    return not (chosen.get("decoder") or chosen.get("dot"))


def _format_b(value: Any, chosen: Chosen) -> str | None:
    if not chosen["dot"]:
        if value is not None:
            raise UsageError(_FORMAT_B_NEEDS_DOT)
        return None
    try:
        names = chosen["format"], parse_format(chosen["format"] if value is None else value)
    except UsageError:
        raise UsageError(f"--format-b must be one format, such as e2m1; got {value!r}") from None
    for name in names:
        if name not in (*ELEMENTS, NVFP4):
            raise UsageError(f"a dot product has no formats chosen at run time; got {name}")
    if names.count(NVFP4) == 1:
        raise UsageError(f"nvfp4 is multiplied only by nvfp4; got {' by '.join(names)}")
    return names[1]


def _stages(value: Any, chosen: Chosen) -> int:
    most = MAX_SPEED_STAGES[family_of(chosen)][chosen["decoder"]]
    if chosen["dot"]:
        most = MAX_DOT_STAGES[chosen["addend"] or chosen["accumulate"]]
    deepest = most if chosen["optimize"] == "speed" else MAX_STAGES
    hint = f"; --optimize speed allows up to {most}" if value in range(deepest, most + 1) else ""
    stages = require("stages", value, (*range(deepest + 1), "max"), hint)
    return deepest if stages == "max" else int(stages)


def _is(name: str, value: Any) -> Callable[[Chosen], bool]:
    return lambda chosen: bool(chosen.get(name, OPTIONS[name].default) == value)


def _is_not_stochastic(chosen: Chosen) -> bool:
    return family_of(chosen) != "ocp" or chosen.get("rounding") != STOCHASTIC


def _is_not_fp8(chosen: Chosen) -> bool:
    return chosen.get("format", "e4m3") not in ("e5m2", "e4m3")


def _is_not_to_nearest(chosen: Chosen) -> bool:
    return chosen.get("rounding") in ("toward-zero", STOCHASTIC)


def _is_no_bare_pipeline(chosen: Chosen) -> bool:
    return not (_BARE(chosen) and chosen.get("stages"))


_PAPER, _NVFP4, _BARE = _is("profile", "paper"), _is("format", NVFP4), _is("interface", "bare")
_DOT, _NOT_DOT = _is("dot", True), _is("dot", False)
_NEEDS_OCP = "{name} needs profile ocp; profile paper takes nonfinite"

# An option's limits and default read only the options above it.
_TABLE = (
    Option(
        "format", "the number format of the elements", (), "e4m3", placeholder="FORMAT",
        parse=lambda value, _: parse_format(value),
        described=f"{', '.join(FORMATS)} or nvfp4. The default is e4m3. To choose the format at "
        "run time, join names, as in e4m3+e2m1, or give all. There are also non-standard formats, "
        "such as int4 and e3m4.",
    ),
    Option(
        "decoder", "build a decoder, which turns MX back into floats", _SWITCH, False,
        label="decoder",
    ),
    Option(
        "dot", "build a dot product, which multiplies two MX blocks and gives one float", _SWITCH,
        False, label="dot product",
        limits=(Limit(_is("decoder", True), False, "give --decoder or --dot, not both"),),
    ),
    Option(
        "format_b", "the format of a dot product's second operand", (), None,
        placeholder="FORMAT", parse=_format_b,
        described="a single format (default: the same as --format)",
        label="by {}", limits=(Limit(_NOT_DOT, None, _FORMAT_B_NEEDS_DOT),),
    ),
    Option(
        "profile", "the conversion algorithm", PROFILES, "ocp", placeholder="PROFILE",
        limits=(Limit(_DOT, "ocp", "a dot product needs profile ocp, not profile {value}"),),
        explained={
            "ocp": "the OCP Microscaling standard",
            "paper": "Gorodecky and Sousa's non-standard algorithm",
        },
    ),
    Option(
        "scale_rule", "how the largest value in a block sets the scale", SCALE_RULES,
        "floor", placeholder="RULE", is_converters=True,
        explained={
            "floor": "the standard's rule; the largest value may saturate",
            "rceil": "raise the scale if the largest value would saturate",
            "even": "round the largest value, then take its exponent",
            "ceil": "round the largest value up to a power of two",
            "fit": "raise the scale if the rounded value would saturate",
        },
        limits=(
            Limit(_PAPER, None, _NEEDS_OCP),
            Limit(_NVFP4, None, "nvfp4 takes the nearest scale, and no scale rule {value}"),
        ),
    ),
    Option(
        "rounding", "how each element is rounded", (*ROUNDINGS, STOCHASTIC),
        "nearest-even", placeholder="MODE", is_converters=True,
        limits=(
            Limit(_PAPER, None, _NEEDS_OCP),
            Limit(_NVFP4, "nearest-even",
                  "nvfp4 rounds to nearest-even; rounding {value} is not built"),
        ),
    ),
    Option(
        "random_bits", "the width of each random number in stochastic rounding", range(1, 17), 8,
        placeholder="BITS", described="1 to 16 (default 8)", label="{} bits", is_converters=True,
        limits=(Limit(_is_not_stochastic, None, "random_bits needs rounding stochastic"),),
    ),
    Option(
        "overflow", "what happens to an FP8 element that is too large", OVERFLOWS, "saturating",
        placeholder="MODE", is_converters=True,
        explained={
            "saturating": "it becomes the largest element",
            "non-saturating": "it becomes infinity in e5m2, or NaN in e4m3",
        },
        limits=(
            Limit(_PAPER, "saturating", "overflow {value} needs profile ocp"),
            Limit(_is_not_fp8, "saturating", "overflow {value} needs format e5m2 or e4m3 alone"),
            Limit(_is_not_to_nearest, "saturating",
                  "overflow {value} needs rounding nearest-even or nearest-away"),
        ),
    ),
    Option(
        "flush_subnormals",
        "replace subnormal floats with zero: a converter's inputs, or a decoder's outputs",
        _SWITCH, False, label="flushed",
        limits=(
            Limit(_PAPER, False, _NEEDS_OCP),
            Limit(_DOT, False, "a dot product keeps subnormals; --flush-subnormals is not built"),
        ),
    ),
    Option(
        "nonfinite", "what --profile paper does with NaN and infinity", NONFINITE, "propagate",
        placeholder="ACTION",
        explained={
            "propagate": "mark the whole block as NaN or infinite",
            "skip": "convert such an input as zero",
        },
        limits=(
            Limit(_is("profile", "ocp"), "propagate",
                  "nonfinite skip needs profile paper; profile ocp takes propagate"),
        ),
    ),
    Option(
        "input_type", "the type of the floats that a converter takes", INPUT_TYPES, "fp32",
        placeholder="TYPE", is_converters=True,
        described=f"{', '.join(INPUT_TYPES)} (default fp32, or the type of any input file)",
    ),
    Option(
        "output_type", "the type of the floats that a decoder or a dot product gives",
        INPUT_TYPES, "fp32", placeholder="TYPE", label="to {}",
        limits=(
            Limit(is_converter, None,
                  "an output type needs a decoder or --dot; a converter takes an input type"),
        ),
    ),
    Option(
        "block_size", "the number of elements that share a scale", BLOCK_SIZES,
        lambda chosen: 16 if _NVFP4(chosen) else 32, placeholder="N", label="block {}",
        described="a power of two from 2 to 128 (default 32, or 16 in nvfp4)",
    ),
    Option(
        "lanes", "the number of values in a beat", LANES, lambda chosen: chosen["block_size"],
        described="a power of two up to 128 (default: the block size)",
        placeholder="N", label="lanes {}", is_tradeoff=True,
    ),
    Option(
        "interface", "the kind of ports", INTERFACES, "axis", placeholder="KIND",
        explained={"axis": "AXI4-Stream", "bare": "plain ports with no handshake"},
    ),
    Option(
        "addend", "add a float to a dot product's sum, before its one rounding", _SWITCH, False,
        label="addend", limits=(Limit(_NOT_DOT, False, "--addend needs --dot"),),
    ),
    Option(
        "accumulate", "make a dot product give one sum for each packet", _SWITCH, False,
        label="accumulate",
        limits=(
            Limit(_NOT_DOT, False, "--accumulate needs --dot"),
            Limit(_BARE, False, "--accumulate needs interface axis; interface bare has no tlast"),
            Limit(_is("addend", True), False, "--accumulate does not combine with --addend"),
        ),
    ),
    Option(
        "packets", "add tkeep, and let tlast end a block early", _SWITCH, False,
        label="packets",
        limits=(
            Limit(_BARE, False, "packets need interface axis; interface bare has no tlast"),
            Limit(_DOT, False, "a dot product has no --packets; pad its last block with zeros"),
        ),
    ),
    Option(
        "layout", "where the scales travel", LAYOUTS, TUSER, placeholder="LAYOUT",
        explained={
            "tuser": "in tuser, beside the elements",
            "planes": "on a second stream",
            "inline": "in tdata, before each block's elements",
            "gguf": "as inline, in the order that GGUF model files use",
        },
        limits=(
            Limit(_BARE, TUSER, "layout {value} needs interface axis; bare has no stream"),
            Limit(_DOT, TUSER, "a dot product needs layout tuser, not layout {value}"),
        ),
    ),
    Option(
        "bus_bits", "the width of the bus that carries the MX bytes, with planes, inline or gguf",
        BUS_BITS, None,
        described="a power of two from 8 to 1024 (default: just wide enough for full rate)",
        placeholder="BITS", label="bus {}", is_tradeoff=True,
        limits=(
            Limit(_is("layout", TUSER), None,
                  "bus bits needs layout planes, inline or gguf; in tuser, set lanes"),
        ),
    ),
    Option(
        "status", "add the port status, which reports a NaN scale or a malformed packet",
        _SWITCH, False, label="status",
        limits=(Limit(_is("layout", TUSER), False, "status needs layout planes, inline or gguf"),),
    ),
    Option(
        "flow_control", "how the pipeline handles back-pressure",
        FLOW_CONTROLS, "stall", placeholder="KIND", is_tradeoff=True,
        explained={
            "stall": "every register waits",
            "credit": "a FIFO takes the results, so no register waits",
        },
        limits=(
            Limit(_BARE, "stall",
                  "flow control credit needs interface axis; bare has no handshake"),
        ),
    ),
    Option(
        "register_outputs", "drive the output streams from flip-flops, which adds a cycle",
        _SWITCH, False, label="registered", is_tradeoff=True,
        limits=(Limit(_BARE, False, "--register-outputs needs interface axis"),),
    ),
    Option(
        "optimize", "what to build for", ("area", "speed"), "area", placeholder="GOAL",
        is_tradeoff=True,
        explained={
            "area": "the fewest LUTs and flip-flops",
            "speed": "the highest frequency, with more logic",
        },
    ),
    Option(
        "stages", "the number of pipeline stages", (), 0, parse=_stages, placeholder="N",
        described=f"0 (default, combinational) to {MAX_STAGES}, or more with --optimize speed. "
        "max gives the deepest pipeline.",
        label="stages {}", is_tradeoff=True,
    ),
    Option(
        "enable", "give a pipeline with --interface bare a clock-enable input", _SWITCH, False,
        label="enable",
        limits=(
            Limit(_is_no_bare_pipeline, False,
                  "enable needs interface bare, and one or more stages"),
        ),
    ),
)  # fmt: skip
OPTIONS = {option.name: option for option in _TABLE}
CONVERTER_OPTIONS = tuple(name for name, option in OPTIONS.items() if option.is_converters)
DOT_OPTIONS = ("dot", "format_b", "addend", "accumulate")
