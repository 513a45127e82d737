"""The registers that carry a signal across one cut. Each takes a list of `count` signals."""

from pymtl3 import Component, InPort, OutPort, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports

# Without this attribute, synthesis merges registers that always hold the same value.
KEEP = 'keep = "true"'


class Register(Component):
    """A register with no reset, which holds while `advance` is low.

    Each signal may have its own enable.
    """

    def construct(s, width: int, count: int, advances: int) -> None:
        s.advance = ports(InPort, 1, advances)
        s.d = ports(InPort, width, count)
        s.q = ports(OutPort, width, count)

        if advances == 1:

            @update_ff
            def move_all() -> None:
                if s.advance[0]:
                    for i in range(count):
                        s.q[i] <<= s.d[i]

        else:

            @update_ff
            def move_each() -> None:
                for i in range(count):
                    if s.advance[i]:
                        s.q[i] <<= s.d[i]


class ClearedRegister(Component):
    """A register that reset clears. The proofs know it by the name `probe`."""

    def construct(s, width: int, probe: str = "valid") -> None:
        s.advance = InPort()
        s.d = InPort(width)
        s.q = OutPort(width)
        s._probes = {probe: s.q}

        @update_ff
        def move() -> None:
            if s.reset:
                s.q <<= 0
            elif s.advance:
                s.q <<= s.d


class Queue(Component):
    """A shift register in which beats wait for the rest of their block.

    Each slot has its own enable.
    """

    def construct(s, width: int, count: int, depth: int) -> None:
        s.advance = InPort(depth)
        s.d = ports(InPort, width, count)
        s.q = ports(OutPort, width, count)
        s.slots = ports(OutPort, width, count * depth)
        connect_all(s.q, s.slots[-count:])
        s._probes = {"queues": s.slots}

        @update_ff
        def shift() -> None:
            if s.advance[0]:
                for i in range(count):
                    s.slots[i] <<= s.d[i]
            for n in range(1, depth):
                if s.advance[n]:
                    for i in range(count):
                        s.slots[n * count + i] <<= s.slots[n * count + i - count]
