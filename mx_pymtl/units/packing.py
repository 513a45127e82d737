"""The wrapper that gives a converter a memory layout."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pymtl3 import Component

from mx_pymtl.cl.packing import PackingTimeline
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.fl.packets import has_bad_keep, status_of, to_packet
from mx_pymtl.rtl.stream.fast_packer import shifted_words
from mx_pymtl.rtl.stream.packing import build_packing
from mx_pymtl.spec.beats import (
    Beats,
    Flow,
    count_of,
    filled,
    kept_lanes,
    side_of,
)
from mx_pymtl.spec.fields import STATUS, Field, Stream, named
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.spec.transactions import PacketWithStatus
from mx_pymtl.units.memory import MemoryLayout, Model, shifter_delay
from mx_pymtl.units.pipeline import Pipeline, with_a_register
from mx_pymtl.units.shifter import Shifter

# On a narrow bus, each lane's flag `kept` comes from the framer, which may lie across the chip.
# This is the delay of that wire in nanoseconds.
_FRAMER_DELAY = 1.2


@dataclass(frozen=True)
class Packing(MemoryLayout):
    """A converter with a layout, which gives packets of bytes."""

    @staticmethod
    def core_of(
        pipeline: Pipeline, gearing: Gearing, has_credit: bool, has_status: bool
    ) -> Pipeline:
        """Adapt a converter's pipeline to feed a packer.

        It gains the signals that say which blocks and lanes hold data, and a stage for the packer's
        shifter unless that has a pipeline of its own.
        """
        own: Any = pipeline.arithmetic
        bits = own.blocks.bit_length()
        count = Field("blocks", "tuser", bits, per_block=True, comes_out=True, comes_late=True)
        marks = [
            Field("may_be_empty", "tuser", 1) if gearing.is_pipelined else count,
            Field("kept", "tuser", 1, own.lanes, comes_out=not own.numerics.keeps_zero),
        ]
        if has_status:
            marks.append(Field("flaws", "tuser", 1, own.lanes))
        core = replace(pipeline, arithmetic=replace(own, packets=False, marks=tuple(marks)))
        if gearing.is_pipelined:
            delay = _FRAMER_DELAY if own.gathers else 0
            core = replace(core, is_inner=has_credit, mask_delay=delay)
        elif gearing.levels and not has_credit:
            # With credit, the FIFO already stands between the pipeline and the shifter.
            core = replace(core, stages=core.stages + 1, exit_delay=shifter_delay(gearing))
        return with_a_register(core)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        data, *_, keep, last = self.in_lanes.inputs
        has_status = bool(named(self.core.arithmetic.marks, "flaws"))
        keep = replace(keep, by_byte=has_status)
        floats = Stream("recv", (data, *self._plain_inputs(), keep, last))
        return floats, *self._byte_streams("send", (STATUS,) if has_status else ())

    def timeline(self) -> Timeline:
        own, stages = self.in_lanes, self.shifter.stages if self.shifter else 0
        core = self.core.timeline()
        return PackingTimeline(core, stages, self.gearing, own.numerics, own.inputs[0])

    def build(self, s: Component) -> None:
        build_packing(s, self.core, self.shifter, self.gearing)

    def packet_for(self, given: Beats, certain: int, model: Model) -> Any:
        """Return the bytes of one packet, with its status if the design reports that.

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
        packet = packet._replace(trails=codes.size == certain, **side)
        if not self.has_status:
            return packet
        is_malformed = has_bad_keep(given["keep"], own.float_type.bits // 8)
        return PacketWithStatus(*packet, status_of(scales, own.numerics, is_malformed))

    def _shifter_logic(self) -> Shifter:
        carried = (STATUS,) if self.has_status else ()
        return Shifter(shifted_words(self.gearing), self.gearing.offset_bits, carried)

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
