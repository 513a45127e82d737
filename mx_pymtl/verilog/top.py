"""The top module: the RTL behind the specified ports, which are too wide for PyMTL3 to hold."""

from mx_pymtl.options import Design
from mx_pymtl.verilog.ports import HANDSHAKE, field_places, top_ports
from mx_pymtl.verilog.printer.body import Body, Paragraph
from mx_pymtl.verilog.printer.expressions import Const, Slice, Tree, Var, op
from mx_pymtl.verilog.printer.modules import Module, Printer

# By these Vivado finds a module's clock, reset and streams (AMD's UG994).
_CLOCK_AND_RESET = {
    "aclk": [
        'X_INTERFACE_INFO = "xilinx.com:signal:clock:1.0 aclk CLK"',
        'X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF s_axis:m_axis, ASSOCIATED_RESET aresetn"',
    ],
    "aresetn": [
        'X_INTERFACE_INFO = "xilinx.com:signal:reset:1.0 aresetn RST"',
        'X_INTERFACE_PARAMETER = "POLARITY ACTIVE_LOW"',
    ],
}


def top_module(design: Design, printer: Printer) -> Module:
    body = Body(printer.source.top, printer.source)
    ports = {
        port.name: Var(port.width, port.width, port.name, "input" if port.is_input else "output")
        for port in top_ports(design)
    }
    first, last = Paragraph(stage=-1), body.paragraphs[-1]
    body.paragraphs.insert(0, first)

    def wire(inner: str, outer: Slice) -> None:
        if outer.var.direction == "input":
            body.drive(body.ports[inner].whole, outer, first)
        else:
            body.drive(outer, body.ports[inner].whole, last)

    is_bare = design.interface == "bare"
    clock = ports.get("clk" if is_bare else "aclk", Var(1, 1))
    controls: dict[str, Tree] = {"clk": clock.whole}
    if is_bare:
        controls |= {"reset": Const(0, 1), "advance": Const(1, 1)}
    else:
        controls |= {"reset": op("~", [ports["aresetn"].whole], 1)}
        for inner, outer in HANDSHAKE.items():
            wire(inner, ports[outer].whole)
    for inner, tree in controls.items():
        body.drive(body.ports[inner].whole, tree, first)
    for place in field_places(design):
        field, port = place.field, ports[place.port.name]
        end = "in" if place.port.is_input else "out"
        wire(
            f"{end}_{field.name}" if is_bare else place.signal, Slice(port, place.low, field.width)
        )
        if place.padding and not place.port.is_input:
            body.drive(Slice(port, field.width, place.padding), Const(0, place.padding), last)
    attributes = {} if is_bare else {name: _attributes(name) for name in ports}
    return printer.top(body, list(ports.values()), clock, attributes)


def _attributes(port: str) -> list[str]:
    stream, _, signal = port.rpartition("_")
    member = f'X_INTERFACE_INFO = "xilinx.com:interface:axis:1.0 {stream} {signal.upper()}"'
    return _CLOCK_AND_RESET.get(port, [member])
