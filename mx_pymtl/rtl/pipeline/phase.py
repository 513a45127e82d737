"""What a block diagram is made of: combinational phases, grouped into steps."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.elaboration import separate_elaboration

# The pipeline drives or reads these ports itself.
_CONTROLS = ("clk", "reset", "advance", "moves", "completes")


class Port(NamedTuple):
    name: str
    is_input: bool
    bits: int
    length: int | None


class Phase:
    """A combinational component, which reads its input ports and makes its output ports.

    Each port stands for the signal of its own name, unless `wiring` gives another. A later phase
    that makes a name again replaces it. `delay` is in nanoseconds on ECP5, routing included.
    """

    def __init__(self, logic: Component, delay: float, label: str = "", **wiring: str) -> None:
        self.kind: Any = type(logic)
        self.arguments = logic._dsl.args
        self.delay, self.wiring = delay, wiring
        self.leads: dict[str, float] = {}
        self.label = label or snake_case(self.kind.__name__)

    def starts_early(self, port: str, delay: float) -> None:
        """Note that what reads one output can start after a shorter `delay`."""
        self.leads[port] = self.delay - delay

    def component(self) -> Component:
        return self.kind(*self.arguments)

    @property
    def ports(self) -> list[Port]:
        return _ports(self.kind, self.arguments)


@dataclass(frozen=True, eq=False)
class Step:
    """A box of the block diagram, and a module of the Verilog.

    A step `per_lane` is built once for each lane. One that `gathers` is a single clocked phase,
    at which every signal waits for the rest of its block. `points` are inputs that a proof names.
    """

    name: str
    summary: str
    phases: list[Phase]
    per_lane: bool = False
    gathers: bool = False
    points: tuple[str, ...] = ()


def snake_case(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


@cache
def _ports(kind: type[Component], arguments: tuple[Any, ...]) -> list[Port]:
    sample = kind(*arguments)
    with separate_elaboration():
        sample.elaborate()
    ports = []
    for name, member in vars(sample).items():
        first, length = (member[0], len(member)) if isinstance(member, list) else (member, None)
        if isinstance(first, InPort | OutPort) and name not in _CONTROLS:
            ports.append(Port(name, isinstance(first, InPort), first.get_type().nbits, length))
    return ports
