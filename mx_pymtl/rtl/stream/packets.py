"""The parts that handle packets, in which tkeep marks the lanes and tlast ends a block."""

from pymtl3 import Component, InPort, OutPort, Wire, clog2, reduce_and, update, update_ff
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Step
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.spec.fields import Field, bytes_of_lane, lanes_in_byte


def find_kept(data: Field) -> Step:
    lanes = Phase(KeptLanes(data.count, data.bits), 0.7)
    phase = Let(kept="keep") if _is_byte_a_lane(data) else lanes
    return Step("find_kept", "Finds which lanes of a beat hold data.", [phase])


def drop_unkept(data: Field, wire_delay: float) -> Step:
    mask = zero_unless(data.signal, data.bits, "kept", 0.7 + wire_delay, "")
    return Step("drop_unkept", "A lane that is not kept counts as +0.", mask, per_lane=True)


def mark_kept(data: Field) -> Step:
    octets = Phase(KeptBytes(data.count, data.bits), 0.7)
    phase = Let(keep="kept") if _is_byte_a_lane(data) else octets
    return Step("mark_kept", "Marks which bytes of the result hold data.", [phase])


def _is_byte_a_lane(data: Field) -> bool:
    return data.bits == 8 or (data.width <= 8 and data.count == 1)


def _gather(s: Component, flags: list[Signal], spans: list[range]) -> int:
    """Group some flags into equal rows, in the new wires `s.rows`, and return a row of all ones.

    A span that is shorter than the others repeats some of its flags.
    """
    most = max(map(len, spans))
    s.rows = [Wire(most) for _ in spans]
    for row, span in zip(s.rows, spans, strict=True):
        for i, place in enumerate((list(span) * most)[:most]):
            row[i] //= flags[place]
    return (1 << most) - 1


class KeptLanes(Component):
    """Turns tkeep into a flag for each lane. A lane is kept if every byte that holds one of its
    bits is.
    """

    def construct(s, lanes: int, bits: int) -> None:
        s.keep = [InPort() for _ in range(-(-lanes * bits // 8))]
        s.kept = [OutPort() for _ in range(lanes)]
        every = _gather(s, s.keep, [bytes_of_lane(lane, bits) for lane in range(lanes)])

        @update
        def all_bytes() -> None:
            for i in range(lanes):
                s.kept[i] @= s.rows[i] == every


class KeptBytes(Component):
    """Turns the lanes' flags into tkeep. A byte is kept if it holds a bit of a kept lane."""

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

    _printed = Printed(
        module="padder",
        closing="A filler keeps no byte.",
        names={"valid": "enters", "keep": "padded_keep"},
    )

    def construct(s, beats: int, keep_bits: int, repeated: list[Field]) -> None:
        s.advance = InPort()
        s.offered = InPort()
        s.last = InPort()
        s.keep_in = [InPort() for _ in range(keep_bits)]
        s.valid = OutPort()
        s.padding = OutPort()
        s.keep = [OutPort() for _ in range(keep_bits)]
        s.filler = Filler(beats)
        given = [s.advance, s.offered, s.last]
        connect_all([s.filler.advance, s.filler.offered, s.filler.last], given)
        connect_all([s.valid, s.padding], [s.filler.valid, s.filler.padding])
        s._probes = {"pad_count": s.filler.count, "padding": s.padding}
        for field in repeated:
            repeat = printed(Repeat(field.bits, "pad_side"), names={"held": f"held_{field.name}"})
            setattr(s, f"repeat_{field.name}", repeat)
            setattr(s, f"{field.name}_in", given := InPort(field.bits))
            setattr(s, field.name, shown := OutPort(field.bits))
            connect_all([repeat.advance, repeat.holds, repeat.given], [s.advance, s.padding, given])
            shown //= repeat.shown

        @update
        def empty_fillers() -> None:
            for i in range(keep_bits):
                s.keep[i] @= s.keep_in[i] & ~s.padding


class Filler(Component):
    """Counts a block's beats. After a tlast in mid-block, `padding` adds the missing ones."""

    def construct(s, beats: int) -> None:
        s.advance = InPort()
        s.offered = InPort()
        s.last = InPort()
        s.valid = OutPort()
        s.has_ended = OutPort()
        s.padding = OutPort()
        s.count = OutPort(clog2(beats))

        @update
        def fill() -> None:
            s.valid @= s.offered | s.padding
            s.has_ended @= s.last | s.padding

        @update_ff
        def track_block() -> None:
            if s.reset:
                s.count <<= 0
                s.padding <<= 0
            elif s.advance & s.valid:
                s.count <<= s.count + 1
                s.padding <<= s.has_ended & ~reduce_and(s.count)


class OpenPacket(Component):
    """Tracks whether a packet has begun and not yet ended. So `is_open` is low on a packet's first
    beat.
    """

    def construct(s) -> None:
        s.val = InPort()
        s.rdy = InPort()
        s.last = InPort()
        s.is_open = OutPort()
        s._probes = {"is_open": s.is_open}

        @update_ff
        def track_packet() -> None:
            if s.reset:
                s.is_open <<= 0
            elif s.val & s.rdy:
                s.is_open <<= ~s.last


def add_open_packet(s: Component) -> None:
    """Add a flag, `s.packet.is_open`, that is high between the first and last beats of an input
    packet.
    """
    s.packet = OpenPacket()
    connect_all([s.packet.val, s.packet.rdy, s.packet.last], [s.recv.val, s.recv.rdy, s.recv.last])


class Repeat(Component):
    """A register and a multiplexer that repeat the previous beat's value while `holds` is high."""

    def construct(s, width: int, probe: str) -> None:
        s.advance = InPort()
        s.holds = InPort()
        s.given = InPort(width)
        s.shown = OutPort(width)
        s.held = Wire(width)
        s._probes = {probe: s.held}

        @update
        def choose() -> None:
            s.shown @= s.held if s.holds else s.given

        @update_ff
        def remember() -> None:
            if s.advance:
                s.held <<= s.shown
