"""First-in, first-out queues: a plain one, and one in slices that is built for speed."""

from pymtl3 import Component, OutPort, Wire, clog2, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import (
    drive,
    fields_of,
    lanes,
    word,
    zero_filled,
)
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.fifo_slice import Slice
from mx_pymtl.rtl.stream.ports import add_streams, wide_field
from mx_pymtl.rtl.stream.ring import Pointers, Ram, Tally

# Wider slices load their pointers too much, and narrower ones the nets that they all share.
SLICE_BITS = 24


class Fifo(Component):
    """A FIFO. Both sides of its handshake come from registers."""

    _printed = Printed(module="fifo")

    def construct(s, width: int, depth: int, warns: bool = False) -> None:
        """Build the FIFO. If it `warns`, an output says that it has at most one free slot."""
        add_streams(s, recv=(entry := wide_field("data", width),), send=(entry,))
        s.pops = Wire()

        s.held = printed(Tally(depth), names={"count": "held"})
        s.held.down //= s.pops
        s.send.val //= s.held.count[0]
        s._probes = {"held": s.held.count}
        s._store(width, depth)
        if warns:
            s.is_nearly_full = OutPort()
            s.is_nearly_full //= s.held.count[depth - 2]

        @update
        def give() -> None:
            s.pops @= s.send.val & s.send.rdy

    def _store(s, width: int, depth: int) -> None:
        top = depth - 1
        s.pushes = Wire()
        s.held.up //= s.pushes
        s.at = Pointers(clog2(depth))
        connect_all([s.at.clears, s.at.writes, s.at.pops], [s.reset, s.pushes, s.pops])
        s.ram = Ram(width, 1 << clog2(depth))
        connect_all([s.ram.writes, s.ram.write_at, s.ram.read_at], [s.pushes, s.at.tail, s.at.head])
        drive(s.ram.d, word(s.recv.data))
        drive(s.send.data, word(s.ram.q))
        s._probes["slots"] = s.ram.slots

        @update
        def take() -> None:
            s.recv.rdy @= ~s.held.count[top]
            s.pushes @= s.recv.val & s.recv.rdy


class FastFifo(Fifo):
    """A FIFO in slices. It is always ready, so its writer must know that there is room."""

    _printed = Printed(
        module="fast_fifo",
        bypassed={"recv_rdy": None},
        closing="An entry is held, and so offered, after a cycle to write it and one to fetch it.",
    )

    def _store(s, width: int, depth: int) -> None:
        s.recv.rdy //= 1
        size = min(SLICE_BITS, width)
        count = -(-width // size)
        s.slice = [Slice(size, clog2(depth)) for _ in range(count)]
        for each in s.slice:
            given = [s.recv.val, s.held.count[1], s.send.rdy]
            connect_all([each.pushes, each.has_more, each.taken], given)
        entry = word(s.recv.data)
        if count * size > width:
            filled = fields_of(zero_filled(entry, count * size), size)
            entry = lanes(s, "filled", filled, "Zeros fill the last slice.")
        drive([each.d for each in s.slice], entry)
        drive(s.send.data, word([each.q for each in s.slice])[:width])

        s.writes = Wire()
        s.fetches = Wire()
        s.held.up //= s.fetches
        s._probes |= {"writes": s.writes, "fetches": s.fetches}

        @update_ff
        def follow() -> None:
            s.writes <<= s.recv.val & ~s.reset
            s.fetches <<= s.writes & ~s.reset
