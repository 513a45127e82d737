"""When each beat of a unit with flow control by credit comes out."""

from collections import deque
from collections.abc import Callable, Container, Mapping
from typing import Any

from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.options import Design
from mx_pymtl.transactions import Transaction


class CreditTimeline:
    """A `Timeline` that is never refused, then a FIFO that takes two cycles to fill."""

    def __init__(self, design: Design, compute: Callable[[list], list] | None = None) -> None:
        self.pipeline, self.credits = Timeline(design.pipeline, compute), design.credits
        self.clear()

    def clear(self) -> None:
        self.pipeline.clear()
        self.arriving: deque[Any] = deque([None, None])
        self.results: deque[Any] = deque()
        self.used, self.has_left = 0, False

    def is_ready(self, stream: str = "recv") -> bool:
        return self.used < self.credits and self.pipeline.is_ready()

    def due(self, stream: str = "send") -> Any:
        return self.results[0] if self.results else None

    def tick(self, given: Mapping[str, Transaction], taken: Container[str]) -> None:
        self.used += ("recv" in given) - self.has_left
        self.has_left = bool(self.results) and "send" in taken
        if self.has_left:
            self.results.popleft()
        if (arrived := self.arriving.popleft()) is not None:
            self.results.append(arrived)
        self.arriving.append(self.pipeline.due())
        self.pipeline.tick(given, ["send"])


def lanes_timeline(
    design: Design, compute: Callable[[list], list] | None = None
) -> Timeline | CreditTimeline:
    """That of a design with no layout."""
    return (CreditTimeline if design.has_credit else Timeline)(design, compute)
