"""A first-in, first-out queue."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, update, update_ff

from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.printing import Printed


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


class Fifo(Component):
    """A FIFO. Both sides of its handshake come from registers."""

    _printed = Printed(
        module="fifo", opening="The pointers count to twice the depth, which tells full from empty."
    )

    def construct(s, width: int, depth: int) -> None:
        """`depth` is a power of two."""
        bits = clog2(depth)
        s.in_valid = InPort()
        s.in_ready = OutPort()
        s.in_data = InPort(width)
        s.out_valid = OutPort()
        s.out_ready = InPort()
        s.out_data = OutPort(width)
        s.head = Wire(bits + 1)
        s.tail = Wire(bits + 1)
        s.pushes = Wire()

        s.ram = Ram(width, depth)
        s.ram.writes //= s.pushes
        s.ram.write_at //= s.tail[0:bits]
        s.ram.d //= s.in_data
        s.ram.read_at //= s.head[0:bits]
        s.out_data //= s.ram.q
        s._points = {"head": s.head, "tail": s.tail, "slots": s.ram.slots}

        @update
        def compare() -> None:
            s.out_valid @= s.head != s.tail
            s.in_ready @= (s.head ^ s.tail) != depth
            s.pushes @= s.in_valid & s.in_ready

        @update_ff
        def move() -> None:
            if s.reset:
                s.head <<= 0
                s.tail <<= 0
            else:
                if s.out_valid & s.out_ready:
                    s.head <<= s.head + 1
                if s.pushes:
                    s.tail <<= s.tail + 1
