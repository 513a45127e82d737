"""The source and the sink that drive every level."""

from typing import Any

import numpy as np

from mx_pymtl.fields import Field, Stream, streams
from mx_pymtl.harness.keep import kept_bytes, kept_lanes
from mx_pymtl.harness.stimulus import Beats, Run, Trace
from mx_pymtl.options import Design
from mx_pymtl.transactions import Transaction, transaction

# The value of each field of one beat, as ports carry it.
Beat = dict[str, Any]


def read_ports(owner: Any, fields: list[Field]) -> Beat:
    """From an interface or a bitstruct."""
    signals = {field.name: getattr(owner, field.name) for field in fields}
    return {n: list(map(int, x)) if isinstance(x, list) else int(x) for n, x in signals.items()}


def transaction_of(beat: Beat, data: Field) -> Transaction:
    fields = {**beat, "last": bool(beat["last"])}
    if "keep" in fields:
        fields["kept"] = kept_lanes(np.array([fields.pop("keep")]), data)[0].tolist()
    return transaction(**{n: tuple(x) if isinstance(x, list) else x for n, x in fields.items()})


def beat_of(given: Transaction, fields: list[Field]) -> Beat:
    beat, data = given._asdict(), fields[0]
    if any(field.name == "keep" for field in fields):
        kept = beat.get("kept") or np.ones(data.shape, bool)
        beat["keep"] = kept_bytes(np.array([kept]), data)[0]
    return beat


def stacked(beats: list[Beat], fields: list[Field]) -> Beats:
    return {
        f.name: np.array([beat[f.name] for beat in beats], f.dtype).reshape(-1, *f.shape)
        for f in fields
    }


class _Endpoint:
    """Waits out a delay before each transfer, and notes the cycle in which it happens."""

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

    def take(self) -> Any:
        beat = {name: rows[len(self.transfers)].tolist() for name, rows in self.beats.items()}
        self.transfer()
        return transaction_of(beat, self.fields[0])


class Sink(_Endpoint):
    """Once it has every beat it stays ready, so that a beat too many shows."""

    def __init__(self, stream: Stream, run: Run) -> None:
        super().__init__(stream, run)
        self.beats: list[Beat] = []

    @property
    def ready(self) -> bool:
        return self.rested or len(self.beats) >= self.count

    def record(self, beat: Beat) -> None:
        self.beats.append(beat)
        self.transfer()

    def put(self, given: Transaction) -> None:
        self.record(beat_of(given, self.fields))


class Endpoints:
    """The ends of the current run, by the names of their streams."""

    def start(self, design: Design, run: Run) -> None:
        self.sources = {s.name: Source(s, run) for s in streams(design) if s.is_input}
        self.sinks = {s.name: Sink(s, run) for s in streams(design) if not s.is_input}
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
        made = {name: stacked(sink.beats, sink.fields) for name, sink in self.sinks.items()}
        cycles = {name: np.array(end.transfers, np.int64) for name, end in self.every.items()}
        return Trace.of(made, cycles if is_timed else None)
