"""The source and the sink that drive every level."""

import numpy as np

from mx_pymtl.harness.runs import Run
from mx_pymtl.harness.trace import Trace
from mx_pymtl.spec.beats import Beats, on_ports, selected
from mx_pymtl.spec.fields import Stream
from mx_pymtl.units.unit import Unit


class _Endpoint:
    """One end of a stream. It waits out a delay before each transfer, and records the cycle."""

    def __init__(self, stream: Stream, run: Run) -> None:
        self.fields, self.count = stream.fields, run.counts[stream.name]
        self.delays = run.delays[stream.name]
        self.cycle = 0
        self.next_cycle = self.delays[0]
        self.transfers: list[int] = []

    @property
    def rested(self) -> bool:
        return self.cycle >= self.next_cycle

    def transfer(self) -> None:
        self.transfers.append(self.cycle)
        self.next_cycle = self.cycle + 1 + self.delays[len(self.transfers) % len(self.delays)]


class Source(_Endpoint):
    def __init__(self, stream: Stream, run: Run) -> None:
        super().__init__(stream, run)
        self.beats = run.given[stream.name]

    @property
    def remaining(self) -> int:
        return self.count - len(self.transfers)

    @property
    def valid(self) -> bool:
        return self.rested and self.remaining > 0

    def peek(self, field: str) -> list[int]:
        return list(self.beats[field][len(self.transfers)].ravel().tolist())

    def take(self) -> Beats:
        beat = selected(self.beats, slice(len(self.transfers), len(self.transfers) + 1))
        self.transfer()
        return beat


class Sink(_Endpoint):
    """The receiver of one stream.

    It stays ready after the last beat, so that an extra beat shows.
    """

    def __init__(self, stream: Stream, run: Run) -> None:
        super().__init__(stream, run)
        self.beats: list[Beats] = []

    @property
    def ready(self) -> bool:
        return self.rested or len(self.beats) >= self.count

    def record(self, beat: Beats) -> None:
        self.beats.append(beat)
        self.transfer()


class Endpoints:
    """The sources and the sinks of the current run, by the names of their streams."""

    def start(self, unit: Unit, run: Run) -> None:
        self.sources = {s.name: Source(s, run) for s in unit.streams if s.is_input}
        self.sinks = {s.name: Sink(s, run) for s in unit.streams if not s.is_input}
        self.grouper = unit.grouper()
        self.every: dict[str, _Endpoint] = {**self.sources, **self.sinks}

    @property
    def owed(self) -> list[int]:
        """The beats that each sink still awaits."""
        return [sink.count - len(sink.beats) for sink in self.sinks.values()]

    def is_willing(self, stream: str) -> bool:
        return self.sources[stream].valid if stream in self.sources else self.sinks[stream].ready

    def end_cycle(self) -> None:
        for end in self.every.values():
            end.cycle += 1

    def trace(self, is_timed: bool) -> Trace:
        made = {name: on_ports(sink.beats, sink.fields) for name, sink in self.sinks.items()}
        cycles = {name: np.array(end.transfers, np.int64) for name, end in self.every.items()}
        return Trace.of(made, cycles if is_timed else None)
