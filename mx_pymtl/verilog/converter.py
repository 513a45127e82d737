"""The Verilog level as PyMTL3 components."""

from typing import Any

from pymtl3 import Component

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.probes import TRACED, busy_stages
from mx_pymtl.rtl.stream.ports import add_streams
from mx_pymtl.spec.design import Design
from mx_pymtl.support.tracing import trace_line
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.emit import VerilogSource


class UnitVerilog(Component):
    """The Verilog of any unit, built by Verilator, with the ports of the unit's RTL."""

    def construct(s, design: Any, source: VerilogSource | None = None) -> None:
        s._built_from = design, source
        s.model = build(design, source).component()
        for stream in unit_of(design).streams:
            add_streams(s, **{stream.name: stream.fields})
            interface = getattr(s, stream.name)
            for name in ("val", "rdy", *interface._fields):
                connect_all(getattr(s.model, f"{stream.name}_{name}"), getattr(interface, name))

    def line_trace(s) -> str:
        def read(probe: str) -> int:
            return int(getattr(s.model, f"probe_{probe}", 0))

        # The stages inside a user's own stream design are not known.
        is_probed = any(hasattr(s.model, f"probe_{probe}") for probe in TRACED)
        planned = unit_of(s._built_from[0]).schedule
        stages = busy_stages(planned, read) if planned and is_probed else []
        return trace_line(s.recv.line_trace(), stages, read("full"), s.send.line_trace())


class ConverterVerilog(UnitVerilog):
    """The file that `translate` writes, built by Verilator, with the ports of `ConverterRTL`.

    Args:
        design: The converter's options.
        source: Another file with the same ports, to run in place of the generated one.
    """

    def construct(s, design: Design, source: VerilogSource | None = None) -> None:
        super().construct(design.as_converter(), source)


class DecoderVerilog(UnitVerilog):
    """The file of `translate --decoder`, built by Verilator, with the ports of `DecoderRTL`.

    Args:
        design: The decoder's options. If you give a converter's, the matching decoder is built.
        source: Another file with the same ports, to run in place of the generated one.
    """

    def construct(s, design: Design, source: VerilogSource | None = None) -> None:
        super().construct(design.as_decoder(), source)
