"""A first-in, first-out queue."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import (
    drive,
    fields_of,
    lanes,
    wide,
    word,
    zero_filled,
)
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.fifo_slice import Slice
from mx_pymtl.rtl.stream.ring import Pointers, Ram, Tally

# Wider slices load their pointers too much, and narrower ones the nets that they all share.
SLICE_BITS = 24


class Fifo(Component):
    """A FIFO. Both sides of its handshake come from registers."""

    _printed = Printed(module="fifo")

    def construct(s, width: int, depth: int) -> None:
        s.in_valid = InPort()
        s.in_data = wide(InPort, width)
        s.out_valid = OutPort()
        s.out_ready = InPort()
        s.out_data = wide(OutPort, width)
        s.pops = Wire()

        s.held = printed(Tally(depth), names={"count": "held"})
        s.held.down //= s.pops
        s.out_valid //= s.held.count[0]
        s._points = {"held": s.held.count}
        s._store(width, depth)

        @update
        def give() -> None:
            s.pops @= s.out_valid & s.out_ready

    def _store(s, width: int, depth: int) -> None:
        top = depth - 1
        s.in_ready = OutPort()
        s.pushes = Wire()
        s.held.up //= s.pushes
        s.at = Pointers(clog2(depth))
        connect_all([s.at.clears, s.at.writes, s.at.pops], [s.reset, s.pushes, s.pops])
        s.ram = Ram(width, 1 << clog2(depth))
        connect_all([s.ram.writes, s.ram.write_at, s.ram.read_at], [s.pushes, s.at.tail, s.at.head])
        drive(s.ram.d, word(s.in_data))
        drive(s.out_data, word(s.ram.q))
        s._points["slots"] = s.ram.slots

        @update
        def take() -> None:
            s.in_ready @= ~s.held.count[top]
            s.pushes @= s.in_valid & s.in_ready


class FastFifo(Fifo):
    """A FIFO in slices. It has no ready signal: its writer must know that there is room."""

    _printed = Printed(
        module="fast_fifo",
        closing="An entry is held, and so offered, after a cycle to write it and one to fetch it.",
    )

    def _store(s, width: int, depth: int) -> None:
        size = min(SLICE_BITS, width)
        count = -(-width // size)
        s.slice = [Slice(size, clog2(depth)) for _ in range(count)]
        for each in s.slice:
            given = [s.in_valid, s.held.count[1], s.out_ready]
            connect_all([each.pushes, each.has_more, each.taken], given)
        entry = word(s.in_data)
        if count * size > width:
            filled = fields_of(zero_filled(entry, count * size), size)
            entry = lanes(s, "filled", filled, "Zeros fill the last slice.")
        drive([each.d for each in s.slice], entry)
        drive(s.out_data, word([each.q for each in s.slice])[:width])

        s.writes = Wire()
        s.fetches = Wire()
        s.held.up //= s.fetches
        s._points |= {"writes": s.writes, "fetches": s.fetches}

        @update_ff
        def follow() -> None:
            s.writes <<= s.in_valid & ~s.reset
            s.fetches <<= s.writes & ~s.reset
