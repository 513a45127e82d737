"""The unpacker, which turns the words of a bus into chunks of several sizes."""

from pymtl3 import Component, InPort, OutPort, Wire, sext, update, update_ff

from mx_pymtl.rtl.parts.words import (
    Word,
    add,
    choose,
    constant,
    drive,
    fields_of,
    lanes,
    masked,
    shifted_left,
    wide,
    word,
)
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.spec.fields import Fields
from mx_pymtl.spec.layouts import Gearing


def count_bits(gearing: Gearing) -> int:
    """Return the width of the counter that says how full the unpacker's buffer is."""
    return (gearing.capacity // gearing.stride).bit_length()


def chunk_fields(gearing: Gearing) -> Fields:
    """Return the fields that the unpacker gives."""
    return wide_field("chunk", gearing.chunk), wide_field("kept", gearing.chunk // gearing.cell + 1)


class Unpacker(Component):
    """The unpacker shows the oldest bits that it holds, and drops as many as its reader asks.

    `kept` has a flag for each cell of the chunk, and for the one after it. Past the end of a
    packet, flags and bits are zeros, until the reader says that it has `finished`. The output
    `goes_on` is high if more of the packet is to come. The flag after the chunk is then not yet
    reliable.
    """

    def construct(s, gearing: Gearing) -> None:
        cell, stride = gearing.cell, gearing.stride
        bits, in_word, limit = count_bits(gearing), gearing.bus // stride, gearing.limit // stride
        logic = (
            f"Sizes are in strides of {stride} bits, and a word has {in_word} strides. `fill` "
            "counts the unread strides, which are at the top of the buffer. `level` is that count "
            "after this chunk has left. `closing` is high if the buffer holds the end of a packet."
        )
        s._printed = Printed(module="unpacker", opening=logic)
        add_streams(s, recv=gearing.bus_fields(), send=chunk_fields(gearing))
        s.size = InPort(bits)
        s.goes_on = OutPort()
        s.finished = InPort()
        s.fill = Wire(bits)
        s.closing = Wire()
        s.has_chunk = Wire()
        s.rest = Wire(bits)
        s.pops = Wire()
        s.level = Wire(bits)
        s.pushes = Wire()

        @update
        def offer() -> None:
            s.has_chunk @= s.fill >= s.size
            s.rest @= s.fill - s.size if s.has_chunk else 0
            s.send.val @= s.has_chunk | s.closing
            s.goes_on @= ~s.closing | (s.rest == in_word)

        @update
        def accept() -> None:
            s.pops @= s.send.val & s.send.rdy
            s.level @= (0 if s.finished else s.rest) if s.pops else s.fill
            s.recv.rdy @= s.pops & s.finished if s.closing else s.level <= limit
            s.pushes @= s.recv.val & s.recv.rdy

        @update_ff
        def count() -> None:
            if s.reset:
                s.fill <<= 0
                s.closing <<= 0
            else:
                s.fill <<= s.level + in_word if s.pushes else s.level
                s.closing <<= s.recv.last if s.pushes else s.closing & ~(s.pops & s.finished)

        s._probes = {"fill": s.fill, "closing": s.closing}
        ports = {"buffer": (s.send.chunk, 1), "flags": (s.send.kept, cell)}
        for name, stored in add_buffer(s, gearing).items():
            port, unit = ports[name]
            why, size = f"The unread part of the {name}.", len(stored)
            wanted, amount = range(size, size + len(word(port))), word(s.fill)
            drive(
                port, shifted_left(s, f"unread_{name}", stored, amount, stride // unit, wanted, why)
            )


def add_buffer(s: Component, gearing: Gearing) -> dict[str, Word]:
    """Add an unpacker's registers to `s`, and return them: the `buffer`, and its `flags`.

    They take the word on `s.recv` when `s.pushes` is high.
    """
    cell, keep, last = gearing.cell, word(s.recv.keep), word(s.recv.last)
    why = "A byte that is not kept counts as zero."
    data = masked(s, "data", fields_of(word(s.recv.data), 8), keep, why, gearing.is_pipelined)
    why = f"A flag for each cell of {cell} bits. Only a last word may be short."
    copies, spacing = max(8 // cell, 1), max(cell // 8, 1)
    by_cell = lanes(s, "by_cell", [[bit] * copies for bit in keep[::spacing]], why)
    if gearing.is_pipelined:
        kept = add(s, "kept", _AllUnless(len(by_cell)), "flags", "", given=by_cell, last=last)
    else:
        kept = choose(s, "kept", last, by_cell, constant(-1, len(by_cell)))

    stored = {}
    for name, given, unit in (("buffer", data, 1), ("flags", kept, cell)):
        size = gearing.capacity // unit
        parts = wide(Wire, size)
        register = Register(size // len(parts), len(parts), 1)
        why = f"Each word pushes the {name} down."
        setattr(s, f"{name}_", printed(register, names={"q": name}, comment=why))
        register.advance[0] //= s.pushes
        # PyMTL3's translator cannot join two ports of one child, so they meet on a wire.
        setattr(s, name, parts)
        drive(parts, word(register.q))
        drive(register.d, word(parts)[len(given) :] + given)
        s._probes[name], stored[name] = register.q, word(register.q)
    return stored


class _AllUnless(Component):
    """Sets every flag, except on a last beat. It uses OR gates, which are quicker than a
    flip-flop's synchronous set.
    """

    def construct(s, count: int) -> None:
        s.given = InPort(count)
        s.last = InPort()
        s.flags = OutPort(count)

        @update
        def fill() -> None:
            s.flags @= s.given | ~sext(s.last, count)
