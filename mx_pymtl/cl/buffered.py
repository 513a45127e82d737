"""What the timelines of the layouts share: a core, any pipelined shifter, and a buffer of bits."""

from collections import deque

from mx_pymtl.cl.timeline import PipelineTimeline, Timeline
from mx_pymtl.spec.beats import (
    Beats,
    Flow,
    side_of,
)
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.spec.numerics import Numerics


class Buffered(Timeline):
    """The base of the cycle models that pack MX elements into bus words, or unpack them.

    The buffer is the low `fill` bits of `bits`. It is `closing` once it holds a packet's end.
    `beat` is the place in its block of the next chunk to move. A pipelined shifter only delays the
    chunks, by its `stages`.
    """

    def __init__(self, core: Timeline, stages: int, gearing: Gearing, numerics: Numerics) -> None:
        self.shifter = PipelineTimeline(stages, 1, lambda *_: True, _unchanged) if stages else None
        self.core, self.gearing, self.numerics = core, gearing, numerics
        self.limit, self.slots = gearing.limit, gearing.scale_slots
        self.sizes = {width: gearing.sizes(width) for width in gearing.widths}
        self.clear()

    def clear(self) -> None:
        self.core.clear()
        if self.shifter:
            self.shifter.clear()
        self.bits, self.fill, self.closing, self.beat = 0, 0, False, 0
        # The status of the packet's beats so far.
        self.events = 0
        self.scales: deque[Beats] = deque()
        # The side input of the packet that is coming in.
        self.side: Beats = {}
        self.is_in_packet = False

    def _note_side(self, beat: Beats) -> None:
        if not self.is_in_packet:
            self.side = {name: beat[name] for name in side_of(beat, self.numerics.side)}
        self.is_in_packet = not beat["last"][0]

    def _width(self, beat: Beats) -> int:
        return self.numerics.bits_of(beat["format_code"][0] if "format_code" in beat else None)

    def _drop(self, size: int) -> None:
        self.bits, self.fill = self.bits >> size, max(self.fill - size, 0)

    def _append(self, bits: int, size: int) -> None:
        self.bits, self.fill = self.bits | bits << self.fill, self.fill + size


def _unchanged(given: Flow) -> Flow:
    return {"send": given["recv"]}
