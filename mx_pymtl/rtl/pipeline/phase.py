"""What a block diagram is made of: combinational phases, grouped into steps.

An *expression* is a signal's name, a `part` of one, a PyMTL3 constant such as `Bits1(1)`, or a
tuple of those, which joins them with the first on top.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, cast

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.errors import UsageError
from mx_pymtl.support.elaboration import separate_elaboration

# The pipeline drives or reads these ports itself.
_CONTROLS = ("clk", "reset", "advance", "moves", "completes")

Expression = Any


class WiringError(UsageError):
    """The error for a block diagram whose names or widths do not fit together."""


@dataclass(frozen=True)
class Part:
    name: str
    low: int
    high: int


def part(name: str, low: int, high: int | None = None) -> Part:
    """Return bits `low` up to `high` of a signal, as in a Python slice, or the one bit `low`."""
    return Part(name, low, low + 1 if high is None else high)


class Port(NamedTuple):
    name: str
    is_input: bool
    bits: int
    length: int | None


class Phase:
    """A combinational piece of a step. The pipeline may put registers between any two phases.

    Each port of the component connects to the signal with the same name. If several earlier phases
    drive that signal, an input port connects to the last of them.

    Args:
        logic: A PyMTL3 component with no registers.
        delay: An estimate of its delay on ECP5, in nanoseconds. One level of LUTs takes about 1.
        label: Its name in the simulator. The default comes from the component's class.
        wiring: Keywords that connect ports to other signals. For example, `a="key"` connects the
            port `a` to the signal `key`.
    """

    def __init__(self, logic: Component, delay: float, label: str = "", /, **wiring: Any) -> None:
        # The package's own phases may also wire an input to an expression, or to an int.
        if not isinstance(logic, Component):
            raise WiringError(f"a Phase takes a component that has been constructed; got {logic!r}")
        self.kind = cast(Any, type(logic))
        self.arguments, self.keywords = logic._dsl.args, tuple(logic._dsl.kwargs.items())
        try:
            hash((self.arguments, self.keywords))
        except TypeError:
            cause = "must be hashable; use a tuple in place of a list"
            raise WiringError(f"the arguments of {self.kind.__name__} {cause}") from None
        self.ports = _ports(self.kind, self.arguments, self.keywords)
        self.delay, self.wiring = delay, wiring
        self.label = label or snake_case(self.kind.__name__)
        self.leads: dict[str, float] = {}
        self.comment: str | None = None
        self.is_nameless = False
        self.probes: dict[str, str] = {}
        self.finer: Phases = [self]
        self.with_stall = self
        for name, given in wiring.items():
            if not (self._port(name).is_input or isinstance(given, str)):
                raise WiringError(f"{self.label}: the output `{name}` takes a name, not {given!r}")

    def starts_early(self, port: str, delay: float) -> "Phase":
        """Record that the output `port` is ready after a shorter `delay` than the others."""
        self.leads[self._port(port).name] = self.delay - delay
        return self

    def saying(self, comment: str) -> "Phase":
        """Set the comment above this logic in the Verilog. The default is its component's
        docstring.
        """
        self.comment = comment
        return self

    def probed(self, port: str, probe: str) -> "Phase":
        """Let the proofs look at the output `port`, under the name `probe`."""
        self.probes[probe] = self._port(port).name
        return self

    def or_finer(self, phases: "Phases") -> "Phase":
        """Record a version of this logic in shorter pieces, which takes more LUTs.

        Only the deepest pipelines use it.
        """
        self.finer = phases
        return self

    def or_with_stall(self, phase: "Phase") -> "Phase":
        """Record a version of this logic that is faster before a register with an enable.

        Only a pipeline that is built for speed and stalls uses it.
        """
        self.with_stall = phase
        return self

    def component(self) -> Component:
        return self.kind(*self.arguments, **dict(self.keywords))

    def _port(self, name: str) -> Port:
        for port in self.ports:
            if port.name == name:
                return port
        names = ", ".join(port.name for port in self.ports)
        raise WiringError(f"{self.label} has no port `{name}`; it has {names}")


class Let:
    """New names for expressions in a block diagram. They are only wiring, and so take no time."""

    def __init__(self, comment: str = "", /, **signals: Expression) -> None:
        self.comment, self.signals = comment, signals


Phases = list[Phase | Let]


@dataclass(frozen=True, eq=False)
class Step:
    """A box of the block diagram, and a module of the Verilog.

    A step that is `per_lane` is built once for each lane. One that `gathers` is a single clocked
    phase, at which every signal waits for the rest of its block. The lanes meet in the input
    `meeting`. All logic before the first reader of that input is the *front* of the pipeline, and
    the rest is the *back*. A step that `is_sliced` is built once, but its signals have a slice for
    each lane, and their registers take that lane's copy of the stall.
    """

    name: str
    summary: str
    phases: Sequence[Phase | Let]
    per_lane: bool = False
    gathers: bool = False
    meeting: str | None = None
    is_sliced: bool = False

    def finer(self) -> "Step":
        parts = (each.finer if isinstance(each, Phase) else [each] for each in self.phases)
        return replace(self, phases=list(chain.from_iterable(parts)))

    def with_stall(self) -> "Step":
        phases = [each.with_stall if isinstance(each, Phase) else each for each in self.phases]
        return replace(self, phases=phases)


def probing_last(phases: Phases, probe: str) -> Phases:
    """Return `phases`, and let the proofs look at the one output of the last of them."""
    last = phases[-1]
    assert isinstance(last, Phase)
    (output,) = (port.name for port in last.ports if not port.is_input)
    last.probed(output, probe)
    return phases


def snake_case(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


@cache
def _ports(kind: type[Component], arguments: tuple, keywords: tuple) -> list[Port]:
    sample = kind(*arguments, **dict(keywords))
    with separate_elaboration():
        sample.elaborate()
    ports = []
    for name, member in vars(sample).items():
        first, length = (member[0], len(member)) if isinstance(member, list) else (member, None)
        if isinstance(first, InPort | OutPort) and name not in _CONTROLS:
            ports.append(Port(name, isinstance(first, InPort), first.get_type().nbits, length))
    return ports
