"""The wrappers that give a converter or a decoder a layout for memory."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from pymtl3 import Component

from mx_pymtl.cl.packing import PackingTimeline, UnpackingTimeline
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.errors import UsageError
from mx_pymtl.fl.packets import from_packet, to_packet
from mx_pymtl.rtl.stream.memory import build_packing, build_unpacking
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.spec.beats import (
    Beats,
    Flow,
    byte_beats,
    count_of,
    filled,
    kept_lanes,
    on_ports,
    selected,
    side_of,
)
from mx_pymtl.spec.fields import Field, Fields, Stream, named
from mx_pymtl.spec.layouts import MEANINGS, PLANES, Gearing
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.spec.transactions import Packet
from mx_pymtl.units.mx import MxArithmetic
from mx_pymtl.units.pipeline import Pipeline, with_a_register
from mx_pymtl.units.rows import whole_blocks
from mx_pymtl.units.unit import Traffic, Unit

# Two levels of a shifter share one LUT, so each takes this many nanoseconds.
_SHIFT_DELAY = 0.6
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

    @property
    def inner(self) -> Unit:
        return self.core

    @property
    def title(self) -> str:
        return self.inner.title

    @property
    def latency(self) -> int:
        return self.inner.latency + 1

    @property
    def gathered(self) -> int:
        return self.gearing.beats

    @property
    def notes(self) -> dict[str, list[str]]:
        return {"Layout": [MEANINGS[self.gearing.layout]], **self.inner.notes}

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
        flows, rows = [], []
        for row, packet in self._packets(stimulus):
            flows.append(packet | self._result(packet, self.in_lanes.expected))
            rows += [row] * count_of(flows[-1]["send"])
        made = {x.name: on_ports([flow[x.name] for flow in flows], x.fields) for x in self.streams}
        given = {x.name: made.pop(x.name) for x in self.streams if x.is_input}
        counts = {name: count_of(beats) for name, beats in made.items()}
        return Traffic(given, lambda: made, counts, np.array(rows, np.intp))

    def flow_of(self, packet: Packet, end: str) -> Flow:
        """Return a packet's bytes as beats on the stream `end`, and on its stream of scales."""
        flow = {end: byte_beats(packet.data, self.gearing.bus // 8, packet.trails)}
        if self.gearing.layout == PLANES:
            flow[f"{end}_scale"] = byte_beats(packet.scales, self.gearing.blocks, packet.trails)
        return flow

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

    def _byte_streams(self, end: str, plain: Fields = ()) -> list[Stream]:
        streams = [Stream(end, self.gearing.bus_fields(plain))]
        if self.gearing.layout == PLANES:
            streams.append(Stream(f"{end}_scale", self.gearing.scale_fields()))
        return streams


@dataclass(frozen=True)
class Packing(MemoryLayout):
    """A converter with a layout, which gives packets of bytes."""

    @staticmethod
    def core_of(pipeline: Pipeline, gearing: Gearing, has_credit: bool) -> Pipeline:
        """Adapt a converter's pipeline to feed a packer.

        It gains the signals that say which blocks and lanes hold data, and a stage for the packer's
        shifter.
        """
        own: Any = pipeline.arithmetic
        bits = own.blocks.bit_length()
        count = Field("blocks", "tuser", bits, per_block=True, comes_out=True, comes_late=True)
        kept = Field("kept", "tuser", 1, own.lanes, comes_out=not own.numerics.keeps_zero)
        core = replace(pipeline, arithmetic=replace(own, packets=False, marks=(count, kept)))
        # With credit, the FIFO already stands between the pipeline and the shifter.
        if gearing.levels and not has_credit:
            core = replace(core, stages=core.stages + 1, exit_delay=_shifter_delay(gearing))
        return with_a_register(core)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        data, *_, keep, last = self.in_lanes.inputs
        floats = Stream("recv", (data, *self._plain_inputs(), keep, last))
        return floats, *self._byte_streams("send")

    def timeline(self) -> Timeline:
        own = self.in_lanes
        return PackingTimeline(self.inner.timeline(), self.gearing, own.numerics, own.inputs[0])

    def build(self, s: Component) -> None:
        own = self.core.arithmetic
        build_packing(s, rtl_of(self.core), own.inputs, self.gearing, own.numerics)

    def packet_for(self, given: Beats, certain: int, model: Model) -> Packet:
        """Return the bytes of one packet.

        A block that begins within the first `certain` lanes is always written. A later block is
        written only if a lane is kept in it or after it.
        """
        own, side = self.in_lanes, side_of(given, self.in_lanes.numerics.side)
        kept = kept_lanes(given, own.inputs[0])
        length = max(certain, int(np.flatnonzero(kept).max(initial=-1)) + 1)
        blocks = -(-length // own.block_size)
        made = model(given | {name: np.full(len(kept), value) for name, value in side.items()})
        scales = made["scale"][:: own.beats].ravel()[:blocks]
        codes = filled(np.where(kept, made["codes"], 0), (blocks, own.block_size))
        bits = own.numerics.bits_of(side.get("format_code"))
        packet = to_packet(self.gearing.layout, bits, scales, codes)
        return packet._replace(trails=codes.size == certain, **side)

    def _result(self, given: Flow, model: Model) -> Flow:
        before_last = (count_of(given["recv"]) - 1) * self.gearing.lanes
        return self.flow_of(self.packet_for(given["recv"], before_last, model), "send")

    def _sent(self, rest: Beats, blocks: int, length: int | None, trails: bool) -> tuple[int, Flow]:
        size, lanes = self.gearing.block_size, self.gearing.lanes
        length = blocks * size if length is None else min(length, blocks * size)
        count = max(-(-length // lanes), 1) + (trails and length > 0 and not length % lanes)
        taken = {name: rows.take(range(count), 0, mode="wrap") for name, rows in rest.items()}
        bytes_kept = length * self.in_lanes.float_type.bits // 8
        taken["keep"] &= np.arange(taken["keep"].size).reshape(count, -1) < bytes_kept
        taken["last"] = np.arange(count) == count - 1
        return -(-length // size), {"recv": taken}


@dataclass(frozen=True)
class Unpacking(MemoryLayout):
    """A decoder with a layout, which takes packets of bytes."""

    @staticmethod
    def core_of(pipeline: Pipeline, gearing: Gearing, has_credit: bool) -> Pipeline:
        """Adapt a decoder's pipeline to follow an unpacker.

        It gains the signal that says which blocks are present, and a stage for the unpacker's
        shifter.
        """
        own: Any = pipeline.arithmetic
        present = Field("present", "tuser", own.blocks, comes_out=True)
        core = replace(pipeline, arithmetic=replace(own, packets=False, marks=(present,)))
        if gearing.levels:
            core = replace(core, stages=core.stages + 1, entry_delay=_shifter_delay(gearing))
        return with_a_register(core)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        inputs = self._byte_streams("recv", self._plain_inputs())
        return *inputs, Stream("send", self.in_lanes.outputs)

    def timeline(self) -> Timeline:
        return UnpackingTimeline(self.inner.timeline(), self.gearing, self.in_lanes.numerics)

    def build(self, s: Component) -> None:
        own = self.core.arithmetic
        build_unpacking(s, rtl_of(self.core), own.inputs, self.gearing, own.numerics)

    def packet_of(self, given: Flow) -> Packet:
        """Return the bytes that the beats of one packet hold."""
        data = {name: beats["data"][beats["keep"] != 0].tobytes() for name, beats in given.items()}
        side = side_of(given["recv"], self.in_lanes.numerics.side)
        trails = not given["recv"]["keep"][-1].any()
        return Packet(data["recv"], data.get("recv_scale", b""), trails=trails, **side)

    def values_for(self, packet: Packet, model: Model) -> Beats:
        """Return the beats of one packet's values. Every lane of a block that has begun is kept."""
        own, gearing = self.in_lanes, self.gearing
        bits = own.numerics.bits_of(packet.format_code)
        scales, codes = from_packet(gearing.layout, bits, own.block_size, packet)
        count = -(-codes.size // own.lanes)
        in_whole_beats = len(scales) // own.blocks * own.blocks * gearing.block(bits)
        # If the data fills whole beats and an empty beat ends the packet, the decoder sends an
        # empty beat too, to carry tlast.
        if 8 * len(packet.data) == in_whole_beats and (packet.trails or not in_whole_beats):
            count += 1
        given = {
            "codes": filled(codes, (count, own.lanes)),
            "scale": filled(scales.repeat(own.beats), (count, own.blocks)),
            "kept": filled(np.ones(codes.size, bool), (count, own.lanes)),
        }
        if name := own.numerics.side:
            given[name] = np.full(count, side_of(packet._asdict(), name)[name])
        return model(given) | {"last": np.arange(count) == count - 1}

    def _result(self, given: Flow, model: Model) -> Flow:
        return {"send": self.values_for(self.packet_of(given), model)}

    def _sent(self, rest: Beats, blocks: int, length: int | None, trails: bool) -> tuple[int, Flow]:
        own = self.in_lanes
        bits = own.numerics.bits_of(side_of(rest, own.numerics.side).get("format_code"))
        if length is not None:
            blocks = min(-(-8 * length // self.gearing.block(bits)), blocks)
        scales = rest["scale"][:: own.beats].ravel()[:blocks]
        codes = rest["codes"].reshape(-1, own.block_size)[:blocks] & 2**bits - 1
        packet = to_packet(self.gearing.layout, bits, scales, codes)
        flow = self.flow_of(packet._replace(data=packet.data[:length], trails=trails), "recv")
        for beats in flow.values():
            # A decoder must not read the bytes that are not kept.
            beats["data"][~beats["keep"]] = 0xFF
        return blocks, flow


def _shifter_delay(gearing: Gearing) -> float:
    return _SHIFT_DELAY * (gearing.levels + 2)
