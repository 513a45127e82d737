"""Packets: tkeep marks the lanes, and tlast ends a block."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, update, update_ff

from mx_pymtl.fields import Field, bytes_of_lane, input_fields, lanes_in_byte, output_fields
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.pipeline.phase import Phase, Step


def with_packets(design: Design, data: str, steps: list[Step]) -> list[Step]:
    """`steps`, which see a zero in place of `data` in each lane that is not kept."""
    if not design.packets:
        return steps
    given, made = input_fields(design)[0], output_fields(design)[0]
    mask = zero_unless(data, given.bits, "kept", 0.7)
    before = [Phase(KeptLanes(design.lanes, given.bits), 0.7)]
    after = [Phase(KeptBytes(design.lanes, made.bits), 0.7)]
    return [
        Step("find_kept", "Which lanes of a beat hold data.", before),
        Step("drop_unkept", "Any other lane counts as +0.", [mask], per_lane=True),
        *steps,
        Step("mark_kept", "Which bytes of the result hold data.", after),
    ]


class KeptLanes(Component):
    """A lane is kept if every byte that holds one of its bits is."""

    def construct(s, lanes: int, bits: int) -> None:
        s.keep = [InPort() for _ in range(-(-lanes * bits // 8))]
        s.kept = [OutPort() for _ in range(lanes)]
        # Each lane's bytes, as a row of four. A lane of fewer names some twice.
        s.bytes = [Wire(4) for _ in range(lanes)]
        for lane, row in enumerate(s.bytes):
            for i, byte in enumerate((list(bytes_of_lane(lane, bits)) * 4)[:4]):
                row[i] //= s.keep[byte]

        @update
        def all_bytes() -> None:
            for i in range(lanes):
                s.kept[i] @= s.bytes[i] == 15


class KeptBytes(Component):
    """A byte is kept if it holds a bit of a kept lane. It holds bits of two lanes at most."""

    def construct(s, lanes: int, bits: int) -> None:
        count = -(-lanes * bits // 8)
        s.kept = [InPort() for _ in range(lanes)]
        s.keep = [OutPort() for _ in range(count)]
        s.lower = [Wire() for _ in range(count)]
        s.upper = [Wire() for _ in range(count)]
        for byte in range(count):
            s.lower[byte] //= s.kept[lanes_in_byte(byte, lanes, bits)[0]]
            s.upper[byte] //= s.kept[lanes_in_byte(byte, lanes, bits)[-1]]

        @update
        def any_lane() -> None:
            for i in range(count):
                s.keep[i] @= s.lower[i] | s.upper[i]


FILLER = Field("filler", "", 1)


class Padder(Component):
    """After a tlast in mid-block, feeds empty beats until the block is whole.

    These fillers repeat the block's format code or tensor scale, and never come out.
    """

    def construct(s, beats: int, keep_bits: int, side_bits: int) -> None:
        s.advance = InPort()
        s.offered = InPort()
        s.last = InPort()
        s.keep_in = [InPort() for _ in range(keep_bits)]
        s.valid = OutPort()
        s.padding = OutPort()
        s.keep = [OutPort() for _ in range(keep_bits)]
        s.count = Wire(clog2(beats))
        s._points = {"pad_count": s.count, "padding": s.padding}

        @update
        def fill() -> None:
            s.valid @= s.offered | s.padding
            for i in range(keep_bits):
                s.keep[i] @= s.keep_in[i] & ~s.padding

        @update_ff
        def track_block() -> None:
            if s.reset:
                s.count <<= 0
                s.padding <<= 0
            elif s.advance & s.valid:
                s.count <<= s.count + 1
                s.padding <<= (s.padding | s.last) & ~reduce_and(s.count)

        if side_bits:
            s.side_in = InPort(side_bits)
            s.side = OutPort(side_bits)
            s.held = Wire(side_bits)
            s._points["pad_side"] = s.held

            @update
            def choose_side() -> None:
                s.side @= s.held if s.padding else s.side_in

            @update_ff
            def remember() -> None:
                if s.advance:
                    s.held <<= s.side
