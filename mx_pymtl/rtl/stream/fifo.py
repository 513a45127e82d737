"""A first-in, first-out queue."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.parts.words import drive, fields_of, lanes, wide, word, zero_filled
from mx_pymtl.rtl.pipeline.registers import KEEP, Register
from mx_pymtl.rtl.printing import Printed, printed

# Wider slices load their pointers too much, and narrower ones the nets that they all share.
SLICE_BITS = 24
_RESTS = "An entry rests for a cycle, so that the RAM may lie far from the logic that made it."


class Ram(Component):
    """The slots. They are read with no clock, so synthesis may put them in LUT RAM."""

    def construct(s, width: int, depth: int) -> None:
        s.writes = InPort()
        s.write_at = InPort(clog2(depth))
        s.d = InPort(width)
        s.read_at = InPort(clog2(depth))
        s.q = OutPort(width)
        s.slots = ports(Wire, width, depth)

        @update
        def read() -> None:
            s.q @= s.slots[s.read_at]

        @update_ff
        def write() -> None:
            if s.writes:
                s.slots[s.write_at] <<= s.d


class Tally(Component):
    """A count as a row of ones from bit 0 up, so that no adder lies in its path."""

    def construct(s, most: int) -> None:
        s.up = InPort()
        s.down = InPort()
        s.count = OutPort(most)

        @update_ff
        def move() -> None:
            if s.reset:
                s.count <<= 0
            elif s.up != s.down:
                s.count <<= (s.count << 1) | 1 if s.up else s.count >> 1


class Pointers(Component):
    """The oldest entry is at the head, and the next one goes to the tail."""

    def construct(s, bits: int, is_fast: int) -> None:
        s.pushes = InPort()
        s.taken = InPort()
        s.writes = OutPort()
        s.pops = Wire()
        s.head = OutPort(bits)
        s.tail = OutPort(bits)
        s._points = {"head": s.head, "tail": s.tail}
        if is_fast:
            s._printed = Printed(attribute=KEEP)
            s.has_more = InPort()
            s.offers = Wire()
            s._points |= {"writes": s.writes, "fifo_valid": s.offers}

            @update
            def give() -> None:
                s.pops @= s.offers & s.taken

            @update_ff
            def follow() -> None:
                if s.reset:
                    s.writes <<= 0
                    s.offers <<= 0
                else:
                    s.writes <<= s.pushes
                    s.offers <<= s.writes | s.has_more | (s.offers & ~s.taken)

        else:
            connect_all([s.writes, s.pops], [s.pushes, s.taken])

        @update_ff
        def move() -> None:
            if s.reset:
                s.head <<= 0
                s.tail <<= 0
            else:
                if s.pops:
                    s.head <<= s.head + 1
                if s.writes:
                    s.tail <<= s.tail + 1


class Slice(Component):
    """Some bits of every slot, with pointers and a valid flag of their own: no logic is far off."""

    def construct(s, width: int, depth: int, is_fast: int) -> None:
        s._printed = Printed(module="slice") if is_fast else Printed(is_transparent=True)
        s.pushes = InPort()
        s.d = InPort(width)
        s.taken = InPort()
        s.q = OutPort(width)

        s.at = Pointers(clog2(depth), is_fast)
        connect_all([s.at.pushes, s.at.taken], [s.pushes, s.taken])
        s._points, entry = {}, s.d
        if is_fast:
            s.has_more = InPort()
            s.at.has_more //= s.has_more
            s.entry = printed(Register(width, 1, 1), names={"q": "entry"}, comment=_RESTS)
            connect_all([*s.entry.advance, *s.entry.d], [1, s.d])
            (entry,) = s._points["entry"] = s.entry.q
        s.ram = Ram(width, 1 << clog2(depth))
        ram_ports = [s.ram.writes, s.ram.write_at, s.ram.d, s.ram.read_at, s.ram.q]
        connect_all(ram_ports, [s.at.writes, s.at.tail, entry, s.at.head, s.q])
        s._points["slots"] = s.ram.slots


class Fifo(Component):
    """A FIFO. Both sides of its handshake come from registers."""

    def construct(s, width: int, depth: int, is_fast: bool = False) -> None:
        """One that `is_fast` is cut into slices, and takes a cycle more. It has no `in_ready`: its
        writer must know that there is room.
        """
        s._printed = Printed(module="fast_fifo" if is_fast else "fifo")
        s.in_valid = InPort()
        s.in_data = wide(InPort, width)
        s.out_valid = OutPort()
        s.out_ready = InPort()
        s.out_data = wide(OutPort, width)
        s.pushes = Wire()
        s.arrives = Wire()
        s.pops = Wire()

        s.held = printed(Tally(depth), names={"count": "held"})
        connect_all([s.held.up, s.held.down], [s.arrives, s.pops])
        s.out_valid //= s.held.count[0]
        s._points = {"held": s.held.count}

        size = min(SLICE_BITS, width) if is_fast else width
        count = -(-width // size)
        s.slice = [Slice(size, depth, int(is_fast)) for _ in range(count)]
        connect_all([each.pushes for each in s.slice], s.pushes)
        connect_all([each.taken for each in s.slice], s.out_ready if is_fast else s.pops)
        given = word(s.in_data)
        if count * size > width:
            given = lanes(
                s,
                "filled",
                fields_of(zero_filled(given, count * size), size),
                "Zeros fill the last slice.",
            )
        drive([each.d for each in s.slice], given)
        drive(s.out_data, word([each.q for each in s.slice])[:width])

        @update
        def give() -> None:
            s.pops @= s.out_valid & s.out_ready

        if is_fast:
            s.pushes //= s.in_valid
            connect_all([each.has_more for each in s.slice], s.held.count[1])
            s._points["writes"] = s.arrives

            @update_ff
            def delay() -> None:
                s.arrives <<= s.in_valid & ~s.reset

        else:
            s.in_ready = OutPort()
            s.arrives //= s.pushes
            top = depth - 1

            @update
            def take() -> None:
                s.in_ready @= ~s.held.count[top]
                s.pushes @= s.in_valid & s.in_ready
