"""Any level behind `pymtl3.stdlib.stream` interfaces, to join PyMTL3's queues and sources."""

from functools import cache
from typing import Any

from pymtl3 import Component, mk_bits, mk_bitstruct
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL

from mx_pymtl.components.port_model import field_signals, model_with_ports
from mx_pymtl.harness.levels import component_at
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.spec.fields import LAST, Stream, signature
from mx_pymtl.spec.options import LEVELS, require
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.units.joined import Joined


def message_types(design: Subject) -> tuple[Any, ...]:
    """Return the PyMTL3 types of the input and output messages of a `MessageUnit`.

    Their fields are the ports of the RTL. A dot product with AXI4-Stream ports has one type for
    each of its inputs, and then one for its output.

    Args:
        design: The hardware whose messages they are.
    """
    unit = unit_of(design)
    if isinstance(unit, Joined):
        return tuple(_bitstruct(stream) for stream in unit.streams)
    return _bitstruct(unit.stream("recv")), _bitstruct(unit.stream("send"))


@cache
def _bitstruct(stream: Stream) -> Any:
    # Operand B ignores `last`, but has the field so that a converter connects straight to it.
    fields = (*stream.fields, LAST) if stream.name == "recv_b" else stream.fields
    types = {f.name: [mk_bits(f.bits)] * f.count if f.count else mk_bits(f.bits) for f in fields}
    return mk_bitstruct(f"Mx_{signature(fields)}", types)


class MessageUnit(Component):
    """Any design, as a component whose streams each have one `msg` in place of many ports.

    The levels `cl`, `rtl` and `verilog` take the same cycles. The level `fl` never makes its input
    wait. It offers its results one cycle after the whole block or packet has arrived.

    The streams are `recv` and `send`. The layout `planes` adds `send_scale` or `recv_scale`. A dot
    product has `recv` for operand A, `recv_b` for operand B, and `recv_c` for any addend. With
    the interface `bare`, a dot product has only `recv`, whose message holds all of its inputs.

    Args:
        design: The hardware.
        level: `fl`, `cl`, `rtl` or `verilog`.
    """

    def construct(s, design: Subject, level: str = "rtl") -> None:
        is_model = (level := require("level", level, LEVELS)) in ("fl", "cl")
        s.unit = (
            model_with_ports(unit_of(design), level) if is_model else component_at(level, design)
        )
        for stream in unit_of(design).streams:
            kind = RecvIfcRTL if stream.is_input else SendIfcRTL
            setattr(s, stream.name, outer := kind(_bitstruct(stream)))
            inner = getattr(s.unit, stream.name)
            connect_all([inner.val, inner.rdy], [outer.val, outer.rdy])
            connect_all(field_signals(inner, stream), field_signals(outer.msg, stream))

    def line_trace(s) -> str:
        return str(s.unit.line_trace())
