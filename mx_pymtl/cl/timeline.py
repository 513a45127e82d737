"""Timelines: models of the cycle in which each beat moves. Streams go by their names in the RTL."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Container, Mapping

from mx_pymtl.spec.beats import Beats, Flow, joined, one_by_one

EndsGroup = Callable[[int, Beats], bool]
Compute = Callable[[Flow], Flow]


class Timeline(ABC):
    """The cycle model of a piece of hardware: its state between two clock cycles.

    What a timeline offers in a cycle never depends on the inputs of that cycle.
    """

    @abstractmethod
    def clear(self) -> None:
        """Go to the state after a reset."""

    @abstractmethod
    def is_ready(self, stream: str = "recv") -> bool:
        """Return whether a beat on this input stream would be taken in this cycle."""

    @abstractmethod
    def due(self, stream: str = "send") -> Beats | None:
        """Return the beat that is offered on this output stream in this cycle, if there is one."""

    @abstractmethod
    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        """End a cycle in which the `given` beats came in, and the `taken` streams' beats left."""

    def marks(self) -> tuple[list[bool], bool]:
        """Return, for a line trace, whether each stage and the skid buffer hold a beat."""
        return [], False


class PipelineTimeline(Timeline):
    """The cycle model of a pipeline with a skid buffer. Up to `gathered` beats are computed
    together.

    `time` counts the cycles in which the pipeline advances, which it does unless the skid buffer
    holds a beat. Each result is scheduled for the time at which it reaches the output.
    """

    def __init__(
        self, latency: int, gathered: int, ends_group: EndsGroup, compute: Compute
    ) -> None:
        self.latency, self.gathered = latency, gathered
        self.ends_group, self.compute = ends_group, compute
        self.clear()

    def clear(self) -> None:
        self.time, self.padding_until = 0, 0
        self.group: list[Beats] = []
        self.scheduled: deque[tuple[int, Beats]] = deque()
        self.in_skid_buffer: Beats | None = None

    def is_ready(self, stream: str = "recv") -> bool:
        return self.in_skid_buffer is None and self.time >= self.padding_until

    def due(self, stream: str = "send") -> Beats | None:
        if self.in_skid_buffer is None and self.scheduled and self.scheduled[0][0] == self.time:
            return self.scheduled[0][1]
        return self.in_skid_buffer

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        if "recv" in given:
            self._accept(given["recv"])
        beat = self.due()
        if self.in_skid_buffer is None:
            self.time += 1
            if beat is not None:
                self.scheduled.popleft()
        self.in_skid_buffer = None if "send" in taken else beat

    def marks(self) -> tuple[list[bool], bool]:
        """Return which stages hold a beat. The beats of an unfinished block are in the first
        stages.
        """
        places = {self.latency - (time - self.time) for time, _ in self.scheduled}
        if self.gathered > 1:
            places |= set(range(1, len(self.group) + 1))
        return [n in places for n in range(1, self.latency + 1)], self.in_skid_buffer is not None

    def _accept(self, beat: Beats) -> None:
        self.group.append(beat)
        if self.ends_group(len(self.group), beat):
            # A short group takes as long as a whole one.
            whole_at = self.time + max(self.gathered - len(self.group), 0)
            results = one_by_one(self.compute({"recv": joined(self.group)})["send"])
            self.scheduled += enumerate(results, whole_at + self.latency - (self.gathered - 1))
            self.padding_until, self.group = whole_at + 1, []


class Grouper:
    """Collects the beats of some input streams into groups that a functional model can compute."""

    def __init__(self, inputs: list[str], ends_group: EndsGroup) -> None:
        self.ends_group = ends_group
        # For each input stream, its complete groups and then the one that is coming in.
        self.groups = {name: deque[list[Beats]]([[]]) for name in inputs}

    def add(self, stream: str, beat: Beats) -> None:
        (group := self.groups[stream][-1]).append(beat)
        if self.ends_group(len(group), beat):
            self.groups[stream].append([])

    def awaited(self) -> str | None:
        """Return a stream that must give more beats before the next group is complete, if any."""
        return next((name for name, groups in self.groups.items() if len(groups) == 1), None)

    def pop(self) -> Flow:
        """Remove the oldest group, which must be complete, and return it."""
        return {name: joined(groups.popleft()) for name, groups in self.groups.items()}


class Untimed(Timeline):
    """A functional model behind the interface of a cycle model.

    It takes every beat at once, and offers the results in the next cycle.
    """

    def __init__(self, new_grouper: Callable[[], Grouper], compute: Compute) -> None:
        self.new_grouper, self.compute = new_grouper, compute
        self.clear()

    def clear(self) -> None:
        self.grouper = self.new_grouper()
        self.results: dict[str, deque[Beats]] = {}

    def is_ready(self, stream: str = "recv") -> bool:
        return True

    def due(self, stream: str = "send") -> Beats | None:
        return next(iter(self.results.get(stream, ())), None)

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        for name, beats in self.results.items():
            if name in taken:
                beats.popleft()
        for name, beat in given.items():
            self.grouper.add(name, beat)
        while not self.grouper.awaited():
            for name, made in self.compute(self.grouper.pop()).items():
                self.results.setdefault(name, deque()).extend(one_by_one(made))
