"""The top module, which puts the RTL behind ports that are too wide for PyMTL3 to hold."""

from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import field_places, handshakes, top_ports
from mx_pymtl.verilog.printer.body import Body, Paragraph
from mx_pymtl.verilog.printer.expressions import Const, Slice, Tree, Var, op
from mx_pymtl.verilog.printer.modules import Module, Printer


def top_module(unit: Unit, printer: Printer) -> Module:
    body = Body(printer.source.top, printer.source)
    ports = {
        port.name: Var(port.width, port.width, port.name, "input" if port.is_input else "output")
        for port in top_ports(unit)
    }
    first, last = Paragraph(stage=-1), body.paragraphs[-1]
    body.paragraphs.insert(0, first)

    def wire(inner: str, outer: Slice) -> None:
        if outer.var.direction == "input":
            body.drive(body.ports[inner].whole, outer, first)
        else:
            body.drive(outer, body.ports[inner].whole, last)

    is_bare = not unit.has_handshake
    clock = ports.get("clk" if is_bare else "aclk", Var(1, 1))
    controls: dict[str, Tree] = {"clk": clock.whole}
    if is_bare:
        advance = ports["enable"].whole if unit.has_enable else Const(1, 1)
        controls |= {"reset": Const(0, 1), "advance": advance}
    else:
        controls |= {"reset": op("~", [ports["aresetn"].whole], 1)}
        for inner, outer in handshakes(unit).items():
            wire(inner, ports[outer.name].whole)
    for inner, tree in controls.items():
        body.drive(body.ports[inner].whole, tree, first)
    for place in field_places(unit):
        field, port = place.field, ports[place.port.name]
        bare_name = f"in_{field.name}" if place.port.is_input else f"out_{field.name}"
        wire(bare_name if is_bare else place.signal, Slice(port, place.low, field.width))
        if place.padding and not place.port.is_input:
            body.drive(Slice(port, field.width, place.padding), Const(0, place.padding), last)
    attributes = {} if is_bare else {name: _attributes(unit, name) for name in ports}
    return printer.top(body, list(ports.values()), clock, attributes)


def _attributes(unit: Unit, port: str) -> list[str]:
    """Return a port's attributes, by which Vivado finds the clock, reset and streams (UG994)."""
    prefixes = [stream.prefix for stream in unit.streams]
    stream, _, signal = port.rpartition("_")
    if stream in prefixes:
        return [f'X_INTERFACE_INFO = "xilinx.com:interface:axis:1.0 {stream} {signal.upper()}"']
    buses = ":".join(prefixes)
    return {
        "aclk": [
            'X_INTERFACE_INFO = "xilinx.com:signal:clock:1.0 aclk CLK"',
            f'X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF {buses}, ASSOCIATED_RESET aresetn"',
        ],
        "aresetn": [
            'X_INTERFACE_INFO = "xilinx.com:signal:reset:1.0 aresetn RST"',
            'X_INTERFACE_PARAMETER = "POLARITY ACTIVE_LOW"',
        ],
    }.get(port, [])
