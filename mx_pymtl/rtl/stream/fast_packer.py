"""The packer of a design that is built for speed. Its shifter is outside its control loop.

A chunk's offset in its word depends only on the sizes of the chunks before it. So the `Aligner`
works the offset out ahead, a pipeline shifts the chunk, and the `FastPacker` only merges.
"""

from pymtl3 import Component, InPort, OutPort, Wire, sext, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.parts.words import Word, choose, constant, drive, word, zero_filled
from mx_pymtl.rtl.pipeline.registers import KEEP
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.packer import kept_bytes_of
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.rtl.stream.shifter import Shifted, drive_amount, drive_slices
from mx_pymtl.spec.fields import LAST, Field, Fields
from mx_pymtl.spec.layouts import Gearing


def shifted_words(gearing: Gearing) -> tuple[Shifted, Shifted]:
    """Return what the shifter moves: the chunk, and a mark for each of its cells."""
    chunk, cell, stride = gearing.chunk, gearing.cell, gearing.stride
    reach = gearing.bus - stride + chunk
    return (
        Shifted("chunk", chunk, stride, range(reach)),
        Shifted("marks", chunk // cell, stride // cell, range(reach // cell)),
    )


def aligner_fields(gearing: Gearing) -> Fields:
    """Return the fields that the aligner takes. `step` is the size of a whole chunk, in strides."""
    fields = [wide_field("chunk", gearing.chunk), Field("marks", "", gearing.chunk // gearing.cell)]
    if gearing.offset_bits:
        fields.append(Field("step", "", gearing.offset_bits))
    return *fields, LAST


class Aligner(Component):
    """The aligner tells the shifter where each chunk starts in its word."""

    _printed = Printed(is_transparent=True, comment=__doc__)

    def construct(s, given: Fields, made: Fields, gearing: Gearing) -> None:
        add_streams(s, recv=given, send=made)
        s.recv.rdy //= s.send.rdy
        if gearing.has_packer:
            s.send.val //= s.recv.val
        else:
            printed(s, comment="An empty chunk makes no word, unless it ends a packet.")

            @update
            def drop_empty_chunks() -> None:
                s.send.val @= s.recv.val & (s.recv.last | s.recv.marks[0])

        for field in (field for field in made if field.comes_out):
            connect_all(getattr(s.send, field.name), getattr(s.recv, field.name))
        drive_slices(s.send.chunk, word(s.recv.chunk))
        drive_slices(s.send.marks, word(s.recv.marks))
        if not gearing.offset_bits:
            return

        s.offset = Wire(gearing.offset_bits)
        why = f"A chunk starts where the one before it ended, in strides of {gearing.stride} bits."
        printed(s, comment=why)
        drive_amount(s.send, word(s.offset))
        s._probes = {"offset": s.offset}

        # `step` is quicker to find than the true size. The two differ only at the end of a packet.
        @update_ff
        def count() -> None:
            if s.reset:
                s.offset <<= 0
            elif s.recv.val & s.recv.rdy:
                s.offset <<= 0 if s.recv.last else s.offset + s.recv.step


class WholeWords(Component):
    """Each chunk is a whole word of the bus, so there is nothing to merge."""

    def construct(s, given: Fields, gearing: Gearing) -> None:
        add_streams(s, recv=given, send=gearing.bus_fields())
        connect_all([s.send.val, s.recv.rdy, s.send.last], [s.recv.val, s.send.rdy, s.recv.last])
        drive(s.send.data, word(s.recv.chunk)[: gearing.bus])
        drive(s.send.keep, kept_bytes_of(word(s.recv.marks), gearing))


class FastPacker(Component):
    """The packer merges shifted chunks, and gives them out as whole words of the bus.

    After a packet's last chunk, what is left goes out in a word that is filled with zeros. If
    nothing is left, that word keeps no byte.
    """

    def construct(s, given: Fields, gearing: Gearing) -> None:
        cell = gearing.cell
        cells, in_word, limit = (n // cell for n in (gearing.capacity, gearing.bus, gearing.limit))
        logic = f"Bit i of `held` is set if cell i holds data. A cell has {cell} bits."
        if cells > in_word:
            logic += (
                " `above` is `held` without its first word. `drains` is high if a packet's last "
                "chunk is in the buffer, and needs one more word than the one that is offered."
            )
        s._printed = Printed(module="packer", opening=logic)
        add_streams(s, recv=given, send=gearing.bus_fields())
        s.held = Wire(cells)
        s.above = Wire(cells)
        s.added = Wire(cells)
        s.loaded = Wire(cells)
        s.drains = Wire()
        s.is_crowded = Wire()
        s.has_room = Wire()
        s.moves = Wire()
        s.pushes = Wire()
        s.closes = Wire()
        s.has_word = Wire()
        s.has_more = Wire()
        held = word(s.held)
        drive(s.above, zero_filled(held[in_word:], cells))
        drive([s.has_word, s.has_more], zero_filled(word(s.loaded)[in_word - 1 :], 2))
        # A chunk that is no wider than a word always fits behind it.
        may_overflow = gearing.chunk > gearing.bus
        drive(s.is_crowded, [word(s.above)[limit]] if may_overflow else constant(0, 1))

        @update
        def accept() -> None:
            s.has_room @= ~s.drains & ~s.is_crowded
            s.moves @= s.send.rdy | ~s.send.val
            s.recv.rdy @= s.has_room & s.moves
            s.pushes @= s.has_room & s.recv.val

        @update
        def look_ahead() -> None:
            s.loaded @= s.above | (s.added & sext(s.pushes, cells))
            s.closes @= (s.pushes & s.recv.last) | s.drains

        @update_ff
        def find_the_last_word() -> None:
            if s.reset:
                s.send.last <<= 0
            elif s.moves:
                s.send.last <<= s.closes & ~s.has_more

        chunk, marks = shifted_words(gearing)
        placed = s._above_whole_words(gearing, chunk, gearing.bus)
        drive(s.added, s._above_whole_words(gearing, marks, in_word)[:cells])
        why = "The cells have their own copy of these flags, so that the control's wires are short."
        s.flags = printed(_Flags(), names={"drains": "drains"}, comment=why)
        copies = {"offered": "cells_offered", "drains": "cells_drain"}
        s.cell_flags = printed(_Flags(), names=copies, continues=True)
        for flags in (s.flags, s.cell_flags):
            ahead = [s.send.rdy, s.has_word, s.has_more, s.closes]
            connect_all([flags.taken, flags.has_word, flags.has_more, flags.closes], ahead)
        connect_all([s.send.val, s.drains], [s.flags.offered, s.flags.drains])

        s.buffer = buffer = printed(_Cells(cell, cells, in_word), names={"cells": "cells"})
        if cells == in_word:
            printed(buffer, comment="Every free cell takes its part of the chunk, valid or not.")
        control = [s.cell_flags.offered, s.send.rdy, s.cell_flags.drains]
        connect_all([buffer.offered, buffer.taken, buffer.drains], control)
        drive([*buffer.loaded, *buffer.placed], word(s.loaded) + placed[: gearing.capacity])
        drive(s.held, word(buffer.held))
        drive(s.send.data, word(buffer.cells)[: gearing.bus])
        drive(s.send.keep, kept_bytes_of(held, gearing))
        s._probes = {"filled": buffer.held, "buffer": buffer.cells, "last_word": s.send.last}
        s._probes["offered"] = [s.flags.offered, s.cell_flags.offered]
        # A buffer of one word never drains.
        if cells > in_word:
            s._probes["drains"] = [s.flags.drains, s.cell_flags.drains]

    def _above_whole_words(s, gearing: Gearing, shifted: Shifted, in_word: int) -> Word:
        """Return a shifted word, moved up past any whole words that stay in the buffer."""
        given = word(getattr(s.recv, shifted.name))[: len(shifted.wanted)]
        above, placed = word(s.above), given
        why = f"Whole words may stay in the buffer. This moves the {shifted.name} above them."
        for count in range(1, gearing.limit // gearing.bus + 1):
            stays = [above[count * gearing.bus // gearing.cell - 1]]
            raised = constant(0, count * in_word) + given
            placed = choose(s, f"{shifted.name}_above_{count}", stays, raised, placed, why)
            why = ""
        return zero_filled(placed, gearing.capacity)


class _Flags(Component):
    """The registers that say whether the packer offers a word, and whether it drains."""

    _printed = Printed(attribute=KEEP)

    def construct(s) -> None:
        s.taken = InPort()
        s.has_word = InPort()
        s.has_more = InPort()
        s.closes = InPort()
        s.offered = OutPort()
        s.drains = OutPort()

        @update_ff
        def offer() -> None:
            if s.reset:
                s.offered <<= 0
            elif s.taken | ~s.offered:
                s.offered <<= s.has_word | s.closes

        @update_ff
        def drain() -> None:
            if s.reset:
                s.drains <<= 0
            elif s.taken | ~s.offered:
                s.drains <<= s.closes & s.has_more


class _Cells(Component):
    """The registers of the packer's buffer, in equal cells, each with its flag `held`.

    When a word leaves, the cells above it move down. Every other free cell takes its part of the
    chunk, even of one that is not valid, since `held` says which cells count. While the buffer
    drains, zeros follow the cells that move down.
    """

    def construct(s, bits: int, count: int, in_word: int) -> None:
        fed = count - in_word
        s.offered = InPort()
        s.taken = InPort()
        s.drains = InPort()
        s.loaded = ports(InPort, 1, count)
        s.placed = ports(InPort, bits, count)
        s.held = ports(OutPort, 1, count)
        s.cells = ports(OutPort, bits, count)
        s.loads = ports(OutPort, 1, count)

        @update
        def enable() -> None:
            for i in range(count):
                s.loads[i] @= s.taken if s.offered else ~s.held[i]

        @update_ff
        def mark() -> None:
            for i in range(count):
                if s.reset:
                    s.held[i] <<= 0
                elif s.loads[i]:
                    s.held[i] <<= s.loaded[i]

        if not fed:

            @update_ff
            def load_all() -> None:
                for i in range(count):
                    if s.loads[i]:
                        s.cells[i] <<= s.placed[i]

            return

        @update_ff
        def load() -> None:
            for i in range(fed):
                if s.loads[i]:
                    s.cells[i] <<= (
                        s.cells[i + in_word] if s.held[i + in_word] | s.drains else s.placed[i]
                    )
            for i in range(fed, count):
                if s.drains & s.taken:
                    s.cells[i] <<= 0
                elif s.loads[i]:
                    s.cells[i] <<= s.placed[i]
