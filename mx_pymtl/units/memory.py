"""The base of the wrappers that give a converter or a decoder a memory layout."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import (
    Beats,
    Flow,
    byte_beats,
    count_of,
    on_last_beat,
    on_ports,
    selected,
)
from mx_pymtl.spec.fields import STATUS, Fields, Stream, named
from mx_pymtl.spec.layouts import MEANINGS, PLANES, Gearing
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.spec.transactions import Packet, PacketWithStatus
from mx_pymtl.units.mx import MxArithmetic
from mx_pymtl.units.pipeline import Pipeline
from mx_pymtl.units.rows import whole_blocks
from mx_pymtl.units.shifter import Shifter, pipelined
from mx_pymtl.units.unit import Traffic, Unit

# Two levels of a shifter share one LUT, so each takes this many nanoseconds.
_SHIFT_DELAY = 0.6
# A packer chooses between a chunk and the cells above, in one LUT.
_MERGE_DELAY = 0.7
# A function from input beats to output beats: `Arithmetic.compute` or `Arithmetic.expected`.
Model = Callable[[Beats], Beats]


@dataclass(frozen=True)
class MemoryLayout(Unit):
    """A converter or a decoder whose MX side is a stream of bytes for memory.

    `core` does the arithmetic, and `gearing` has the sizes of the packer or the unpacker.
    """

    core: Any
    gearing: Gearing

    inner_name = "core"
    is_latency_exact = False

    def __post_init__(self) -> None:
        own = self.in_lanes
        known = ("values", "codes", "scale", "random_bits", "keep", "last", own.numerics.side)
        for name in (field.name for field in (*own.inputs, *own.outputs)):
            if name not in known:
                raise UsageError(f"layout {self.gearing.layout} has no place for the field {name}")

    @cached_property
    def in_lanes(self) -> MxArithmetic:
        """The same arithmetic with its MX data in lanes, and not packed. A stimulus describes its
        inputs.
        """
        return replace(self.core.arithmetic, packets=True, marks=())

    @cached_property
    def shifter(self) -> Pipeline | None:
        """The shifter's own pipeline, if it has one."""
        if not self.gearing.is_pipelined:
            return None
        exit_delay = 0 if self.gearing.unpacks else _MERGE_DELAY
        return pipelined(self._shifter_logic(), self.core.schedule.period, exit_delay)

    @property
    def has_status(self) -> bool:
        return STATUS in self.stream("send").fields

    @property
    def parts(self) -> dict[str, Unit]:
        return {"core": self.core} | ({"shifter": self.shifter} if self.shifter else {})

    @property
    def inner(self) -> Unit:
        return self.core

    @property
    def title(self) -> str:
        return self.inner.title

    @property
    def latency(self) -> int:
        inside = sum(part.latency for part in self.parts.values())
        return inside + 1 if self.gearing.unpacks or self.gearing.has_packer else inside

    @property
    def gathered(self) -> int:
        return self.gearing.beats

    @property
    def notes(self) -> dict[str, list[str]]:
        gearing = self.gearing
        where = " of the first stream" if gearing.layout == PLANES else ""
        sizes = [
            f"A block of {element.name} takes {gearing.block(element.bits) // 8} bytes{where}."
            for element in self.in_lanes.numerics.formats
        ]
        return {"Layout": [MEANINGS[gearing.layout], *sizes], **self.inner.notes}

    @property
    def rate(self) -> float:
        """The elements of the widest format that pass in a cycle."""
        gearing = self.gearing
        blocks_per_word = gearing.bus / gearing.block(gearing.widths[0])
        return min(gearing.lanes, blocks_per_word * gearing.block_size)

    def compute(self, given: Flow) -> Flow:
        return self._result(given, self.in_lanes.compute)

    def traffic(self, stimulus: Stimulus) -> Traffic:
        if any(stimulus.last) or (self.gearing.unpacks and stimulus.keep is not None):
            raise UsageError(
                "with a layout, `lengths` says where packets end and which bytes they have"
            )
        if min(stimulus.lengths or [0]) < 0 or not stimulus.trails:
            raise UsageError("lengths and trails must be one or more whole numbers, 0 or more")
        if stimulus.scale_lengths and "recv_scale" not in (x.name for x in self.streams):
            raise UsageError("scale_lengths needs a decoder with layout planes")
        flows, rows = [], []
        for row, packet in self._packets(stimulus):
            flows.append(packet | self._result(packet, self.in_lanes.expected))
            rows += [row] * count_of(flows[-1]["send"])
        made = {x.name: on_ports([flow[x.name] for flow in flows], x.fields) for x in self.streams}
        given = {x.name: made.pop(x.name) for x in self.streams if x.is_input}
        counts = {name: count_of(beats) for name, beats in made.items()}
        return Traffic(given, lambda: made, counts, np.array(rows, np.intp))

    def flow_of(self, packet: Packet | PacketWithStatus, end: str) -> Flow:
        """Return a packet's bytes as beats on the stream `end`, and on its stream of scales."""
        flow = {end: byte_beats(packet.data, self.gearing.bus // 8, packet.trails)}
        if self.gearing.layout == PLANES:
            flow[f"{end}_scale"] = byte_beats(packet.scales, self.gearing.blocks, packet.trails)
        if isinstance(packet, PacketWithStatus):
            flow[end]["status"] = on_last_beat(packet.status, count_of(flow[end]))
        return flow

    @abstractmethod
    def _shifter_logic(self) -> Shifter:
        """Return what the shifter computes, if it is pipelined."""

    @abstractmethod
    def _result(self, given: Flow, model: Model) -> Flow:
        """Return the beats that come out for one packet."""

    @abstractmethod
    def _sent(self, rest: Beats, blocks: int, length: int | None, trails: bool) -> tuple[int, Flow]:
        """Cut the next input packet from a stimulus, and return its number of blocks and its beats.

        `rest` has the beats of the `blocks` that are left to send.
        """

    def _packets(self, stimulus: Stimulus) -> Iterator[tuple[int, Flow]]:
        """Cut a stimulus into input packets. Yield the row that each starts at, and its beats."""
        own, row = self.in_lanes, 0
        whole, side = whole_blocks(own, stimulus), named(own.inputs, own.numerics.side)
        lengths, trails = cycle(stimulus.lengths or [None]), cycle(stimulus.trails)
        while row < len(stimulus.blocks):
            rest = selected(whole, slice(row // own.blocks * own.beats, None))
            used, flow = self._sent(rest, len(stimulus.blocks) - row, next(lengths), next(trails))
            if side:
                # Only a packet's first beat may be read, so the others have the opposite bits.
                first = int(rest[side.name][0])
                others = [first ^ 2**side.bits - 1] * (count_of(flow["recv"]) - 1)
                flow["recv"][side.name] = np.array([first, *others], side.dtype)
            yield row, flow
            row += max(-(-used // own.blocks), 1) * own.blocks

    def _plain_inputs(self) -> Fields:
        """Return the inputs that a layout takes on plain ports, since a DMA has no tuser."""
        plain = []
        for field in self.in_lanes.inputs:
            if field.port == "tuser" and field.name != "scale":
                when = "a packet's first beat" if field.per_block else "every beat"
                meaning = f"{field.meaning.replace('block', 'packet')}. It is read with {when}"
                plain.append(replace(field, port="", comes_out=False, meaning=meaning))
        return tuple(plain)

    def _byte_streams(self, end: str, plain: Fields) -> list[Stream]:
        streams = [Stream(end, self.gearing.bus_fields(plain))]
        if self.gearing.layout == PLANES:
            streams.append(Stream(f"{end}_scale", self.gearing.scale_fields()))
        return streams


def shifter_delay(gearing: Gearing) -> float:
    """Return the nanoseconds that a shifter takes if it is not pipelined."""
    return _SHIFT_DELAY * (gearing.levels + 2)
