"""When each beat inside a unit comes out."""

from collections import deque
from collections.abc import Callable, Container, Mapping
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.converter import convert_block, decode_block
from mx_pymtl.options import Design
from mx_pymtl.transactions import Transaction, data_of, join_beats, split_block


class Timeline:
    """The beats inside a unit, each with the step at which it reaches the output.

    A step is any cycle but those in which the unit holds a beat that the receiver has refused.
    `compute` makes a result for each beat of a block. The streams go by their names in the RTL.
    """

    def __init__(self, design: Design, compute: Callable[[list], list] | None = None) -> None:
        self.design, self.compute = design, compute or self._results
        self.group = design.beats if design.gathers else 1
        self.clear()

    def clear(self) -> None:
        self.step = 0
        self.padding_until = 0
        self.partial: list[Transaction] = []
        self.scheduled: deque[tuple[int, Any]] = deque()
        self.refused: Any = None

    def is_ready(self, stream: str = "recv") -> bool:
        return self.refused is None and self.step >= self.padding_until

    def accept(self, beat: Transaction) -> None:
        design = self.design
        if len(data_of(beat)) != design.lanes:
            raise UsageError(f"a beat has {design.lanes} values; got {len(data_of(beat))}")
        self.partial.append(beat)
        missing = self.group - len(self.partial)
        if missing and not (design.packets and beat.last):
            return
        # A short block takes the steps of a whole one.
        self.padding_until = self.step + missing + 1
        first = self.step + missing + design.latency - (self.group - 1)
        self.scheduled += enumerate(self.compute(self.partial), first)
        self.partial = []

    def due(self, stream: str = "send") -> Any:
        """The beat that is at the output in this cycle, if there is one."""
        if self.refused is None and self.scheduled and self.scheduled[0][0] == self.step:
            return self.scheduled[0][1]
        return self.refused

    @property
    def full_stages(self) -> list[bool]:
        """Whether each cycle of the latency holds a beat. An unfinished block's are first."""
        latency = self.design.latency
        places = {latency - (step - self.step) for step, _ in self.scheduled}
        places |= set(range(1, len(self.partial) + 1))
        return [place in places for place in range(1, latency + 1)]

    def tick(self, given: Mapping[str, Transaction], taken: Container[str]) -> None:
        """End a cycle in which `given` came in, and the receivers of `taken` were ready."""
        if "recv" in given:
            self.accept(given["recv"])
        beat = self.due()
        if self.refused is None:
            self.step += 1
            if beat is not None:
                self.scheduled.popleft()
        self.refused = None if "send" in taken else beat

    def drain(self) -> list[Transaction]:
        """Remove every finished beat at once, as an untimed model does."""
        return [self.scheduled.popleft()[1] for _ in range(len(self.scheduled))]

    def _results(self, beats: list[Transaction]) -> list[Transaction]:
        compute: Any = decode_block if self.design.decoder else convert_block
        return split_block(compute(join_beats(beats), self.design), beats)
