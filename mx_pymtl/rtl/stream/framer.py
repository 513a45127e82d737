"""What a converter with a layout does to a packet before its core."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, update, update_ff

from mx_pymtl.fields import Field, sidebands
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.parts.words import add, choose, constant, drive, word
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.packets import KeptLanes


def packet_side(design: Design) -> Field | None:
    """What is read with a packet's first beat."""
    return next((field for field in sidebands(design) if field.name == design.numerics.side), None)


class Framer(Component):
    """The framer hands the core whole blocks, and says how many blocks of a beat make bytes.

    After a tlast in mid-block it feeds in beats with no kept lane, which also have tlast. A block
    makes no bytes if it begins on a packet's last beat, and no lane is kept from there on.
    """

    _printed = Printed(
        module="framer",
        closing="The handshake. Fillers follow a short block, and the side holds for a packet.",
    )

    def construct(s, design: Design) -> None:
        bits, blocks = design.float_type.bits, design.blocks
        s.in_valid = InPort()
        s.in_ready = OutPort()
        s.in_keep = ports(InPort, 1, design.lanes * bits // 8)
        s.in_last = InPort()
        s.out_valid = OutPort()
        s.out_ready = InPort()
        s.out_kept = ports(OutPort, 1, design.lanes)
        s.out_blocks = OutPort(blocks.bit_length())
        s.out_last = OutPort()
        s.padding = Wire()
        s._points = dict[str, object]()

        s.lanes = printed(KeptLanes(design.lanes, bits), names={"kept": "kept"})
        connect_all(s.lanes.keep, s.in_keep)
        kept, width = word(s.lanes.kept), blocks.bit_length()
        why = "Whether each block has a kept lane."
        has_data = add(s, "has_data", _AnyOf(design.lanes // blocks, blocks), "any", why, bits=kept)
        count, why = constant(0, width), "On a last beat, the blocks up to the last that has one."
        for n, flag in enumerate(has_data, 1):
            count = choose(s, f"among_{n}", [flag], constant(n, width), count, why * (n == 1))
        count = choose(s, "blocks", word(s.in_last), count, constant(blocks, width))

        if design.gathers:
            s._pad(design.beats, kept, count)
        else:
            s.padding //= 0
            drive([s.out_valid, s.in_ready, s.out_last], word([s.in_valid, s.out_ready, s.in_last]))
            drive([*s.out_kept, s.out_blocks], kept + count)
        if side := packet_side(design):
            s._hold(side)

    def _pad(s, beats: int, kept: list, count: list) -> None:
        s.beat = Wire(clog2(beats))
        s.is_real = Wire()
        s.begins_well = Wire()
        s.made_bytes = Wire()
        drive(s.begins_well, count)
        why = "A filler has no kept lane."
        drive(s.out_kept, choose(s, "padded", word(s.is_real), kept, [], why))
        s._points |= {"frame_beat": s.beat, "frame_padding": s.padding, "frame_made": s.made_bytes}

        @update
        def fill() -> None:
            s.is_real @= ~s.padding
            s.out_valid @= s.in_valid | s.padding
            s.out_last @= s.in_last | s.padding
            s.in_ready @= s.out_ready & s.is_real
            s.out_blocks @= s.made_bytes if s.beat != 0 else s.begins_well

        @update_ff
        def track_block() -> None:
            if s.reset:
                s.beat <<= 0
                s.padding <<= 0
            elif s.out_valid & s.out_ready:
                s.beat <<= s.beat + 1
                s.padding <<= s.out_last & ~reduce_and(s.beat)

        @update_ff
        def remember() -> None:
            s.made_bytes <<= s.out_blocks

    def _hold(s, side: Field) -> None:
        s.in_side = InPort(side.bits)
        s.out_side = OutPort(side.bits)
        s.is_open = Wire()
        s.holds = Wire()
        s.held = Wire(side.bits)
        s._points |= {"is_open": s.is_open, "side": s.held}

        @update
        def hold_side() -> None:
            s.holds @= s.is_open | s.padding
            s.out_side @= s.held if s.holds else s.in_side

        @update_ff
        def track_packet() -> None:
            s.held <<= s.out_side
            if s.reset:
                s.is_open <<= 0
            elif s.in_valid & s.in_ready:
                s.is_open <<= ~s.in_last


class _AnyOf(Component):
    def construct(s, width: int, count: int) -> None:
        s.bits = ports(InPort, width, count)
        s.any = ports(OutPort, 1, count)

        @update
        def detect() -> None:
            for i in range(count):
                s.any[i] @= s.bits[i] != 0
