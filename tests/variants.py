"""Logic of the kinds that a user might write in place of ours."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, update, update_ff, zext

from mx_pymtl import ConverterRTL, Design, Numerics

PAIR = Design(Numerics("e2m1", block_size=2, input_type="bf16", rounding="toward-zero"))


class Chain(Component):
    """A maximum that compares one key after another."""

    def construct(s, sizes, is_wrong=False):
        lanes = sizes.lanes
        s.key = [InPort(sizes.key_bits) for _ in range(lanes)]
        s.largest = OutPort(sizes.key_bits)
        s.best = [Wire(sizes.key_bits) for _ in range(lanes)]
        s.best[0] //= s.key[0]
        s.largest //= s.best[-2 if is_wrong else -1]
        for i in range(1, lanes):
            setattr(s, f"link{i}", link := Link(sizes.key_bits))
            link.a //= s.best[i - 1]
            link.b //= s.key[i]
            link.larger //= s.best[i]


class Link(Component):
    def construct(s, width):
        s.a, s.b, s.larger = InPort(width), InPort(width), OutPort(width)

        @update
        def compare():
            s.larger @= s.a if s.a > s.b else s.b


def forgets_a_lane(sizes):
    return Chain(sizes, is_wrong=True)


class Truncate(Component):
    """Turns a BF16 value into an E2M1 element, rounding toward zero."""

    def construct(s, sizes):
        s.value, s.scale, s.code = InPort(16), InPort(8), OutPort(4)
        s.is_normal, s.exponent, s.distance = Wire(), Wire(10), Wire(10)
        s.halves, s.magnitude = Wire(10), Wire(3)

        @update
        def truncate():
            s.is_normal @= s.value[7:15] != 0
            s.exponent @= zext(s.value[7:15], 10) if s.is_normal else 1
            s.distance @= zext(s.scale, 10) + 6 - s.exponent
            s.halves @= zext(concat(s.is_normal, s.value[0:7]), 10) >> s.distance
            s.magnitude @= (
                concat(Bits1(1), s.halves[3], s.halves[2] if s.halves[3] else s.halves[1])
                if s.halves[2:4] != 0
                else s.halves[0:3]
            )
            s.code @= concat(s.value[15], s.magnitude) & (8 if s.scale == 255 else 15)


class Branches(Component):
    def construct(s, sizes):
        s.key = [InPort(8), InPort(8)]
        s.largest = OutPort(8)

        @update
        def compare():
            if s.key[0] > s.key[1]:  # The printer refuses this line.
                s.largest @= s.key[0]
            else:
                s.largest @= s.key[1]


class Delayed(Component):
    def construct(s, sizes):
        s.key = [InPort(8), InPort(8)]
        s.largest = OutPort(8)

        @update_ff
        def delay():
            s.largest <<= s.key[0]


class Whole(Component):
    """A whole converter with list ports and no handshake. A wrong one repeats lane 0."""

    def construct(s, design, is_wrong=False):
        size, bits = design.lanes, design.numerics.element.bits
        s.values = [InPort(design.float_type.bits) for _ in range(size)]
        s.scale, s.elements = OutPort(8), [OutPort(bits) for _ in range(size)]
        s.inner = ConverterRTL(Design(design.numerics))
        s.inner.recv.val //= 1
        s.inner.recv.last //= 0
        s.inner.send.rdy //= 1
        s.scale //= s.inner.send.scale
        for lane in range(size):
            s.inner.recv.values[lane] //= s.values[lane]
            s.elements[lane] //= s.inner.send.codes[0 if is_wrong else lane]


class Mine(ConverterRTL):
    """A whole converter with the streams `recv` and `send`."""
