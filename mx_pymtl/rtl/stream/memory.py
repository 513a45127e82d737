"""A core among the parts that give it a layout for memory."""

import re

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import connect_all, signals_of
from mx_pymtl.rtl.parts.words import drive, lanes, word
from mx_pymtl.rtl.printing import printed
from mx_pymtl.rtl.stream.chunks import Chunker, Dechunker
from mx_pymtl.rtl.stream.fifo import Fifo
from mx_pymtl.rtl.stream.framer import Framer, packet_side
from mx_pymtl.rtl.stream.packer import Packer
from mx_pymtl.rtl.stream.unpacker import Unpacker

_SPELT_OUT = {"val": "valid", "rdy": "ready"}


def pack_after(s: Component, design: Design, core: Component) -> None:
    """recv -> framer -> core -> chunker -> packer -> send. In `planes`, scales fork to a FIFO."""
    s.framer = Framer(design)
    s.core = core
    s.chunker = Chunker(design)
    s.packer = Packer(design.gearing)
    _join(s.framer, "in_", s.recv, "keep", "last", valid="val")
    _join(s.framer, "out_", core.recv, "kept", "blocks", "last", valid="val", ready="rdy")
    _join(core.recv, "", s.recv, "values", *["random_bits"] * bool(design.numerics.random_bits))
    if side := packet_side(design):
        _join(s.framer, "in_", s.recv, side=side.name)
        _join(s.framer, "out_", core.recv, side=side.name)
    shared = [name for name in ("format_code", "kept") if hasattr(s.chunker, name)]
    _join(s.chunker, "", core.send, "codes", "scale", "blocks", *shared)
    _join(s.packer, "in_", s.chunker, "chunk", size="chunk_size")
    _join(s.packer, "out_", s.send, "data", "keep", "last", ready="rdy")
    s.scale_can_go = Wire()
    s.ends_packet = Wire()
    s.packer.in_last //= s.ends_packet
    name_ports(s, "framer", "core", "chunker", "packer")

    @update
    def pass_on() -> None:
        s.core.send.rdy @= s.packer.in_ready & s.scale_can_go
        s.packer.in_valid @= s.core.send.val & s.scale_can_go
        s.ends_packet @= s.core.send.last & s.chunker.is_final
        s.chunker.moves @= s.core.send.val & s.core.send.rdy
        s.send.val @= s.packer.out_valid & ~s.reset

    s.recv.rdy //= s.framer.in_ready
    if design.layout != PLANES:
        s.scale_can_go //= 1
        return

    why = "A block's scale leaves before its elements, and may wait here for their word to fill."
    s.scales = Fifo(design.blocks * (SCALE_BITS + 1) + 1, design.gearing.scale_slots)
    printed(s.scales, summary=why)
    name_ports(s, "scales")
    drive(s.scales.in_data, word([core.send.last, s.chunker.plane]))
    drive([s.send_scale.last, *s.send_scale.keep, *s.send_scale.data], word(s.scales.out_data))
    s.scales.out_ready //= s.send_scale.rdy

    @update
    def give_scales() -> None:
        s.scale_can_go @= s.scales.in_ready | ~s.chunker.is_first
        s.scales.in_valid @= s.core.send.val & s.packer.in_ready & s.chunker.is_first
        s.send_scale.val @= s.scales.out_valid & ~s.reset


def unpack_before(s: Component, design: Design, core: Component) -> None:
    """recv -> unpacker -> dechunker -> core -> send. In `planes`, scales join from a FIFO."""
    s.unpacker = Unpacker(design.gearing)
    s.dechunker = Dechunker(design)
    s.core = core
    _join(s.unpacker, "in_", s.recv, "data", "keep", "last", valid="val")
    _join(s.unpacker, "out_", s.dechunker, "chunk", "kept", size="chunk_size")
    _join(core.recv, "", s.dechunker, "codes", "scale", "present")
    _join(s.send, "", core.send, "val", "rdy", "values", "last")
    count = len(s.send.keep) // design.blocks
    why = "Every byte of a block that is present is kept."
    drive(s.send.keep, lanes(s, "kept", [[bit] * count for bit in word(core.send.present)], why))
    s.is_empty = Wire()
    s.has_scale = Wire()
    s.pops = Wire()
    s.ends_packet = Wire()
    connect_all([s.unpacker.finished, core.recv.last], s.ends_packet)
    name_ports(s, "unpacker", "dechunker", "core")

    @update
    def find_the_end() -> None:
        s.is_empty @= ~s.dechunker.present[0]
        s.ends_packet @= s.is_empty | (
            s.dechunker.is_final & ~s.dechunker.has_more & ~s.unpacker.goes_on
        )

    @update
    def pass_on() -> None:
        s.core.recv.val @= s.unpacker.out_valid & s.has_scale
        s.unpacker.out_ready @= s.core.recv.rdy & s.has_scale
        s.pops @= s.core.recv.val & s.core.recv.rdy
        s.dechunker.moves @= s.pops & ~s.is_empty

    @update
    def accept() -> None:
        s.recv.rdy @= s.unpacker.in_ready & ~s.reset

    if side := packet_side(design):
        s.side = printed(_FirstOfPacket(side.bits), names={"held": f"held_{side.name}"})
        _join(s.side, "", s.recv, "val", "rdy", "last", given=side.name)
        for reader in (core.recv, s.dechunker):
            if hasattr(reader, side.name):
                _join(s.side, "", reader, held=side.name)
    if design.layout != PLANES:
        s.has_scale //= 1
        return

    why = "The scales wait here for their blocks. A beat with no kept byte is skipped."
    s.scales = printed(Fifo(design.blocks * SCALE_BITS, design.gearing.scale_slots), summary=why)
    name_ports(s, "scales")
    drive(s.scales.in_data, word(s.recv_scale.data))
    drive(s.dechunker.plane, word(s.scales.out_data))

    @update
    def take_scales() -> None:
        s.scales.in_valid @= s.recv_scale.val & s.recv_scale.keep[0]
        s.recv_scale.rdy @= s.scales.in_ready & ~s.reset
        s.has_scale @= s.scales.out_valid | s.is_empty

    @update
    def drop_scale() -> None:
        s.scales.out_ready @= s.dechunker.moves & s.dechunker.is_final


class _FirstOfPacket(Component):
    """What came with the packet's first beat. The next packet waits until this one has left."""

    def construct(s, bits: int) -> None:
        s.val = InPort()
        s.rdy = InPort()
        s.last = InPort()
        s.given = InPort(bits)
        s.held = OutPort(bits)
        s.is_open = Wire()
        s._points = {"is_open": s.is_open, "side": s.held}

        @update_ff
        def track_packet() -> None:
            if s.reset:
                s.is_open <<= 0
            elif s.val & s.rdy:
                s.is_open <<= ~s.last

        @update_ff
        def remember() -> None:
            if s.reset:
                s.held <<= 0
            elif s.val & s.rdy & ~s.is_open:
                s.held <<= s.given


def name_ports(s: Component, *parts: str) -> None:
    """In the Verilog, the framer's `out_valid` is `framer_valid`, and what its `in_valid` takes is
    `to_framer_valid`.
    """
    for part in parts:
        unit, names = getattr(s, part), {}
        for port, (first, *_) in signals_of(unit):
            own = re.sub("^(in|out|recv|send)_", "", port)
            if isinstance(first, InPort | OutPort) and port not in ("clk", "reset"):
                names[port] = (
                    f"{'to_' * isinstance(first, InPort)}{part}_{_SPELT_OUT.get(own, own)}"
                )
        printed(unit, names=names)


def _join(a: object, prefix: str, b: object, *same: str, **renamed: str) -> None:
    """Connect ports of `a`, less their `prefix`, to those of `b` of the `same` name, or another."""
    for own, other in ({name: name for name in same} | renamed).items():
        connect_all(getattr(a, prefix + own), getattr(b, other))
