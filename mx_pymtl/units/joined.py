"""The wrapper that gives a unit several input streams, whose beats move together."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pymtl3 import Component

from mx_pymtl.cl.timeline import Grouper
from mx_pymtl.rtl.stream.joining import build_joined
from mx_pymtl.spec.beats import Beats, Flow
from mx_pymtl.spec.fields import Stream
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units.unit import Traffic, Unit, Wrapper


class Source(NamedTuple):
    """One of several input streams. Its fields connect to the inner fields named in `feeds`."""

    stream: Stream
    feeds: tuple[str, ...]

    @property
    def inner_names(self) -> dict[str, str]:
        return dict(zip((field.name for field in self.stream.fields), self.feeds, strict=True))


@dataclass(frozen=True)
class Joined(Wrapper):
    """A unit whose one input is made of a beat from each of the `sources`. It adds no register."""

    sources: tuple[Source, ...]
    inner_name = "core"

    @property
    def inner(self) -> Unit:
        return self.wrapped

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        return *(source.stream for source in self.sources), self.inner.stream("send")

    @property
    def notes(self) -> dict[str, list[str]]:
        together = "All inputs transfer together. Each is ready only while the others are valid."
        return {"Ports": [*self.inner.notes["Ports"], together]}

    def compute(self, given: Flow) -> Flow:
        return self.inner.compute({"recv": self.merged(given)})

    def traffic(self, stimulus: Stimulus) -> Traffic:
        traffic = self.inner.traffic(stimulus)
        return traffic._replace(given=self.parted(traffic.given["recv"]))

    def grouper(self) -> Grouper:
        return _JoinedGrouper(self)

    def build(self, s: Component) -> None:
        build_joined(s, self.inner, {each.stream.name: each.inner_names for each in self.sources})

    def merged(self, given: Flow) -> Beats:
        """Return the inner unit's input beats, from those of all the sources."""
        return {
            inner: given[source.stream.name][name]
            for source in self.sources
            for name, inner in source.inner_names.items()
        }

    def parted(self, beats: Beats) -> Flow:
        """Return the beats of each source, from the inner unit's input beats."""
        return {
            source.stream.name: {name: beats[inner] for name, inner in source.inner_names.items()}
            for source in self.sources
        }


class _JoinedGrouper(Grouper):
    """Pairs the beats of the sources, and groups them as the inner unit does."""

    def __init__(self, unit: Joined) -> None:
        self.unit, self.inner = unit, unit.inner.grouper()
        self.waiting = {source.stream.name: deque[Beats]() for source in unit.sources}

    def add(self, stream: str, beat: Beats) -> None:
        self.waiting[stream].append(beat)
        if all(self.waiting.values()):
            oldest = {name: beats.popleft() for name, beats in self.waiting.items()}
            self.inner.add("recv", self.unit.merged(oldest))

    def awaited(self) -> str | None:
        if not self.inner.awaited():
            return None
        return next(name for name, beats in self.waiting.items() if not beats)

    def pop(self) -> Flow:
        return self.unit.parted(self.inner.pop()["recv"])
