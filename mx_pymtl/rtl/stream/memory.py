"""The stream parts that stand around a core, to give it a layout for memory."""

from pymtl3 import Component, InPort, Interface, OutPort, Wire, update

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import Word, drive, lanes, word
from mx_pymtl.rtl.pipeline.registers import ClearedRegister
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream import packer, unpacker
from mx_pymtl.rtl.stream.chunks import Chunker, Dechunker
from mx_pymtl.rtl.stream.fifo import Fifo
from mx_pymtl.rtl.stream.framer import Framer
from mx_pymtl.rtl.stream.packets import add_open_packet
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.spec.fields import Field, Fields, named
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics

_CORE = {"module": "core", "summary": "The core does the arithmetic, a beat of lanes at a time."}
_QUIET = "Nothing moves during reset."


def build_packing(
    s: Component, core: Component, taken: Fields, gearing: Gearing, numerics: Numerics
) -> None:
    """Build a converter that packs its output into bytes, in the component `s`.

    `core` does the arithmetic, and `taken` has the fields of its input.
    """
    s.framer = Framer(s.recv._shapes, taken, gearing, numerics.side)
    s.core = printed(core, **_CORE)
    s.to_chunks = _ToChunks(s.core.send._shapes, gearing, numerics)
    s.packer = packer.Packer(gearing)
    s.outlet = _Outlet(s.send._shapes, s.send._shapes)
    s.recv //= s.framer.recv
    s.framer.send //= s.core.recv
    s.core.send //= s.to_chunks.recv
    s.to_chunks.send //= s.packer.recv
    s.packer.send //= s.outlet.recv
    s.outlet.send //= s.send
    printed(s, comment="The fields of an entry of the FIFO of scales.")
    if gearing.layout == PLANES:
        why = "A block's scale leaves before its elements. It may wait here for their word to fill."
        (entry,) = s.to_chunks.send_scale._shapes
        s.scales = printed(Fifo(entry.width, gearing.scale_slots), summary=why)
        s.scale_outlet = _Outlet((entry,), s.send_scale._shapes)
        s.to_chunks.send_scale //= s.scales.recv
        s.scales.send //= s.scale_outlet.recv
        s.scale_outlet.send //= s.send_scale


def build_unpacking(
    s: Component, core: Component, taken: Fields, gearing: Gearing, numerics: Numerics
) -> None:
    """Build a decoder that unpacks its input from bytes, in the component `s`.

    `core` does the arithmetic, and `taken` has the fields of its input.
    """
    side = named(taken, numerics.side)
    s.inlet = _Inlet(s.recv._shapes, gearing.bus_fields(), side)
    s.unpacker = unpacker.Unpacker(gearing)
    s.from_chunks = _FromChunks(taken, gearing, numerics)
    s.core = printed(core, **_CORE)
    s.recv //= s.inlet.recv
    s.inlet.send //= s.unpacker.recv
    s.unpacker.send //= s.from_chunks.recv
    s.from_chunks.send //= s.core.recv
    for name in ("size", "finished", "goes_on"):
        connect_all(getattr(s.unpacker, name), getattr(s.from_chunks, name))
    if side:
        s.from_chunks.side //= s.inlet.side
    for name in ("val", "rdy", "values", "last"):
        connect_all(getattr(s.send, name), getattr(s.core.send, name))
    count = len(s.send.keep) // gearing.blocks
    why = "Every byte of a block that is present is kept."
    drive(s.send.keep, lanes(s, "kept", [[bit] * count for bit in word(s.core.send.present)], why))
    if gearing.layout != PLANES:
        return

    why = "The scales wait here for their blocks. A beat with no kept byte is skipped."
    s.scales = printed(Fifo(gearing.blocks * SCALE_BITS, gearing.scale_slots), summary=why)
    drive(s.scales.recv.data, word(s.recv_scale.data))
    s.scales.send //= s.from_chunks.recv_scale

    @update
    def take_scales() -> None:
        s.scales.recv.val @= s.recv_scale.val & s.recv_scale.keep[0]
        s.recv_scale.rdy @= s.scales.recv.rdy & ~s.reset


class _ToChunks(Component):
    """A stream part that turns a beat of elements into its bits in memory.

    In the layout `planes`, the scales fork to a stream of their own.
    """

    _printed = Printed(
        is_transparent=True,
        comment="A beat moves only when every output that it feeds has room.",
        names={"recv_rdy": "has_room", "send_val": "has_chunk", "send_last": "ends_packet"},
    )

    def construct(s, given: Fields, gearing: Gearing, numerics: Numerics) -> None:
        add_streams(s, recv=given, send=packer.chunk_fields(gearing))
        s.chunker = Chunker(gearing, numerics)
        for field in (field for field in given if hasattr(s.chunker, field.name)):
            connect_all(getattr(s.chunker, field.name), getattr(s.recv, field.name))
        connect_all([*s.send.chunk, s.send.size], [*s.chunker.chunk, s.chunker.chunk_size])
        s.scale_can_go = Wire()

        @update
        def pass_on() -> None:
            s.recv.rdy @= s.send.rdy & s.scale_can_go
            s.send.val @= s.recv.val & s.scale_can_go
            s.send.last @= s.recv.last & s.chunker.is_final
            s.chunker.moves @= s.recv.val & s.recv.rdy

        if gearing.layout != PLANES:
            s.scale_can_go //= 1
            return
        entry = word([s.recv.last, s.chunker.plane])
        add_streams(s, send_scale=(wide_field("data", len(entry)),))
        drive(s.send_scale.data, entry)

        @update
        def give_scales() -> None:
            s.scale_can_go @= s.send_scale.rdy | ~s.chunker.is_first
            s.send_scale.val @= s.recv.val & s.send.rdy & s.chunker.is_first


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
        add_streams(s, recv=unpacker.chunk_fields(gearing), send=made)
        s.size = OutPort(unpacker.count_bits(gearing))
        s.finished = OutPort()
        s.goes_on = InPort()
        s.dechunker = Dechunker(gearing, numerics)
        for end, names in ((s.recv, ("chunk", "kept")), (s.send, ("codes", "scale", "present"))):
            for name in names:
                connect_all(getattr(s.dechunker, name), getattr(end, name))
        connect_all([s.size, s.finished], [s.dechunker.chunk_size, s.send.last])
        if side := named(made, numerics.side):
            s.side = InPort(side.bits)
            readers = (reader for reader in (s.send, s.dechunker) if hasattr(reader, side.name))
            connect_all([getattr(reader, side.name) for reader in readers], s.side)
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

        if gearing.layout != PLANES:
            s.has_scale //= 1
            return
        add_streams(s, recv_scale=(wide_field("data", gearing.blocks * SCALE_BITS),))
        drive(s.dechunker.plane, word(s.recv_scale.data))

        @update
        def await_scale() -> None:
            s.has_scale @= s.recv_scale.val | s.is_empty

        @update
        def drop_scale() -> None:
            s.recv_scale.rdy @= s.dechunker.moves & s.dechunker.is_final


class _Outlet(Component):
    """An output stream whose valid is held low during reset. Its fields regroup the bits it is
    given.
    """

    _printed = Printed(is_transparent=True, comment=_QUIET)

    def construct(s, given: Fields, made: Fields) -> None:
        add_streams(s, recv=given, send=made)
        drive([getattr(s.send, field.name) for field in reversed(made)], _payload(s.recv))
        s.recv.rdy //= s.send.rdy

        @update
        def offer() -> None:
            s.send.val @= s.recv.val & ~s.reset


class _Inlet(Component):
    """An input stream whose ready is held low during reset.

    It also holds the format code or the tensor scale of a packet's first beat.
    """

    _printed = Printed(is_transparent=True, comment=_QUIET)

    def construct(s, given: Fields, made: Fields, side: Field | None) -> None:
        add_streams(s, recv=given, send=made)
        for name in ("val", *(field.name for field in made)):
            connect_all(getattr(s.send, name), getattr(s.recv, name))

        @update
        def accept() -> None:
            s.recv.rdy @= s.send.rdy & ~s.reset

        if side is None:
            return
        add_open_packet(s)
        why = f"The {side.name} of the packet's first beat. It holds until the packet has ended."
        s.side = OutPort(side.bits)
        s.held = ClearedRegister(side.bits, "side")
        printed(s.held, names={"q": f"held_{side.name}", "advance": "opens"}, comment=why)
        connect_all([s.held.d, s.side], [getattr(s.recv, side.name), s.held.q])

        @update
        def find_first_beat() -> None:
            s.held.advance @= s.recv.val & s.recv.rdy & ~s.packet.is_open


def _payload(interface: Interface) -> Word:
    """Return the bits of a beat's fields, with the last field lowest."""
    return word([getattr(interface, name) for name in reversed(interface._fields)])
