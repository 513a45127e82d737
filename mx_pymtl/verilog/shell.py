"""A wrapper that gives any design's top module the ports that the simulators drive."""

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.probes import TRACED
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.emit import probe_places
from mx_pymtl.verilog.ports import field_places, handshakes, stream_places, stream_ports, top_ports
from mx_pymtl.verilog.printer.modules import Probe
from mx_pymtl.verilog.printer.text import comma_lines, generate_loop, indent, instance


class Shell(Component):
    """A PyMTL3 component with no logic, which has the ports of the Verilog's simulation wrapper."""

    def construct(s, unit: Unit, is_generated: bool) -> None:
        add_shell_ports(s, unit, is_generated)


def add_shell_ports(s: Component, unit: Unit, is_generated: bool) -> None:
    """Give the component `s` the ports of the Verilog's simulation wrapper, such as `recv_val`."""
    for name, port in handshakes(unit).items():
        setattr(s, name, InPort() if port.is_input else OutPort())
    for place in stream_places(unit):
        kind = InPort if place.port.is_input else OutPort
        setattr(s, place.signal, ports(kind, place.field.bits, place.field.count))
    for name, bits in _probes(unit, is_generated).items():
        setattr(s, f"probe_{name}", OutPort(len(bits)))


def _probes(unit: Unit, is_generated: bool) -> dict[str, list[str]]:
    """Return Verilog expressions for the bits of each inner signal that a line trace shows, lowest
    first.
    """
    if not unit.has_handshake:
        valid = [f"tags[{(n + 1) * _tag_bits(unit) - 1}]" for n in range(unit.latency)]
        return {"valid": valid, "full": ["full"]} if valid else {}
    probes = probe_places(unit) if is_generated and unit.latency and not unit.inner else {}
    words = {name: probes.get(name, [])[: 1 if name == "full" else None] for name in TRACED}
    return {
        name: [bit for word in found for part in word for bit in _bits_of(part)]
        for name, found in words.items()
        if found
    }


def _bits_of(probe: Probe) -> list[str]:
    return [f"1'(dut.{probe.path} >> {probe.low + bit})" for bit in range(probe.width)]


def _tag_names(unit: Unit) -> list[str]:
    return [field.name for field in unit.stream("send").fields if field.comes_out]


def _tag_bits(unit: Unit) -> int:
    names = [f"send_{name}" for name in _tag_names(unit)]
    return 1 + sum(place.field.width for place in stream_places(unit) if place.signal in names)


def shell_verilog(unit: Unit, top: str, name: str, is_generated: bool) -> str:
    declarations = ["input logic clk", "input logic reset"]
    body = [*stream_signals(unit), "genvar i;", "assign {aclk, aresetn} = {clk, ~reset};"]
    for inner, outer in handshakes(unit).items():
        declarations.append(f"{'input' if outer.is_input else 'output'} logic {inner}")
        target, source = (outer.name, inner) if outer.is_input else (inner, outer.name)
        body.append(f"assign {target} = {source};")
    for place in stream_places(unit):
        field, port = place.field, place.port
        length, lane = (f" [{field.count}]", "[i]") if field.count else ("", "")
        direction = "input" if port.is_input else "output"
        declarations.append(f"{direction} logic [{field.bits - 1}:0] {place.signal}{length}")
        bits = f"{port.name}[{place.low} + i*{field.bits} +: {field.bits}]"
        ends = place.signal + lane, bits if port.width > 1 else port.name
        line = "assign {} = {};".format(*(ends[::-1] if port.is_input else ends))
        body += generate_loop(field.count or 1, f"each_{place.signal}", [line])
        if place.padding and port.is_input:
            # The padding is all ones, to show that a decoder ignores it.
            body.append(f"assign {port.name}[{field.width} +: {place.padding}] = '1;")
    body += as_stream(unit, top)
    for probe, word in _probes(unit, is_generated).items():
        declarations.append(f"output logic [{len(word) - 1}:0] probe_{probe}")
        body.append(f"assign probe_{probe} = {{{', '.join(reversed(word))}}};")
    lines = [f"module {name} (", *indent(comma_lines(declarations)), ");"]
    return "\n".join([*lines, *indent(body), "endmodule\n"])


def stream_signals(unit: Unit) -> list[str]:
    """Return a declaration for each port that the unit has, or would have with AXI4-Streams."""
    return [f"{port.declaration()};" for port in stream_ports(unit)]


def as_stream(unit: Unit, top: str) -> list[str]:
    """Return Verilog lines that instantiate `top` on AXI4-Stream signals.

    A bare design gets a handshake around it.
    """
    if unit.has_handshake:
        return instance(top, "dut", {port.name: port.name for port in top_ports(unit)})

    streamed = {place.signal: place for place in stream_places(unit)}
    outputs = [p for p in stream_ports(unit) if p.name.startswith("m_") and not p.is_input]
    lines = [f"{port.declaration()}_made;" for port in outputs]

    def selected(signal: str) -> str:
        place = streamed[signal]
        suffix = "" if place.port.is_input else "_made"
        return place.selection.replace(place.port.name, place.port.name + suffix)

    lines += ["wire enable;"]
    wiring = {"clk": "aclk"} if unit.latency else {}
    wiring |= {"enable": "enable"} if unit.has_enable else {}
    wiring |= {place.port.name: selected(place.signal) for place in field_places(unit)}
    lines += instance(top, "dut", wiring)
    for place in streamed.values():
        if place.padding and not place.port.is_input:
            padding = f"[{place.field.width} +: {place.padding}]"
            lines.append(f"assign {place.port.name}_made{padding} = 0;")

    given, made = (
        ", ".join([valid, *(selected(f"{end}_{name}") for name in _tag_names(unit))])
        for end, valid in (("recv", "s_axis_tvalid"), ("send", "m_axis_tvalid_made"))
    )
    beat, shown = ("{" + ", ".join(p.name + end for p in outputs) + "}" for end in ("_made", ""))
    if not unit.latency:
        through = f"assign {{s_axis_tready, enable, {made}}} = {{m_axis_tready, 1'b1, {given}}};"
        return [*lines, through, f"assign {shown} = {beat};"]
    width = _tag_bits(unit)
    total = width * unit.latency
    earlier = f"tags[{total - width - 1}:0], " if unit.latency > 1 else ""
    return [
        *lines,
        "// A bare design has no handshake, so valid and last travel beside it.",
        f"reg [{total - 1}:0] tags;",
        "always @(posedge aclk)",
        f"  if (!aresetn) tags <= 0; else if (enable) tags <= {{{earlier}{given}}};",
        f"assign {{{made}}} = tags[{total - width} +: {width}];",
        "// A stalled beat waits here. Only a design with an enable can wait behind it.",
        f"reg [{sum(port.width for port in outputs) - 1}:0] refused;",
        "reg full;",
        f"always @(posedge aclk) refused <= {shown};",
        "always @(posedge aclk) full <= aresetn && m_axis_tvalid && !m_axis_tready;",
        f"assign {shown} = full ? refused : {beat};",
        "assign {enable, s_axis_tready} = {!full, aresetn && !full};",
    ]
