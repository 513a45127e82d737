"""The unpacker of a design that is built for speed. Its shifter is outside its control loop.

The `FastUnpacker` steps through each word as if all of its bytes were kept, so its steps depend
only on sizes. A pipeline then shifts each chunk into place. Only after that does tkeep show where
a packet ended, and the `Trimmer` drops the chunks that lie past the end.
"""

from pymtl3 import Component, InPort, OutPort, Wire, sext, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import constant, drive, word, zero_filled
from mx_pymtl.rtl.printing import Printed
from mx_pymtl.rtl.stream.chunks import Arranger
from mx_pymtl.rtl.stream.ports import add_streams
from mx_pymtl.rtl.stream.shifter import Shifted, drive_amount, drive_slices
from mx_pymtl.rtl.stream.unpacker import add_buffer, count_bits
from mx_pymtl.spec.fields import Field, Fields
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.spec.numerics import Numerics

GOES_ON = Field("goes_on", "", 1)


def shifted_words(gearing: Gearing) -> tuple[Shifted, Shifted]:
    """Return what the shifter moves: the buffer, and the flag of each of its cells."""
    cell, bits = gearing.cell, gearing.capacity
    cells, in_chunk = bits // cell, gearing.chunk // cell
    return (
        Shifted("buffer", bits, gearing.stride, range(bits, bits + gearing.chunk)),
        Shifted("flags", cells, gearing.stride // cell, range(cells, cells + in_chunk + 1)),
    )


def chunk_sizes(gearing: Gearing) -> list[int]:
    """Return every size that a chunk can have, in rising order from 0."""
    return sorted({0, *(size for width in gearing.widths for size in gearing.sizes(width))})


class FastUnpacker(Component):
    """The unpacker gives the shifter its whole buffer, and the place of the next chunk in it.

    `goes_on` is high if more of the packet is to come. After a packet's last word has run out, the
    unpacker steps on to the end of the block. `last` marks the final step.
    """

    def construct(s, made: Fields, gearing: Gearing, numerics: Numerics) -> None:
        stride, bits = gearing.stride, count_bits(gearing)
        strides, in_word = gearing.capacity // stride, gearing.bus // stride
        limit, top_of_word = gearing.limit // stride, in_word - 1
        logic = (
            f"Sizes are in strides of {stride} bits, and a word has {in_word} strides. `fill` "
            "counts the unread strides, which are at the top of the buffer. `unread` is the same "
            "count as a row of ones, so that no adder lies in the handshake. `closing` is high if "
            "the buffer holds the end of a packet. `no_room` has a flag for each size of chunk. "
            "It is set if no word may enter even after such a chunk has left."
        )
        s._printed = Printed(module="unpacker", opening=logic)
        add_streams(s, recv=gearing.bus_fields(), send=made)
        s.fill = Wire(bits)
        s.unread = Wire(strides)
        s.closing = Wire()
        s.pops = Wire()
        s.pushes = Wire()
        s.level = Wire(bits)
        s.staying = Wire(strides)
        s.topped_up = Wire(strides)
        s.next_unread = Wire(strides)
        s.next_closing = Wire()
        drive(s.topped_up, (constant(-1, in_word) + word(s.staying))[:strides])
        sizes = chunk_sizes(gearing)
        s.no_room = Wire(count := len(sizes))
        s.too_full = Wire(count)
        beyond = zero_filled(word(s.next_unread), limit + strides + 1)
        drive(s.too_full, [beyond[limit + size // stride] for size in sizes])

        s.pacer = pacer = _Pacer(gearing, numerics)
        connect_all([pacer.moves, pacer.unread, pacer.no_room], [s.pops, s.unread, s.no_room])
        if len(gearing.widths) > 1:
            s.format_code = InPort(len(word(pacer.format_code)))
            pacer.format_code //= s.format_code

        @update
        def offer() -> None:
            s.send.val @= s.pacer.has_chunk | s.closing
            s.send.goes_on @= ~s.closing | s.pacer.rest[top_of_word]
            s.send.last @= s.closing & s.pacer.is_final & ~s.pacer.rest[0]

        @update
        def accept() -> None:
            s.recv.rdy @= ~s.no_room[0] | (s.send.rdy & ~s.pacer.stays_full)
            s.pushes @= s.recv.val & s.recv.rdy
            s.pops @= s.send.val & s.send.rdy
            s.staying @= s.pacer.rest if s.pops else s.unread
            s.level @= (s.fill - s.pacer.size if s.pacer.has_chunk else 0) if s.pops else s.fill

        @update
        def look_ahead() -> None:
            s.next_unread @= s.topped_up if s.pushes else s.staying
            s.next_closing @= s.recv.last if s.pushes else s.closing & ~(s.pops & s.send.last)

        @update_ff
        def count_strides() -> None:
            if s.reset:
                s.no_room <<= 0
                s.fill <<= 0
                s.unread <<= 0
                s.closing <<= 0
            else:
                s.fill <<= s.level + in_word if s.pushes else s.level
                s.unread <<= s.next_unread
                s.closing <<= s.next_closing
                s.no_room <<= s.too_full | sext(s.next_closing, count)

        s._probes = {"fill": s.fill, "filled": s.unread, "closing": s.closing}
        s._probes["no_room"] = s.no_room
        for name, stored in add_buffer(s, gearing).items():
            drive_slices(getattr(s.send, name), stored)
        drive_amount(s.send, word(s.fill))


class _Pacer(Arranger):
    """The pacer knows the size of the next chunk. `rest` is `unread` without that chunk."""

    _printed = Printed(
        module="pacer", names={n: n for n in ("size", "has_chunk", "rest", "stays_full")}
    )

    def construct(s, gearing: Gearing, numerics: Numerics) -> None:
        s.build(gearing, numerics, probe="paced_beat")
        stride, bits = gearing.stride, count_bits(gearing)
        s.unread = InPort(gearing.capacity // stride)
        s.size = OutPort(bits)
        s.has_chunk = OutPort()
        s.rest = OutPort(gearing.capacity // stride)
        sizes = chunk_sizes(gearing)
        s.no_room = InPort(len(sizes))
        s.stays_full = OutPort()
        place, beats = s.unpacking_cases()
        no_room, why = word(s.no_room), "Whether no word may enter, even after this chunk has left."
        drive(
            s.stays_full, s.by_size("full", place, beats, lambda n: [no_room[sizes.index(n)]], why)
        )
        drive(s.size, s.chunk_size_in(bits, stride, place, beats, []))
        # Bit n of `row` is set if n strides or more are unread.
        row = constant(1, 1) + word(s.unread)

        def after(size: int) -> list:
            return zero_filled(row[size // stride :], len(row))

        why = "The row of ones, from the chunk's last stride up."
        drive([s.has_chunk, s.rest], s.by_size("after", place, beats, after, why))


class Trimmer(Component):
    """A stream part that drops the chunks which follow the one that `finished` a packet."""

    _printed = Printed(
        is_transparent=True,
        comment="A packet's last word may be short. The chunks past its end are dropped here.",
    )

    def construct(s, given: Fields, made: Fields) -> None:
        add_streams(s, recv=given, send=made)
        for target, source in ((s.send.chunk, s.recv.buffer), (s.send.kept, s.recv.flags)):
            drive(target, word(source)[: len(word(target))])
        s.finished = InPort()
        s.skipping = Wire()
        s._probes = {"skipping": s.skipping}

        @update
        def offer() -> None:
            s.send.val @= s.recv.val & ~s.skipping

        @update
        def accept() -> None:
            s.recv.rdy @= s.send.rdy | s.skipping

        @update_ff
        def find_the_end() -> None:
            if s.reset:
                s.skipping <<= 0
            elif s.recv.val & s.recv.rdy:
                s.skipping <<= (s.skipping | s.finished) & ~s.recv.last
