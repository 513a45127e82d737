"""The stream parts that stand around a converter's core, to give it a memory layout."""

from typing import Any

from pymtl3 import Component, InPort, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import drive, word
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.chunker import Chunker
from mx_pymtl.rtl.stream.fast_packer import Aligner, FastPacker, WholeWords, aligner_fields
from mx_pymtl.rtl.stream.fifo import Fifo
from mx_pymtl.rtl.stream.framer import Framer
from mx_pymtl.rtl.stream.packer import Packer, chunk_fields
from mx_pymtl.rtl.stream.ports import add_streams, join_streams, wide_field
from mx_pymtl.rtl.stream.status import StatusCollector, StatusHolder
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.spec.fields import STATUS, Field, Fields, named
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics

CORE = {"module": "core", "summary": "The core does the arithmetic, a beat of lanes at a time."}
QUIET = "Nothing moves during reset."
_SHIFTER = "The shifter moves each chunk to its place in a word of the bus, over several cycles."


def build_packing(s: Component, core: Any, shifter: Any, gearing: Gearing) -> None:
    """Build a converter that packs its output into bytes, in the component `s`.

    The unit `core` does the arithmetic. The unit `shifter` is None unless that is pipelined.
    """
    taken, made = (stream.fields for stream in core.streams)
    numerics = core.arithmetic.numerics
    s.framer = Framer(s.recv._shapes, taken, gearing, numerics.side)
    s.core = printed(rtl_of(core), **CORE)
    s.to_chunks = _ToChunks(made, gearing, numerics)
    s.recv //= s.framer.recv
    s.framer.send //= s.core.recv
    s.core.send //= s.to_chunks.recv
    chunks = s.to_chunks.send
    if gearing.layout == PLANES:
        s.scale_fork = (_ScaleGate if shifter else _ScaleFork)(chunks._shapes)
        chunks //= s.scale_fork.recv
        chunks = s.scale_fork.send
    if shifter:
        s.aligner = Aligner(chunks._shapes, shifter.stream("recv").fields, gearing)
        s.shifter = printed(rtl_of(shifter), module="shifter", summary=_SHIFTER)
        chunks //= s.aligner.recv
        s.aligner.send //= s.shifter.recv
        chunks = s.shifter.send
        kind = FastPacker if gearing.has_packer else WholeWords
        s.packer = kind(tuple(f for f in chunks._shapes if f.name != "status"), gearing)
    else:
        s.packer = Packer(gearing)
    join_streams(chunks, s.packer.recv)
    s.outlet = _Outlet(gearing.bus_fields(), gearing.bus_fields())
    s.packer.send //= s.outlet.recv
    join_streams(s.outlet.send, s.send)
    if named(s.send._shapes, "status") and gearing.has_packer:
        s.holder = holder = StatusHolder()
        given = [chunks.status, chunks.val, s.packer.recv.rdy, s.packer.send.last]
        connect_all([holder.given, holder.offered, holder.taken, holder.ends], given)
        s.send.status //= holder.shown
    elif named(s.send._shapes, "status"):
        s.send.status //= chunks.status
    if gearing.layout == PLANES:
        _add_scale_fifo(s, gearing)


def _add_scale_fifo(s: Component, gearing: Gearing) -> None:
    printed(s, comment="The fields of an entry of the FIFO of scales.")
    why = "A block's scale leaves before its elements. It may wait here for their word to fill."
    fork, (entry,) = s.scale_fork, s.scale_fork.send_scale._shapes
    s.scales = printed(Fifo(entry.width, gearing.scale_slots, gearing.is_pipelined), summary=why)
    s.scale_outlet = _Outlet((entry,), s.send_scale._shapes)
    fork.send_scale //= s.scales.recv
    s.scales.send //= s.scale_outlet.recv
    s.scale_outlet.send //= s.send_scale
    if gearing.is_pipelined:
        given = [s.shifter.send.val, s.packer.recv.rdy, s.scales.is_nearly_full]
        connect_all([fork.shifter_offers, fork.packer_takes, fork.is_nearly_full], given)


class _ToChunks(Component):
    """A stream part that turns a beat of elements into its bits in memory."""

    _printed = Printed(
        is_transparent=True,
        comment="A packet ends with the last beat of its last block.",
        names={"send_last": "ends_packet"},
    )

    def construct(s, given: Fields, gearing: Gearing, numerics: Numerics) -> None:
        has_status = bool(named(given, "malformed"))
        *fields, last = aligner_fields(gearing) if gearing.is_pipelined else chunk_fields(gearing)
        if has_status:
            fields.append(STATUS)
        if gearing.layout == PLANES:
            width = sum(field.width for field in gearing.scale_fields())
            fields += [Field("scales", "", width), Field("has_scales", "", 1)]
        add_streams(s, recv=given, send=(*fields, last))
        connect_all([s.send.val, s.recv.rdy], [s.recv.val, s.send.rdy])
        s.chunker = Chunker(gearing, numerics, has_status)
        for field in (field for field in given if hasattr(s.chunker, field.name)):
            connect_all(getattr(s.chunker, field.name), getattr(s.recv, field.name))
        for name in ("chunk", "size", "marks", "step"):
            if hasattr(s.send, name):
                own = getattr(s.chunker, "chunk_size" if name == "size" else name)
                connect_all(getattr(s.send, name), own)
        s.moves = Wire()
        s.chunker.moves //= s.moves

        @update
        def pass_on() -> None:
            s.send.last @= s.recv.last & s.chunker.is_final
            s.moves @= s.recv.val & s.recv.rdy

        if has_status:
            s.collector = printed(StatusCollector(), names={"status": "packet_status"})
            drive(s.collector.events, word([s.chunker.has_nan, s.recv.malformed]))
            connect_all([s.collector.moves, s.collector.ends], [s.moves, s.send.last])
            s.send.status //= s.collector.status
        if gearing.layout == PLANES:
            drive(s.send.scales, word([s.recv.last, s.chunker.plane]))
            s.send.has_scales //= s.chunker.is_first


class _ScaleFork(Component):
    """A stream part at which the scales of the layout `planes` leave for a stream of their own."""

    _printed = Printed(
        is_transparent=True,
        comment="A beat moves only when every output that it feeds has room.",
        names={"recv_rdy": "has_room", "send_val": "has_chunk"},
    )

    def construct(s, given: Fields) -> None:
        _add_fork_streams(s, given)
        s.scale_can_go = Wire()

        @update
        def split_off_scales() -> None:
            s.scale_can_go @= s.send_scale.rdy | ~s.recv.has_scales
            s.recv.rdy @= s.send.rdy & s.scale_can_go
            s.send.val @= s.recv.val & s.scale_can_go
            s.send_scale.val @= s.recv.val & s.send.rdy & s.recv.has_scales


class _ScaleGate(Component):
    """The fork of the scales before a pipelined shifter. Its ready comes from one register."""

    _printed = Printed(
        is_transparent=True,
        comment="A beat is admitted if the shifter will not stall, and the scales' FIFO has room.",
        names={"recv_rdy": "admits", "send_val": "has_chunk"},
    )

    def construct(s, given: Fields) -> None:
        _add_fork_streams(s, given)
        s.shifter_offers = InPort()
        s.packer_takes = InPort()
        s.is_nearly_full = InPort()
        s._probes = {"admits": s.recv.rdy}

        @update
        def split_off_scales() -> None:
            s.send.val @= s.recv.val & s.recv.rdy
            s.send_scale.val @= s.send.val & s.recv.has_scales

        @update_ff
        def look_ahead() -> None:
            s.recv.rdy <<= (s.packer_takes | ~s.shifter_offers) & ~s.is_nearly_full & ~s.reset


def _add_fork_streams(s: Component, given: Fields) -> None:
    """Give `s` an input, an output with the same fields, and an output for the scales."""
    add_streams(s, recv=given, send=given)
    add_streams(s, send_scale=(wide_field("data", len(word(s.recv.scales))),))
    for field in given:
        connect_all(getattr(s.send, field.name), getattr(s.recv, field.name))
    drive(s.send_scale.data, word(s.recv.scales))


class _Outlet(Component):
    """An output stream whose valid is held low during reset. Its fields regroup the bits it is
    given.
    """

    _printed = Printed(is_transparent=True, comment=QUIET)

    def construct(s, given: Fields, made: Fields) -> None:
        add_streams(s, recv=given, send=made)
        payload = word([getattr(s.recv, field.name) for field in reversed(given)])
        drive([getattr(s.send, field.name) for field in reversed(made)], payload)
        s.recv.rdy //= s.send.rdy

        @update
        def offer() -> None:
            s.send.val @= s.recv.val & ~s.reset
