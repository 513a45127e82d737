"""The Verilog level as PyMTL3 components."""

from pymtl3 import Component

from mx_pymtl.fields import streams
from mx_pymtl.options import Design
from mx_pymtl.rtl.diagram import schedule_of
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.points import TRACED, full_stages
from mx_pymtl.rtl.stream.ports import beat_ports
from mx_pymtl.tracing import trace_line
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.emit import VerilogSource


class UnitVerilog(Component):
    def build(s, design: Design, source: VerilogSource | None) -> None:
        s._built_from = design, source
        s.model = build(design, source).component()
        for stream in streams(design):
            setattr(s, stream.name, interface := beat_ports(stream.fields, not stream.is_input))
            for name in ("val", "rdy", *(field.name for field in stream.fields)):
                connect_all(getattr(s.model, f"{stream.name}_{name}"), getattr(interface, name))

    def line_trace(s) -> str:
        """Inside someone else's stream there are no stages that we know of."""
        design, _ = s._built_from

        def read(point: str) -> int:
            return int(getattr(s.model, f"probe_{point}", 0))

        is_probed = any(hasattr(s.model, f"probe_{point}") for point in TRACED)
        stages = full_stages(schedule_of(design), read) if is_probed else []
        return trace_line(s.recv.line_trace(), stages, read("full"), s.send.line_trace())


class ConverterVerilog(UnitVerilog):
    """The file that `translate` writes, built by Verilator, with the ports of ConverterRTL."""

    def construct(s, design: Design, source: VerilogSource | None = None) -> None:
        s.build(design.as_converter(), source)


class DecoderVerilog(UnitVerilog):
    """The file that `translate --decoder` writes, with the ports of DecoderRTL."""

    def construct(s, design: Design, source: VerilogSource | None = None) -> None:
        s.build(design.as_decoder(), source)
