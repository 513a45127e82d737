"""The cycle level as a PyMTL3 component."""

from collections import deque

from pymtl3 import CallerIfcCL, Component, M, U, non_blocking, update_once

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.converter import convert_block
from mx_pymtl.options import Design
from mx_pymtl.transactions import Elements, Values


class Timeline:
    """The beats inside a converter, each with the step at which it reaches the output.

    A step is a cycle in which the converter is ready. It is not ready while it holds a beat
    that the receiver has refused.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.clear()

    def clear(self) -> None:
        self.step = 0
        self.partial: list[Values] = []
        self.scheduled: deque[tuple[int, Elements]] = deque()
        self.refused: Elements | None = None

    def accept(self, beat: Values) -> None:
        design, lanes = self.design, self.design.lanes
        if len(beat.values) != lanes:
            raise UsageError(f"a beat has {lanes} values; got {len(beat.values)}")
        self.partial.append(beat)
        if len(self.partial) < design.beats:
            return
        block = Values(tuple(value for part in self.partial for value in part.values))
        scale, codes, _ = convert_block(block, design.numerics)
        first = self.step + design.latency - (design.beats - 1)
        for i, part in enumerate(self.partial):
            result = Elements(scale, codes[i * lanes : (i + 1) * lanes], part.last)
            self.scheduled.append((first + i, result))
        self.partial = []

    def offer(self) -> Elements | None:
        """Remove the beat that is at the output in this cycle, if there is one."""
        if self.refused is not None:
            beat, self.refused = self.refused, None
            return beat
        due = self.scheduled and self.scheduled[0][0] == self.step
        self.step += 1
        return self.scheduled.popleft()[1] if due else None


class ConverterCL(Component):
    """Takes `Values` through `recv` and gives `Elements` through `send`, in the RTL's cycles."""

    def construct(s, design: Design) -> None:
        s.send = CallerIfcCL()
        s.timeline = Timeline(design)
        s.is_combinational = not design.latency

        if s.is_combinational:
            s.add_constraints(M(s.recv) == M(s.send), M(s.recv.rdy) == M(s.send.rdy))
            return

        @update_once
        def deliver() -> None:
            if s.reset:
                s.timeline.clear()
            elif (beat := s.timeline.offer()) is not None:
                if s.send.rdy():
                    s.send(beat)
                else:
                    s.timeline.refused = beat

        s.add_constraints(M(s.recv) < U(deliver), M(s.recv.rdy) < U(deliver))

    @non_blocking(lambda s: s.send.rdy() if s.is_combinational else s.timeline.refused is None)
    def recv(s, beat: Values) -> None:
        s.timeline.accept(beat)
        if s.is_combinational:
            s.send(s.timeline.offer())

    def line_trace(s) -> str:
        return f"{s.recv} > {s.send}"
