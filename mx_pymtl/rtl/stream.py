"""The valid/ready streams of a converter, and the buffer that registers back-pressure."""

from pymtl3 import Component, InPort, Interface, OutPort, Wire, update, update_ff
from pymtl3.stdlib.stream.ifcs import valrdy_to_str

from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.options import Design


class ValuesIfc(Interface):
    """Beats of input values, as their receiver sees them. A block is too wide for one port."""

    def construct(s, lanes: int, bits: int) -> None:
        s.val = InPort()
        s.rdy = OutPort()
        s.values = [InPort(bits) for _ in range(lanes)]
        s.last = InPort()


class ElementsIfc(Interface):
    """Beats of elements, each with its block's scale, as their sender sees them."""

    def construct(s, lanes: int, bits: int) -> None:
        s.val = OutPort()
        s.rdy = InPort()
        s.scale = OutPort(SCALE_BITS)
        s.codes = [OutPort(bits) for _ in range(lanes)]
        s.last = OutPort()


class SkidBuffer(Component):
    """Catches the one beat that the receiver refuses, so that `ready` can be a register."""

    def construct(s, design: Design) -> None:
        lanes, bits = design.lanes, design.numerics.element.bits
        s.valid = InPort()
        s.scale = InPort(SCALE_BITS)
        s.codes = [InPort(bits) for _ in range(lanes)]
        s.last = InPort()
        s.ready = OutPort()
        s.send = ElementsIfc(lanes, bits)
        s.held_scale = Wire(SCALE_BITS)
        s.held_codes = [Wire(bits) for _ in range(lanes)]
        s.held_last = Wire()

        @update
        def choose() -> None:
            s.send.val @= s.valid | ~s.ready
            s.send.scale @= s.scale if s.ready else s.held_scale
            s.send.last @= s.last if s.ready else s.held_last
            for i in range(lanes):
                s.send.codes[i] @= s.codes[i] if s.ready else s.held_codes[i]

        @update_ff
        def catch() -> None:
            s.ready <<= s.reset | s.send.rdy | ~s.send.val
            if s.ready:
                s.held_scale <<= s.scale
                s.held_last <<= s.last
                for i in range(lanes):
                    s.held_codes[i] <<= s.codes[i]


def trace_ports(recv: ValuesIfc, send: ElementsIfc) -> str:
    """A line trace of lane 0 and the scale. As in PyMTL3, `#` is a stall and `.` is neither."""
    taken = valrdy_to_str(recv.values[0], recv.val, recv.rdy, 8)
    given = valrdy_to_str(f"{send.scale}:{send.codes[0]}", send.val, send.rdy, 5)
    return f"{taken} > {given}"
