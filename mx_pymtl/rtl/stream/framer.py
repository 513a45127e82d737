"""The framer, which stands before the core of a converter with a layout."""

from pymtl3 import Component, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import Word, add, choose, constant, drive, highest_set, word
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.packets import Filler, KeptLanes, Repeat, add_open_packet
from mx_pymtl.rtl.stream.ports import add_streams
from mx_pymtl.rtl.stream.status import add_keep_check
from mx_pymtl.rtl.stream.tallies import Groups
from mx_pymtl.spec.fields import Field, Fields, named
from mx_pymtl.spec.layouts import Gearing


class Framer(Component):
    """The framer pads a packet to whole blocks for the converter's core, and counts the blocks that
    hold data.

    After a tlast in mid-block it feeds in fillers: beats with no kept lane, which also have tlast.
    A block that begins on a packet's last beat is dropped, unless it or a later block has a kept
    lane.
    """

    _printed = Printed(module="framer", closing="The handshake.")

    def construct(s, given: Fields, made: Fields, gearing: Gearing, side: str | None) -> None:
        add_streams(s, recv=given, send=made)
        passed = [field.name for field in given if field.name not in (side, "keep", "last")]
        for name in passed:
            connect_all(getattr(s.send, name), getattr(s.recv, name))
        printed(s, bypassed={f"send_{name}": f"recv_{name}" for name in passed})
        s.padding = Wire()

        s.lanes = printed(KeptLanes(gearing.lanes, given[0].bits), names={"kept": "kept"})
        connect_all(s.lanes.keep, s.recv.keep)
        kept = word(s.lanes.kept)
        if gearing.is_pipelined:
            # The core counts the blocks, so that the scheduler can cut that logic.
            s.send.may_be_empty //= s.recv.last
        else:
            s._count_blocks(gearing, kept)
        if gearing.beats > 1:
            s._pad(gearing, kept)
        else:
            s.padding //= 0
            handshake = [s.recv.val, s.send.rdy, s.recv.last]
            connect_all([s.send.val, s.recv.rdy, s.send.last], handshake)
            drive(s.send.kept, kept)
        if field := named(given, side):
            s._hold(field)
        if named(made, "flaws"):
            flaws = add_keep_check(s, given[0].bits // 8)
            why = "A filler is not a beat of the input."
            drive(s.send.flaws, choose(s, "real_flaws", word(s.padding), [], flaws, why))

    def _count_blocks(s, gearing: Gearing, kept: Word) -> None:
        blocks, why = gearing.blocks, "Whether each block has a kept lane."
        has_data = add(s, "has_data", Groups(len(kept) // blocks, blocks), "any", why, bits=kept)
        why = "On a packet's last beat, the blocks count only up to the last that has a kept lane."
        count = highest_set(s, "among", has_data, why)
        count = choose(s, "blocks", word(s.recv.last), count, constant(blocks, len(count)))
        if gearing.beats == 1:
            drive(s.send.blocks, count)
            return
        s.begins_well = Wire()
        s.made_bytes = Wire()
        drive(s.begins_well, count)

    def _pad(s, gearing: Gearing, kept: Word) -> None:
        s.is_real = Wire()
        why = "A filler has no kept lane."
        drive(s.send.kept, choose(s, "padded", word(s.is_real), kept, [], why))
        s.filler = filler = printed(Filler(gearing.beats), names={"count": "beat"})
        given = [s.send.rdy, s.recv.val, s.recv.last]
        connect_all([filler.advance, filler.offered, filler.last], given)
        made = [filler.valid, filler.has_ended, filler.padding]
        connect_all([s.send.val, s.send.last, s.padding], made)
        s._probes = {"frame_beat": filler.count, "frame_padding": s.padding}

        @update
        def fill() -> None:
            s.is_real @= ~s.padding
            s.recv.rdy @= s.send.rdy & s.is_real

        if gearing.is_pipelined:
            return
        s._probes["frame_made"] = s.made_bytes

        @update
        def follow_first_beat() -> None:
            s.send.blocks @= s.made_bytes if s.filler.count != 0 else s.begins_well

        @update_ff
        def remember() -> None:
            s.made_bytes <<= s.send.blocks

    def _hold(s, side: Field) -> None:
        add_open_packet(s)
        why = f"The {side.name} of a packet's first beat holds for the rest, and for any fillers."
        s.side = printed(Repeat(side.bits, "side"), comment=why)
        s.side.advance //= 1
        s.side.given //= getattr(s.recv, side.name)
        s.side.shown //= getattr(s.send, side.name)

        @update
        def hold_side() -> None:
            s.side.holds @= s.packet.is_open | s.padding
