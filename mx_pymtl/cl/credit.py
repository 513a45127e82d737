"""The timeline of a unit with flow control by credit."""

from collections import deque
from collections.abc import Container, Mapping

from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.spec.beats import Beats


class CreditTimeline(Timeline):
    """The cycle model of a pipeline that never stalls, and of the FIFO after it.

    A result takes two cycles to pass from the pipeline into the FIFO. If the pipeline `reduces` a
    packet to one result, only the packet's last beat takes a credit.
    """

    def __init__(self, pipeline: Timeline, credits: int, reduces: bool) -> None:
        self.pipeline, self.credits, self.reduces = pipeline, credits, reduces
        self.clear()

    def clear(self) -> None:
        self.pipeline.clear()
        self.arriving: deque[Beats | None] = deque([None, None])
        self.results: deque[Beats] = deque()
        self.used, self.has_left = 0, False

    def is_ready(self, stream: str = "recv") -> bool:
        return self.used < self.credits and self.pipeline.is_ready()

    def due(self, stream: str = "send") -> Beats | None:
        return self.results[0] if self.results else None

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        if "recv" in given and (not self.reduces or given["recv"]["last"][0]):
            self.used += 1
        self.used -= self.has_left
        self.has_left = bool(self.results) and "send" in taken
        if self.has_left:
            self.results.popleft()
        if (arrived := self.arriving.popleft()) is not None:
            self.results.append(arrived)
        self.arriving.append(self.pipeline.due())
        self.pipeline.tick(given, ["send"])
