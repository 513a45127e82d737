"""The wrapper that gives a decoder a memory layout."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from pymtl3 import Component

from mx_pymtl.cl.timeline import Grouper, Timeline
from mx_pymtl.cl.unpacking import ScaleGrouper, UnpackingTimeline
from mx_pymtl.errors import UsageError
from mx_pymtl.fl.packets import (
    from_packet,
    has_bad_keep,
    kept_bytes,
    packet_bytes,
    status_of,
    to_packet,
)
from mx_pymtl.rtl.stream.fast_unpacker import GOES_ON, shifted_words
from mx_pymtl.rtl.stream.unpacker import count_bits
from mx_pymtl.rtl.stream.unpacking import build_unpacking, packet_fields
from mx_pymtl.spec.beats import (
    Beats,
    Flow,
    byte_beats,
    filled,
    on_last_beat,
    on_ports,
    side_of,
)
from mx_pymtl.spec.fields import MALFORMED, STATUS, Field, Stream, named
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.spec.transactions import Packet
from mx_pymtl.units.memory import MemoryLayout, Model, shifter_delay
from mx_pymtl.units.pipeline import Pipeline, with_a_register
from mx_pymtl.units.shifter import Shifter
from mx_pymtl.units.unit import Traffic

# The nanoseconds from a pipelined shifter's last register to the core.
_SKID_AND_DECHUNKER_DELAY = 1.4


@dataclass(frozen=True)
class Unpacking(MemoryLayout):
    """A decoder with a layout, which takes packets of bytes."""

    @staticmethod
    def core_of(
        pipeline: Pipeline, gearing: Gearing, has_credit: bool, has_status: bool
    ) -> Pipeline:
        """Adapt a decoder's pipeline to follow an unpacker.

        It gains the signal that says which blocks are present, and a stage for the unpacker's
        shifter unless that has a pipeline of its own.
        """
        own: Any = pipeline.arithmetic
        present = Field("present", "tuser", own.blocks, comes_out=True)
        status = Field("status", "tuser", STATUS.bits, comes_out=True)
        marks = (present, status) if has_status else (present,)
        core = replace(pipeline, arithmetic=replace(own, packets=False, marks=marks))
        if gearing.is_pipelined:
            core = replace(core, entry_delay=_SKID_AND_DECHUNKER_DELAY)
        elif gearing.levels:
            core = replace(core, stages=core.stages + 1, entry_delay=shifter_delay(gearing))
        return with_a_register(core)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        inputs = self._byte_streams("recv", self._plain_inputs())
        data, *framing = self.in_lanes.outputs
        plain = (STATUS,) if named(self.core.arithmetic.marks, "status") else ()
        return *inputs, Stream("send", (data, *plain, *framing))

    def timeline(self) -> Timeline:
        stages = self.shifter.stages if self.shifter else 0
        return UnpackingTimeline(self.core.timeline(), stages, self.gearing, self.in_lanes.numerics)

    def grouper(self) -> Grouper:
        if self.gearing.layout != PLANES:
            return super().grouper()
        return ScaleGrouper(self.gearing, self.in_lanes.numerics)

    def traffic(self, stimulus: Stimulus) -> Traffic:
        traffic = super().traffic(stimulus)
        if not stimulus.scale_lengths:
            return traffic
        if min(stimulus.scale_lengths) < 1:
            raise UsageError("scale_lengths must be whole numbers, 1 or more")
        scales, packets = kept_bytes(traffic.given["recv_scale"]), []
        lengths = cycle(stimulus.scale_lengths)
        while scales:
            length = next(lengths)
            packets.append(_spoiled(byte_beats(scales[:length], self.gearing.blocks)))
            scales = scales[length:]
        regrouped = on_ports(packets, self.stream("recv_scale").fields)
        return traffic._replace(given=traffic.given | {"recv_scale": regrouped})

    def build(self, s: Component) -> None:
        build_unpacking(s, self.core, self.shifter, self.gearing)

    def packet_of(self, given: Flow) -> Packet:
        """Return the bytes that the beats of one packet hold."""
        scales = kept_bytes(given["recv_scale"]) if "recv_scale" in given else b""
        side = side_of(given["recv"], self.in_lanes.numerics.side)
        trails = not given["recv"]["keep"][-1].any()
        return Packet(packet_bytes(given["recv"]), scales, trails=trails, **side)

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
        is_cut = 8 * len(packet.data) % gearing.block(bits) != 0
        status = on_last_beat(status_of(scales, own.numerics, is_cut), count)
        return model(given) | {"last": on_last_beat(True, count), "status": status}

    def _result(self, given: Flow, model: Model) -> Flow:
        made = self.values_for(self.packet_of(given), model)
        if has_bad_keep(given["recv"]["keep"]):
            made["status"][-1] |= MALFORMED
        return {"send": made}

    def _shifter_logic(self) -> Shifter:
        own = self.core.arithmetic
        carried = (GOES_ON, *packet_fields(own.inputs, own.numerics))
        return Shifter(shifted_words(self.gearing), count_bits(self.gearing), carried)

    def _sent(self, rest: Beats, blocks: int, length: int | None, trails: bool) -> tuple[int, Flow]:
        own = self.in_lanes
        bits = own.numerics.bits_of(side_of(rest, own.numerics.side).get("format_code"))
        if length is not None:
            blocks = min(-(-8 * length // self.gearing.block(bits)), blocks)
        scales = rest["scale"][:: own.beats].ravel()[:blocks]
        codes = rest["codes"].reshape(-1, own.block_size)[:blocks] & 2**bits - 1
        packet = to_packet(self.gearing.layout, bits, scales, codes)
        flow = self.flow_of(packet._replace(data=packet.data[:length], trails=trails), "recv")
        return blocks, {name: _spoiled(beats) for name, beats in flow.items()}


def _spoiled(beats: Beats) -> Beats:
    """Return `beats` with ones in the bytes that are not kept, which a decoder must not read."""
    return beats | {"data": np.where(beats["keep"], beats["data"], np.uint8(0xFF))}
