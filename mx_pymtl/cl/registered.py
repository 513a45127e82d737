"""The timeline of a unit that has registers on its outputs."""

from collections.abc import Container, Mapping

from mx_pymtl.cl.timeline import Compute, Timeline
from mx_pymtl.spec.beats import Beats


class RegisteredTimeline(Timeline):
    """The cycle model of a register on each of the `outputs` of the timeline `inner`."""

    def __init__(self, inner: Timeline, outputs: list[str]) -> None:
        self.inner, self.outputs = inner, outputs
        self.clear()

    def clear(self) -> None:
        self.inner.clear()
        self.held: dict[str, Beats | None] = dict.fromkeys(self.outputs)

    def is_ready(self, stream: str = "recv") -> bool:
        return self.inner.is_ready(stream)

    def due(self, stream: str = "send") -> Beats | None:
        return self.held[stream]

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        loading = [name for name, beat in self.held.items() if beat is None or name in taken]
        for name in loading:
            self.held[name] = self.inner.due(name)
        self.inner.tick(given, [name for name in loading if self.held[name] is not None])


class CombinationalTimeline(Timeline):
    """The cycle model of a unit with no register, before an output register and a spare one."""

    def __init__(self, compute: Compute) -> None:
        self.compute = compute
        self.clear()

    def clear(self) -> None:
        self.results: list[Beats] = []

    def is_ready(self, stream: str = "recv") -> bool:
        return len(self.results) < 2

    def due(self, stream: str = "send") -> Beats | None:
        return self.results[0] if self.results else None

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        if self.results and "send" in taken:
            self.results.pop(0)
        if "recv" in given:
            self.results.append(self.compute({"recv": given["recv"]})["send"])
