"""The Verilog level as a PyMTL3 component."""

from pymtl3 import Component, connect

from mx_pymtl.options import Design
from mx_pymtl.rtl.registers import connect_lanes
from mx_pymtl.rtl.stream import ElementsIfc, ValuesIfc, trace_ports
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.emit import VerilogSource


class ConverterVerilog(Component):
    """The file that `translate` writes, built by Verilator, with the ports of ConverterRTL."""

    def construct(s, design: Design, source: VerilogSource | None = None) -> None:
        s.recv = ValuesIfc(design.lanes, design.numerics.input.bits)
        s.send = ElementsIfc(design.lanes, design.numerics.element.bits)
        s.model = build(design, source).component()

        for name in ("val", "rdy", "last"):
            connect(getattr(s.model, f"recv_{name}"), getattr(s.recv, name))
            connect(getattr(s.model, f"send_{name}"), getattr(s.send, name))
        connect(s.model.send_scale, s.send.scale)
        connect_lanes(s.model.recv_values, s.recv.values)
        connect_lanes(s.model.send_codes, s.send.codes)

    def line_trace(s) -> str:
        return trace_ports(s.recv, s.send)
