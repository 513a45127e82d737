"""Adding or subtracting a power of two in plain gates."""

from pymtl3 import Component, InPort, OutPort, Wire, update


class Increment(Component):
    """Adds 2**`place` to `given`, or subtracts it if it counts `down`. The result wraps.

    Counting up, a bit flips if all the bits from `place` up to it are set. Counting down, they must
    all be clear. Synthesis can merge these gates with the logic around them, which it cannot do
    with an adder's carry chain.
    """

    def construct(s, width: int, place: int, down: int) -> None:
        passing = 0 if down else (1 << width) - 1
        s.given = InPort(width)
        s.result = OutPort(width)
        s.flips = Wire(width)
        s.below = [Wire(width) for _ in range(width)]
        for bit, below in enumerate(s.below):
            for n in range(width):
                below[n] //= s.given[n] if place <= n < bit else (passing & 1) ^ (bit < place)

        @update
        def count() -> None:
            for i in range(width):
                s.flips[i] @= s.below[i] == passing
            s.result @= s.given ^ s.flips
