"""The wrapper that puts registers on a unit's outputs."""

from dataclasses import dataclass

from pymtl3 import Component

from mx_pymtl.cl.registered import CombinationalTimeline, RegisteredTimeline
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.rtl.stream.registered import build_registered
from mx_pymtl.units.unit import Unit, Wrapper


@dataclass(frozen=True)
class Registered(Wrapper):
    """A unit whose output streams come straight from flip-flops, one cycle later."""

    inner_name = "unit"

    @property
    def inner(self) -> Unit:
        return self.wrapped

    @property
    def latency(self) -> int:
        return self.inner.latency + 1

    @property
    def is_latency_exact(self) -> bool:  # type: ignore[override]
        return self.inner.is_latency_exact

    def timeline(self) -> Timeline:
        if not self.inner.latency:
            return CombinationalTimeline(self.compute)
        outputs = [stream.name for stream in self.streams if not stream.is_input]
        return RegisteredTimeline(self.inner.timeline(), outputs)

    def build(self, s: Component) -> None:
        build_registered(s, self.inner)
