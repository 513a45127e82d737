"""The stream parts that stand around a decoder's core, to give it a memory layout."""

from typing import Any

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import drive, lanes, word
from mx_pymtl.rtl.pipeline.registers import ClearedRegister
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.dechunker import Dechunker
from mx_pymtl.rtl.stream.fast_unpacker import FastUnpacker, Trimmer
from mx_pymtl.rtl.stream.packets import add_open_packet
from mx_pymtl.rtl.stream.packing import CORE, QUIET
from mx_pymtl.rtl.stream.ports import add_streams, join_streams
from mx_pymtl.rtl.stream.scales import ScaleInlet, scale_fields
from mx_pymtl.rtl.stream.status import StatusCollector, add_keep_check
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.rtl.stream.unpacker import Unpacker, chunk_fields, count_bits
from mx_pymtl.spec.fields import Field, Fields, named
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics

_SHIFTER = "The shifter picks each chunk out of the buffer, over several cycles."


def packet_fields(taken: Fields, numerics: Numerics) -> Fields:
    """Return what the inlet knows of a packet, for a core whose input has the fields `taken`."""
    side, flaw = named(taken, numerics.side), Field("malformed", "", 1)
    return tuple(filter(None, (side, flaw if named(taken, "status") else None)))


def build_unpacking(s: Component, core: Any, shifter: Any, gearing: Gearing) -> None:
    """Build a decoder that unpacks its input from bytes, in the component `s`.

    The unit `core` does the arithmetic. The unit `shifter` is None unless that is pipelined.
    """
    taken, numerics = core.stream("recv").fields, core.arithmetic.numerics
    of_packet = packet_fields(taken, numerics)
    s.inlet = _Inlet(s.recv._shapes, gearing, of_packet)
    s.recv //= s.inlet.recv
    if shifter:
        _add_fast_unpacker(s, shifter, gearing, numerics, of_packet)
    else:
        s.unpacker = Unpacker(gearing)
    s.inlet.send //= s.unpacker.recv
    s.from_chunks = reader = _FromChunks(taken, gearing, numerics)
    if shifter:
        s.trimmer.send //= reader.recv
        connect_all([s.trimmer.finished, reader.goes_on], [reader.finished, s.shifter.send.goes_on])
    else:
        s.unpacker.send //= reader.recv
        for name in ("size", "finished", "goes_on"):
            connect_all(getattr(s.unpacker, name), getattr(reader, name))
    for field in of_packet:
        source = s.shifter.send if shifter else s.inlet
        connect_all(getattr(reader, field.name), getattr(source, field.name))

    s.core = printed(rtl_of(core), **CORE)
    reader.send //= s.core.recv
    join_streams(s.core.send, s.send)
    count = len(s.send.keep) // gearing.blocks
    why = "Every byte of a block that is present is kept."
    drive(s.send.keep, lanes(s, "kept", [[bit] * count for bit in word(s.core.send.present)], why))
    if gearing.layout == PLANES:
        s.scale_inlet = ScaleInlet(gearing)
        s.recv_scale //= s.scale_inlet.recv
        s.scale_inlet.send //= reader.recv_scale
        if gearing.blocks > 1:
            s.scale_inlet.present //= reader.send.present


def _add_fast_unpacker(
    s: Component, shifter: Any, gearing: Gearing, numerics: Numerics, of_packet: Fields
) -> None:
    """Add to `s` the parts that pick chunks at speed: unpacker -> shifter -> trimmer."""
    given, made = (stream.fields for stream in shifter.streams)
    own = tuple(field for field in given if not named(of_packet, field.name))
    s.unpacker = FastUnpacker(own, gearing, numerics)
    s.shifter = printed(rtl_of(shifter), module="shifter", summary=_SHIFTER)
    s.trimmer = Trimmer(made, chunk_fields(gearing))
    join_streams(s.unpacker.send, s.shifter.recv)
    s.shifter.send //= s.trimmer.recv
    for field in of_packet:
        readers = (x for x in (s.shifter.recv, s.unpacker) if hasattr(x, field.name))
        connect_all([getattr(x, field.name) for x in readers], getattr(s.inlet, field.name))


class _FromChunks(Component):
    """A stream part that turns a beat's bits in memory into its elements.

    In the layout `planes`, the scales join from a stream of their own.
    """

    _printed = Printed(
        is_transparent=True,
        comment="A beat moves if it has its chunk and scale. It is the last if no byte follows.",
        names={"recv_rdy": "takes_chunk", "send_val": "has_beat", "send_last": "ends_packet"},
    )

    def construct(s, made: Fields, gearing: Gearing, numerics: Numerics) -> None:
        add_streams(s, recv=chunk_fields(gearing), send=made)
        has_status = bool(named(made, "status"))
        s.finished = OutPort()
        s.goes_on = InPort()
        s.dechunker = Dechunker(gearing, numerics, has_status)
        for end, names in ((s.recv, ("chunk", "kept")), (s.send, ("codes", "scale", "present"))):
            for name in names:
                connect_all(getattr(s.dechunker, name), getattr(end, name))
        s.finished //= s.send.last
        if not gearing.is_pipelined:
            s.size = OutPort(count_bits(gearing))
            s.size //= s.dechunker.chunk_size
        if side := named(made, numerics.side):
            setattr(s, side.name, given := InPort(side.bits))
            readers = (reader for reader in (s.send, s.dechunker) if hasattr(reader, side.name))
            connect_all([getattr(reader, side.name) for reader in readers], given)
        s.is_empty = Wire()
        s.has_scale = Wire()
        s.pops = Wire()

        @update
        def find_the_end() -> None:
            s.is_empty @= ~s.dechunker.present[0]
            s.send.last @= s.is_empty | (s.dechunker.is_final & ~s.dechunker.has_more & ~s.goes_on)

        @update
        def pass_on() -> None:
            s.send.val @= s.recv.val & s.has_scale
            s.recv.rdy @= s.send.rdy & s.has_scale
            s.pops @= s.send.val & s.send.rdy
            s.dechunker.moves @= s.pops & ~s.is_empty

        if gearing.layout == PLANES:
            s._join_scales(gearing)
        else:
            s.has_scale //= 1
        if has_status:
            s._report()

    def _join_scales(s, gearing: Gearing) -> None:
        add_streams(s, recv_scale=scale_fields(gearing))
        drive(s.dechunker.plane, word(s.recv_scale.data))

        @update
        def await_scale() -> None:
            s.has_scale @= s.recv_scale.val | s.is_empty

        @update
        def drop_scale() -> None:
            s.recv_scale.rdy @= s.dechunker.moves & s.dechunker.is_final

    def _report(s) -> None:
        s.malformed = InPort()
        s.is_flawed = Wire()
        s.collector = printed(StatusCollector(), names={"status": "packet_status"})
        drive(s.collector.events, word([s.dechunker.has_nan, s.is_flawed]))
        connect_all([s.collector.moves, s.collector.ends], [s.pops, s.finished])
        s.send.status //= s.collector.status

        @update
        def find_cut_blocks() -> None:
            s.is_flawed @= s.malformed | ((s.dechunker.present & ~s.dechunker.whole) != 0)


class _Inlet(Component):
    """An input stream whose ready is held low during reset.

    It also holds the fields `of_packet`: the format code or the tensor scale of a packet's first
    beat, and whether any of its beats was malformed.
    """

    _printed = Printed(is_transparent=True, comment=QUIET)

    def construct(s, given: Fields, gearing: Gearing, of_packet: Fields) -> None:
        add_streams(s, recv=given, send=gearing.bus_fields())
        for name in ("val", *s.send._fields):
            connect_all(getattr(s.send, name), getattr(s.recv, name))

        @update
        def accept() -> None:
            s.recv.rdy @= s.send.rdy & ~s.reset

        if of_packet:
            add_open_packet(s)
        for field in of_packet:
            setattr(s, field.name, OutPort(field.bits))
            if field.name == "malformed":
                s._check_keep(gearing)
            else:
                s._hold(field)

    def _hold(s, side: Field) -> None:
        why = f"The {side.name} of the packet's first beat. It holds until the packet has ended."
        s.held = ClearedRegister(side.bits, "side")
        printed(s.held, names={"q": f"held_{side.name}", "advance": "opens"}, comment=why)
        connect_all([s.held.d, getattr(s, side.name)], [getattr(s.recv, side.name), s.held.q])

        @update
        def find_first_beat() -> None:
            s.held.advance @= s.recv.val & s.recv.rdy & ~s.packet.is_open

    def _check_keep(s, gearing: Gearing) -> None:
        # A block is whole cells, and the dechunker sees a flag for each cell only.
        flaws = add_keep_check(s, max(gearing.cell // 8, 1))
        s.any_flaw = Wire(len(flaws))
        drive(s.any_flaw, flaws)
        s._probes = {"malformed": s.malformed}

        @update_ff
        def remember() -> None:
            if s.recv.val & s.recv.rdy:
                s.malformed <<= (s.any_flaw != 0) | (s.malformed & s.packet.is_open)
