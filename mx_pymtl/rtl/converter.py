"""The RTL converter: a valid/ready stream around the datapath."""

from pymtl3 import Component

from mx_pymtl.options import Design
from mx_pymtl.rtl.datapath import Datapath
from mx_pymtl.rtl.registers import connect_lanes
from mx_pymtl.rtl.stream import ElementsIfc, SkidBuffer, ValuesIfc, trace_ports


class ConverterRTL(Component):
    """A valid/ready stream around the datapath. Any registers stall as one."""

    def construct(s, design: Design) -> None:
        s.recv = ValuesIfc(design.lanes, design.numerics.input.bits)
        s.send = ElementsIfc(design.lanes, design.numerics.element.bits)

        s.datapath = Datapath(design, tagged=True)
        s.datapath.advance //= s.recv.rdy
        s.datapath.valid_in //= s.recv.val
        s.datapath.last_in //= s.recv.last
        connect_lanes(s.datapath.values, s.recv.values)

        if design.latency:
            s.skid = SkidBuffer(design)
            s.recv.rdy //= s.skid.ready
            s.send //= s.skid.send
            s.skid.valid //= s.datapath.valid_out
            target = s.skid
        else:
            s.recv.rdy //= s.send.rdy
            s.send.val //= s.datapath.valid_out
            target = s.send
        target.scale //= s.datapath.scale
        target.last //= s.datapath.last_out
        connect_lanes(target.codes, s.datapath.codes)

    def line_trace(s) -> str:
        return trace_ports(s.recv, s.send)
