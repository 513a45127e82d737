"""The source and the sink that drive every level."""

import numpy as np

from mx_pymtl.harness.stimulus import Run, Trace
from mx_pymtl.transactions import Elements, Values


class _Endpoint:
    """Waits out a delay before each transfer, and notes the cycle in which it happens."""

    def __init__(self, delays: tuple[int, ...]) -> None:
        self.delays = delays
        self.cycle = 0
        self.next_cycle = delays[0]
        self.transfers: list[int] = []

    @property
    def rested(self) -> bool:
        return self.cycle >= self.next_cycle

    def transfer(self) -> None:
        self.transfers.append(self.cycle)
        self.next_cycle = self.cycle + 1 + self.delays[len(self.transfers) % len(self.delays)]


class Source(_Endpoint):
    def __init__(self, run: Run) -> None:
        super().__init__(run.source_delays)
        self.run = run

    @property
    def remaining(self) -> int:
        return len(self.run.values) - len(self.transfers)

    @property
    def valid(self) -> bool:
        return self.rested and self.remaining > 0

    def peek(self) -> Values:
        index = len(self.transfers)
        return Values(tuple(self.run.values[index].tolist()), bool(self.run.last[index]))

    def take(self) -> Values:
        beat = self.peek()
        self.transfer()
        return beat


class Sink(_Endpoint):
    """Once it has every beat it stays ready, so that a beat too many shows."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.sink_delays)
        self.due = len(run.values)
        self.beats: list[Elements] = []

    @property
    def satisfied(self) -> bool:
        return len(self.beats) >= self.due

    @property
    def ready(self) -> bool:
        return self.rested or self.satisfied

    def put(self, beat: Elements) -> None:
        self.beats.append(beat)
        self.transfer()


class Endpoints:
    """Both ends of the current run."""

    def start(self, run: Run) -> None:
        self.source, self.sink = Source(run), Sink(run)

    def end_cycle(self) -> None:
        self.source.cycle += 1
        self.sink.cycle += 1

    def trace(self, is_timed: bool) -> Trace:
        beats, lanes = self.sink.beats, self.source.run.values.shape[1]
        return Trace(
            np.array([beat.scale for beat in beats], np.uint8),
            np.array([beat.codes for beat in beats], np.uint8).reshape(-1, lanes),
            np.array([beat.last for beat in beats], np.uint8),
            np.array(self.source.transfers, np.int64) if is_timed else None,
            np.array(self.sink.transfers, np.int64) if is_timed else None,
        )
