"""Packets: tkeep marks the lanes, and tlast ends a block."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, update, update_ff
from pymtl3.dsl import Signal

from mx_pymtl.fields import Field, bytes_of_lane, input_fields, lanes_in_byte, output_fields
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Step
from mx_pymtl.rtl.printing import Printed, printed


def find_kept(design: Design) -> Step:
    given = input_fields(design)[0]
    lanes = Phase(KeptLanes(design.lanes, given.bits), 0.7)
    phase = Let(kept="keep") if _is_byte_a_lane(given) else lanes
    return Step("find_kept", "Which lanes of a beat hold data.", [phase])


def drop_unkept(design: Design) -> Step:
    given = input_fields(design)[0]
    mask = zero_unless(given.signal, given.bits, "kept", 0.7, "")
    return Step("drop_unkept", "A lane that is not kept counts as +0.", mask, per_lane=True)


def mark_kept(design: Design) -> Step:
    made = output_fields(design)[0]
    octets = Phase(KeptBytes(design.lanes, made.bits), 0.7)
    phase = Let(keep="kept") if _is_byte_a_lane(made) else octets
    return Step("mark_kept", "Which bytes of the result hold data.", [phase])


def _is_byte_a_lane(data: Field) -> bool:
    return data.bits == 8 or (data.width <= 8 and data.count == 1)


def _gather(s: Component, flags: list[Signal], spans: list[range]) -> int:
    """Makes `s.rows`, with the `flags` of each span, and gives a row of ones.

    A span that is shorter than the others has some twice.
    """
    most = max(map(len, spans))
    s.rows = [Wire(most) for _ in spans]
    for row, span in zip(s.rows, spans, strict=True):
        for i, place in enumerate((list(span) * most)[:most]):
            row[i] //= flags[place]
    return (1 << most) - 1


class KeptLanes(Component):
    """A lane is kept if every byte that holds one of its bits is."""

    def construct(s, lanes: int, bits: int) -> None:
        s.keep = [InPort() for _ in range(-(-lanes * bits // 8))]
        s.kept = [OutPort() for _ in range(lanes)]
        every = _gather(s, s.keep, [bytes_of_lane(lane, bits) for lane in range(lanes)])

        @update
        def all_bytes() -> None:
            for i in range(lanes):
                s.kept[i] @= s.rows[i] == every


class KeptBytes(Component):
    """A byte is kept if it holds a bit of a kept lane."""

    def construct(s, lanes: int, bits: int) -> None:
        count = -(-lanes * bits // 8)
        s.kept = [InPort() for _ in range(lanes)]
        s.keep = [OutPort() for _ in range(count)]
        _gather(s, s.kept, [lanes_in_byte(byte, lanes, bits) for byte in range(count)])

        @update
        def any_lane() -> None:
            for i in range(count):
                s.keep[i] @= s.rows[i] != 0


class Padder(Component):
    """After a tlast in mid-block, the padder feeds in empty beats until the block is whole.

    These fillers repeat whatever holds for the whole block, and never come out.
    """

    _printed = Printed(module="padder", names={"valid": "enters", "keep": "padded_keep"})

    def construct(s, beats: int, keep_bits: int, repeated: list[Field]) -> None:
        s.advance = InPort()
        s.offered = InPort()
        s.last = InPort()
        s.keep_in = [InPort() for _ in range(keep_bits)]
        s.valid = OutPort()
        s.padding = OutPort()
        s.keep = [OutPort() for _ in range(keep_bits)]
        s.count = Wire(clog2(beats))
        s._points = {"pad_count": s.count, "padding": s.padding}
        for field in repeated:
            repeat = printed(Repeat(field.bits), names={"held": f"held_{field.name}"})
            setattr(s, f"repeat_{field.name}", repeat)
            setattr(s, f"{field.name}_in", given := InPort(field.bits))
            setattr(s, field.name, shown := OutPort(field.bits))
            repeat.advance //= s.advance
            repeat.padding //= s.padding
            repeat.given //= given
            shown //= repeat.shown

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


class Repeat(Component):
    """A filler has the value of the beat before it."""

    def construct(s, width: int) -> None:
        s.advance = InPort()
        s.padding = InPort()
        s.given = InPort(width)
        s.shown = OutPort(width)
        s.held = Wire(width)
        s._points = {"pad_side": s.held}

        @update
        def choose() -> None:
            s.shown @= s.held if s.padding else s.given

        @update_ff
        def remember() -> None:
            if s.advance:
                s.held <<= s.shown
