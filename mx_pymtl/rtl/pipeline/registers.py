"""The registers that carry a signal across cuts."""

from pymtl3 import Component, InPort, OutPort, Wire, update_ff, zext

# Without it, synthesis merges registers that always hold the same value.
KEEP = 'keep = "true"'


class Delay(Component):
    """Registers in series. They have no reset, and hold while `advance` is low."""

    def construct(s, width: int, cycles: int) -> None:
        s.advance = InPort()
        s.d = InPort(width)
        s.q = OutPort(width)
        s.held = [Wire(width) for _ in range(cycles)]
        s.q //= s.held[-1]

        @update_ff
        def shift() -> None:
            if s.advance:
                s.held[0] <<= s.d
                for n in range(1, cycles):
                    s.held[n] <<= s.held[n - 1]


class LaneCopy(Delay):
    """A lane's own copy of a shared signal. Merging the copies would bring back a long wire."""

    _attribute = KEEP


class ValidDelay(Component):
    """The valid bits that travel beside the data. Reset clears them."""

    def construct(s, cycles: int) -> None:
        s.advance = InPort()
        s.d = InPort()
        s.q = OutPort()
        s.held = Wire(cycles)
        earlier = cycles - 1
        s.q //= s.held[earlier]
        s._points = {"valid": s.held}

        @update_ff
        def shift() -> None:
            if s.reset:
                s.held <<= 0
            elif s.advance:
                s.held <<= (s.held << 1) | zext(s.d, cycles) if earlier else zext(s.d, cycles)


class Queue(Component):
    """Where beats wait for the rest of their block: a shift register with an enable a slot."""

    def construct(s, width: int, depth: int) -> None:
        s.moves = InPort(depth)
        s.d = InPort(width)
        s.q = OutPort(width)
        s.slots = [Wire(width) for _ in range(depth)]
        s.q //= s.slots[-1]
        s._points = {"queues": s.slots}

        @update_ff
        def shift() -> None:
            if s.moves[0]:
                s.slots[0] <<= s.d
            for n in range(1, depth):
                if s.moves[n]:
                    s.slots[n] <<= s.slots[n - 1]
