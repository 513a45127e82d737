"""`Unit`: what the harness, the printer, the test bench writer and the proofs know of hardware."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray
from pymtl3 import Component

from mx_pymtl.cl.timeline import Grouper, Timeline
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.spec.beats import Beats, Flow
from mx_pymtl.spec.fields import Stream
from mx_pymtl.spec.stimulus import Stimulus


class Traffic(NamedTuple):
    """The beats that a simulation is `given`, and a function that returns the `expected` ones.

    `counts` has the number of beats on each output stream. `rows` has, for each beat of `send`, the
    row of the stimulus that it comes from.
    """

    given: Flow
    expected: Callable[[], Flow]
    counts: dict[str, int]
    rows: NDArray


class Unit(ABC):
    """The description of one piece of hardware: its streams, its latency, its models and its RTL.

    A unit may have several input streams, and any number of beats may come out for those
    that go in. A subclass must be a frozen dataclass, because builds are cached by its value.
    """

    # Whether the Verilog has valid and ready. If not, it may have an enable.
    has_handshake, has_enable = True, False
    # The name of the instance that holds `inner`.
    inner_name = ""
    # Whether every beat has the same latency when nothing stalls.
    is_latency_exact = True

    @property
    @abstractmethod
    def title(self) -> str:
        """What the unit does, for the head of its Verilog."""

    @property
    @abstractmethod
    def streams(self) -> tuple[Stream, ...]:
        """The input streams, starting with `recv`, and then the output streams."""

    @property
    @abstractmethod
    def latency(self) -> int:
        """The cycles from a beat's entry to its exit. At 0, the unit has no register."""

    @abstractmethod
    def compute(self, given: Flow) -> Flow:
        """Compute the output beats for one block or packet of input beats. This is the functional
        model.
        """

    @abstractmethod
    def timeline(self) -> Timeline:
        """Return a new model of when each beat moves. This is the cycle level."""

    @abstractmethod
    def build(self, s: Component) -> None:
        """Build the RTL in `s`, which already has an interface for each stream."""

    @abstractmethod
    def traffic(self, stimulus: Stimulus) -> Traffic:
        """Return the beats that are sent for a stimulus, and those that must come out."""

    def ends_group(self, count: int, beat: Beats) -> bool:
        """Return whether an input `beat` completes a group. It is beat number `count` of that
        group.

        A group is the least input that can be computed alone. By default it is a packet.
        """
        return bool(beat["last"][0])

    def grouper(self) -> Grouper:
        """Return a new collector of the input beats that the functional model computes together."""
        return Grouper([x.name for x in self.streams if x.is_input], self.ends_group)

    def locate(self, stimulus: Stimulus, array: str, index: list[int], difference: str) -> str:
        """Return a report of a `difference` at this index of an array of the trace."""
        return ", place ".join([f"beat {index[0]}", *map(str, index[1:])]) + f": {difference}"

    def top(self) -> Component:
        """Return a new component that has what the top module of the Verilog holds."""
        return rtl_of(self)

    @property
    def inner(self) -> "Unit | None":
        """The submodule that holds this unit's arithmetic, if that is a unit too."""
        return None

    @property
    def parts(self) -> "dict[str, Unit]":
        """Every unit that is a submodule of this one, by the name of its instance."""
        return {self.inner_name: self.inner} if self.inner else {}

    @property
    def schedule(self) -> Schedule | None:
        """The pipeline stages of the arithmetic inside this hardware, or None if it has no
        schedule.
        """
        return self.inner.schedule if self.inner else None

    @property
    def notes(self) -> dict[str, list[str]]:
        """Sentences for the head of the Verilog, under the titles `Layout` and `Ports`."""
        return {}

    @property
    def gathered(self) -> int:
        """The number of beats that must come in before the first can leave. A short block is padded
        to it.
        """
        return 1

    @property
    def reads_last(self) -> bool:
        """Whether tlast means anything to the unit. If not, it only travels with its beat."""
        return True

    @property
    def can_stall(self) -> bool:
        """Whether the unit can wait for a receiver that is not ready."""
        return self.has_handshake or self.has_enable or not self.latency

    def stream(self, name: str) -> Stream:
        return next(stream for stream in self.streams if stream.name == name)


def _of_wrapped(name: str) -> Any:
    return property(lambda self: getattr(self.wrapped, name))


@dataclass(frozen=True)
class Wrapper(Unit):
    """The base of the units that add something around another unit, and compute what it does.

    Every member is that of the `wrapped` unit, unless a subclass overrides it.
    """

    wrapped: Any

    title, streams, latency = map(_of_wrapped, ("title", "streams", "latency"))
    compute, timeline, build = map(_of_wrapped, ("compute", "timeline", "build"))
    traffic, ends_group, locate = map(_of_wrapped, ("traffic", "ends_group", "locate"))
    notes, gathered, reads_last = map(_of_wrapped, ("notes", "gathered", "reads_last"))
    arithmetic, rate, grouper = map(_of_wrapped, ("arithmetic", "rate", "grouper"))
