"""A wrapper that gives any converter's top module the ports that the simulators drive."""

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.options import Design
from mx_pymtl.verilog.emit import STREAM_PORTS, top_ports
from mx_pymtl.verilog.modules import instance
from mx_pymtl.verilog.statements import indent


class Shell(Component):
    """The wrapper's ports, for PyMTL3's import pass. `recv_val` stands for `recv.val`."""

    def construct(s, design: Design) -> None:
        s.recv_val = InPort()
        s.recv_rdy = OutPort()
        s.recv_values = [InPort(design.numerics.input.bits) for _ in range(design.lanes)]
        s.recv_last = InPort()
        s.send_val = OutPort()
        s.send_rdy = InPort()
        s.send_scale = OutPort(SCALE_BITS)
        s.send_codes = [OutPort(design.numerics.element.bits) for _ in range(design.lanes)]
        s.send_last = OutPort()


def shell_verilog(design: Design, top: str, name: str) -> str:
    lanes, given, made = design.lanes, design.numerics.input.bits, design.numerics.element.bits
    body = [
        f"logic [{lanes * given - 1}:0] values;",
        f"logic [{lanes * made + 7}:0] elements;",
        f"for (genvar i = 0; i < {lanes}; i++) begin : lanes",
        f"  assign values[i*{given} +: {given}] = recv_values[i];",
        f"  assign send_codes[i] = elements[i*{made} +: {made}];",
        "end",
        *as_stream(design, top),
    ]
    return f"""
module {name} (
  input  logic clk, reset, recv_val, recv_last, send_rdy,
  input  logic [{given - 1}:0] recv_values [{lanes}],
  output logic recv_rdy, send_val, send_last,
  output logic [{SCALE_BITS - 1}:0] send_scale,
  output logic [{made - 1}:0] send_codes [{lanes}]
);
{chr(10).join(indent(body))}
endmodule
"""


def as_stream(design: Design, top: str) -> list[str]:
    """An instance of `top` on the signals of `Shell`, with its data in `values` and `elements`."""
    wiring = {port: signal for signal, port in STREAM_PORTS.items()}
    wiring.update(s_axis_tdata="values", m_axis_tdata="elements", aresetn="~reset")
    wiring.update(scale="send_scale")
    if design.interface == "axis":
        return instance(top, "dut", {port.name: wiring[port.name] for port in top_ports(design)})

    used, stages = design.lanes * design.numerics.element.bits, design.stages
    wiring.update(clk="clk", values="values", elements=f"elements[{used - 1}:0]")
    lines = instance(top, "dut", {port.name: wiring[port.name] for port in top_ports(design)})
    if padding := -used % 8:
        lines.append(f"assign elements[{used} +: {padding}] = '0;")
    if not stages:
        return [*lines, "assign {recv_rdy, send_val, send_last} = {send_rdy, recv_val, recv_last};"]
    return [
        *lines,
        "// A bare design has no handshake and cannot stall, so valid and last travel beside it.",
        f"logic [{2 * stages - 1}:0] tags;",
        f"always @(posedge clk) tags <= reset ? '0 : {2 * stages}'({{tags, recv_val, recv_last}});",
        f"assign {{recv_rdy, send_val, send_last}} = {{1'b1, tags[{2 * stages - 2} +: 2]}};",
    ]
