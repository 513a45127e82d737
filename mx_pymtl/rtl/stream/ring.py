"""The parts of every FIFO: its slots, its count and its pointers."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, update, update_ff

from mx_pymtl.rtl.parts.wiring import ports


class Ram(Component):
    """The FIFO's slots. They are read with no clock, so synthesis may put them in LUT RAM."""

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
    """A counter that is a row of ones from bit 0 up, so that no adder lies in its path."""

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
    """The FIFO's pointers. The oldest entry is at the head, and the next one goes to the tail."""

    def construct(s, bits: int) -> None:
        s.clears = InPort()
        s.writes = InPort()
        s.pops = InPort()
        s.head = OutPort(bits)
        s.tail = OutPort(bits)
        s._probes = {"head": s.head, "tail": s.tail}

        @update_ff
        def move() -> None:
            if s.clears:
                s.head <<= 0
                s.tail <<= 0
            else:
                if s.pops:
                    s.head <<= s.head + 1
                if s.writes:
                    s.tail <<= s.tail + 1
