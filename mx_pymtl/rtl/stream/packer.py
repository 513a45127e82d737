"""The packer, which turns chunks of several sizes into the words of a bus."""

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.parts.words import (
    Word,
    drive,
    shifted_left,
    thermometer,
    word,
    zero_filled,
)
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.spec.fields import LAST, Field, Fields
from mx_pymtl.spec.layouts import Gearing


def count_bits(gearing: Gearing) -> int:
    """Return the width of the counter that says how full the packer's buffer is."""
    return (gearing.capacity // gearing.cell).bit_length()


def chunk_fields(gearing: Gearing) -> Fields:
    """Return the fields that the packer takes. `size` counts cells."""
    return wide_field("chunk", gearing.chunk), Field("size", "", count_bits(gearing)), LAST


def kept_bytes_of(cells: Word, gearing: Gearing) -> Word:
    """Return a word's tkeep, from a flag for each of its `cells` that holds data."""
    return [cells[8 * byte // gearing.cell] for byte in range(gearing.bus // 8)]


class Packer(Component):
    """The packer joins chunks, the bits of each beat, with no gap. It gives them out as whole words
    of the bus.

    A chunk is zero above its size. After a packet's last chunk, what is left goes out in a word
    that is filled with zeros. If nothing is left, that word keeps no byte.
    """

    def construct(s, gearing: Gearing) -> None:
        cell, bits = gearing.cell, count_bits(gearing)
        cells, in_word, limit = (n // cell for n in (gearing.capacity, gearing.bus, gearing.limit))
        logic = (
            f"Sizes are in cells of {cell} bits, and a word has {in_word} cells. `fill` counts the "
            "cells in the buffer. `level` is that count after a word has left. `closing` is high "
            "if the buffer holds the end of a packet."
        )
        s._printed = Printed(module="packer", opening=logic)
        add_streams(s, recv=chunk_fields(gearing), send=gearing.bus_fields())
        s.fill = Wire(bits)
        s.closing = Wire()
        s.has_word = Wire()
        s.has_more = Wire()
        s.rest = Wire(bits)
        s.offset = Wire(bits)
        s.level = Wire(bits)
        s.has_room = Wire()
        s.moves = Wire()
        s.pushes = Wire()

        why = "Bit i is set if cell i holds data."
        held = thermometer(s, "held", word(s.fill), cells, why)
        drive([s.has_word, s.has_more], zero_filled(held[in_word - 1 :], 2))
        # A chunk that is no wider than a word always fits behind it.
        may_overflow = int(gearing.chunk > gearing.bus)

        @update
        def control() -> None:
            s.send.val @= s.has_word | s.closing
            s.send.last @= s.closing & ~s.has_more
            s.rest @= s.fill - in_word if s.has_word else s.fill
            s.offset @= 0 if s.closing else s.rest
            s.level @= 0 if s.send.last else s.rest
            s.has_room @= ~s.has_more if s.closing else s.rest <= limit if may_overflow else 1
            s.moves @= s.send.rdy | ~s.send.val
            s.recv.rdy @= s.has_room & s.moves

        if cells == in_word:
            s.pushes //= s.recv.val
        else:

            @update
            def admit() -> None:
                s.pushes @= s.has_room & s.recv.val

        @update_ff
        def count() -> None:
            if s.reset:
                s.fill <<= 0
                s.closing <<= 0
            elif s.moves:
                s.fill <<= s.level + (s.recv.size if s.pushes else 0)
                s.closing <<= s.recv.last if s.pushes else s.closing & s.has_more

        skipped, used = (gearing.stride // cell - 1).bit_length(), limit.bit_length()
        why = f"The chunk goes above the cells that stay: at a multiple of {gearing.stride} bits."
        offset, every = word(s.offset)[skipped:used], range(gearing.capacity)
        placed = shifted_left(s, "placed", word(s.recv.chunk), offset, gearing.stride, every, why)

        s.buffer = printed(_Cells(cell, cells, in_word), names={"cells": "cells"})
        s.buffer.shifts //= s.send.val
        s.buffer.taken //= s.send.rdy
        s.buffer.pushes //= s.pushes
        drive(s.buffer.held, held)
        drive(s.buffer.placed, placed)
        drive(s.send.data, zero_filled(word(s.buffer.cells), gearing.bus))
        drive(s.send.keep, kept_bytes_of(held, gearing))
        s._probes = {"fill": s.fill, "closing": s.closing, "buffer": s.buffer.cells}


class _Cells(Component):
    """The registers of the packer's buffer, in equal cells.

    When a word leaves, the cells above it move down. Every other free cell takes its part of the
    chunk, or zeros.
    """

    def construct(s, bits: int, count: int, in_word: int) -> None:
        fed = count - in_word
        s.shifts = InPort()
        s.taken = InPort()
        s.pushes = InPort()
        s.held = ports(InPort, 1, count)
        s.placed = ports(InPort, bits, count)
        s.cells = ports(OutPort, bits, count)

        if not fed:

            @update_ff
            def load_all() -> None:
                for i in range(count):
                    if s.taken if s.shifts else ~s.held[i]:
                        s.cells[i] <<= s.placed[i] if s.pushes else 0

            return

        s.above = ports(Wire, bits, fed)
        s.comes_down = ports(Wire, 1, fed)
        connect_all([*s.above, *s.comes_down], [*s.cells[in_word:], *s.held[in_word:]])

        @update_ff
        def load() -> None:
            for i in range(fed):
                if s.taken if s.shifts else ~s.held[i]:
                    s.cells[i] <<= (
                        (s.above[i] if s.comes_down[i] else s.placed[i])
                        if s.comes_down[i] | s.pushes
                        else 0
                    )
            for i in range(fed, count):
                if s.taken if s.shifts else ~s.held[i]:
                    s.cells[i] <<= s.placed[i] if s.pushes else 0
