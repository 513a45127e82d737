"""A decoder's input of scales in the layout `planes`. Each block gets one kept byte."""

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff, zext

from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import (
    add,
    drive,
    highest_set,
    shifted_left,
    thermometer,
    word,
)
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.fifo import Fifo
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.spec.fields import Fields
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.layouts import Gearing


def scale_fields(gearing: Gearing) -> Fields:
    """Return the fields of a beat that has a scale for each block."""
    return (wide_field("data", gearing.blocks * SCALE_BITS),)


class ScaleInlet(Component):
    """The input of the scales. It offers those of the blocks that are `present` in a beat."""

    _printed = Printed(is_transparent=True, comment="A beat with no kept byte is skipped.")

    def construct(s, gearing: Gearing) -> None:
        add_streams(s, recv=gearing.scale_fields(), send=scale_fields(gearing))
        entry = word(s.recv.data)
        if gearing.blocks > 1:
            entry += highest_set(s, "kept_scales", word(s.recv.keep), "Counts a beat's scales.")
        why = "The scales wait here for their blocks."
        s.scales = printed(Fifo(len(entry), gearing.scale_slots), summary=why)
        drive(s.scales.recv.data, entry)

        @update
        def take_scales() -> None:
            s.scales.recv.val @= s.recv.val & s.recv.keep[0]
            s.recv.rdy @= s.scales.recv.rdy & ~s.reset

        if gearing.blocks == 1:
            s.scales.send //= s.send
            return
        s.present = InPort(gearing.blocks)
        s.regrouper = _Regrouper(s.scales.send._shapes, gearing)
        s.regrouper.present //= s.present
        s.scales.send //= s.regrouper.recv
        s.regrouper.send //= s.send


class _Regrouper(Component):
    """The regrouper gives each beat as many scales as it has blocks, and saves the others.

    A packet's last beat may have fewer blocks than the others. The scales that it leaves over
    belong to the next packet.
    """

    def construct(s, given: Fields, gearing: Gearing) -> None:
        blocks, bits = gearing.blocks, gearing.blocks.bit_length()
        saved_bits = bits - 1
        logic = (
            "`saved` counts the scales that are left over, and `on_hand` adds those that are "
            "offered. The offered beat is taken once its unused scales can all be saved."
        )
        s._printed = Printed(module="regrouper", opening=logic)
        add_streams(s, recv=given, send=scale_fields(gearing))
        s.present = InPort(blocks)
        s.offered = Wire(bits)
        s.wanted = Wire(bits)
        s.saved = Wire(saved_bits)
        s.on_hand = Wire(bits)
        s.used = Wire(bits)
        s.empty_places = Wire(bits)
        s.remaining = Wire(bits)
        entry = word(s.recv.data)
        drive(s.offered, entry[-bits:])
        drive(s.wanted, highest_set(s, "wanted_of", word(s.present), "Counts the beat's blocks."))

        @update
        def offer() -> None:
            s.on_hand @= zext(s.saved, bits) + (s.offered if s.recv.val else 0)
            s.send.val @= s.on_hand >= s.wanted

        @update
        def accept() -> None:
            s.used @= s.wanted if s.send.rdy else 0
            s.empty_places @= blocks - s.used
            s.remaining @= s.on_hand - s.used
            s.recv.rdy @= s.remaining < blocks

        @update_ff
        def count() -> None:
            if s.reset:
                s.saved <<= 0
            elif s.recv.rdy:
                s.saved <<= s.remaining[0:saved_bits]
            else:
                s.saved <<= s.saved - s.used[0:saved_bits]

        s._move_scales(blocks, entry[:-bits])

    def _move_scales(s, blocks: int, offered: list) -> None:
        most, saved = blocks - 1, word(s.saved)
        why = "The scales that are left over."
        s.store = printed(Register(SCALE_BITS, most, 1), names={"q": "leftovers"}, comment=why)
        s.store.advance[0] //= 1
        why, every = "The offered scales go above the saved.", range((blocks + most) * SCALE_BITS)
        raised = shifted_left(s, "raised", offered, saved, SCALE_BITS, every, why)
        is_saved = saved if most == 1 else thermometer(s, "is_saved", saved, most, "")
        options = {"saved": word(s.store.q), "others": raised[: most * SCALE_BITS]}
        row = add(s, "oldest", _Merge(most), "merged", "", is_saved=is_saved, **options)
        row += raised[len(row) :]
        drive(s.send.data, row[: blocks * SCALE_BITS])
        why, rest = "The used scales drop out.", range(blocks * SCALE_BITS, len(every))
        drive(s.store.d, shifted_left(s, "rest", row, word(s.empty_places), SCALE_BITS, rest, why))
        s._probes = {"saved": s.saved, "leftovers": s.store.q}


class _Merge(Component):
    def construct(s, count: int) -> None:
        s.is_saved = ports(InPort, 1, count)
        s.saved = ports(InPort, SCALE_BITS, count)
        s.others = ports(InPort, SCALE_BITS, count)
        s.merged = ports(OutPort, SCALE_BITS, count)

        @update
        def merge() -> None:
            for i in range(count):
                s.merged[i] @= s.saved[i] if s.is_saved[i] else s.others[i]
