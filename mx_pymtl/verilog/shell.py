"""A wrapper that gives any design's top module the ports that the simulators drive."""

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.fields import output_fields
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.points import TRACED
from mx_pymtl.verilog.emit import proof_points
from mx_pymtl.verilog.ports import Place, field_places, handshakes, top_ports
from mx_pymtl.verilog.printer.modules import Point
from mx_pymtl.verilog.printer.text import comma_lines, generate_loop, indent, instance


class Shell(Component):
    """The wrapper's ports, for PyMTL3's import pass."""

    def construct(s, design: Design, is_generated: bool) -> None:
        add_shell_ports(s, design, is_generated)


def add_shell_ports(s: Component, design: Design, is_generated: bool) -> None:
    """`recv_val` stands for `recv.val`."""
    for name, port in handshakes(design).items():
        setattr(s, name, InPort() if port.is_input else OutPort())
    for place in stream_places(design):
        kind = InPort if place.port.is_input else OutPort
        setattr(s, place.signal, ports(kind, place.field.bits, place.field.count))
    for name, bits in _probes(design, is_generated).items():
        setattr(s, f"probe_{name}", OutPort(len(bits)))


def _probes(design: Design, is_generated: bool) -> dict[str, list[str]]:
    """The bits of each point that a line trace shows, lowest first."""
    if design.interface == "bare":
        valid = [f"tags[{(n + 1) * _tag_bits(design) - 1}]" for n in range(design.stages)]
        return {"valid": valid, "full": ["full"]} if valid else {}
    points = proof_points(design) if is_generated and design.latency and not design.inner else {}
    words = {name: points.get(name, [])[: 1 if name == "full" else None] for name in TRACED}
    return {
        name: [bit for word in found for part in word for bit in _bits_of(part)]
        for name, found in words.items()
        if found
    }


def _bits_of(point: Point) -> list[str]:
    return [f"1'(dut.{point.path} >> {point.low + bit})" for bit in range(point.width)]


def _tag_names(design: Design) -> list[str]:
    return [field.name for field in output_fields(design) if field.comes_out]


def _tag_bits(design: Design) -> int:
    names = [f"send_{name}" for name in _tag_names(design)]
    return 1 + sum(place.field.width for place in stream_places(design) if place.signal in names)


def stream_places(design: Design) -> list[Place]:
    return field_places(_as_axis(design))


def shell_verilog(design: Design, top: str, name: str, is_generated: bool) -> str:
    declarations = ["input logic clk", "input logic reset"]
    body = [*stream_signals(design), "genvar i;", "assign {aclk, aresetn} = {clk, ~reset};"]
    for inner, outer in handshakes(design).items():
        declarations.append(f"{'input' if outer.is_input else 'output'} logic {inner}")
        body.append(
            f"assign {outer.name} = {inner};"
            if outer.is_input
            else f"assign {inner} = {outer.name};"
        )
    for place in stream_places(design):
        field, port = place.field, place.port
        length, lane = (f" [{field.count}]", "[i]") if field.count else ("", "")
        direction = "input" if port.is_input else "output"
        declarations.append(f"{direction} logic [{field.bits - 1}:0] {place.signal}{length}")
        bits = f"{port.name}[{place.low} + i*{field.bits} +: {field.bits}]"
        ends = place.signal + lane, bits if port.width > 1 else port.name
        line = "assign {} = {};".format(*(ends[::-1] if port.is_input else ends))
        body += generate_loop(field.count or 1, f"each_{place.signal}", [line])
        if place.padding and port.is_input:
            # Ones, since a decoder must ignore them.
            body.append(f"assign {port.name}[{field.width} +: {place.padding}] = '1;")
    body += as_stream(design, top)
    for point, word in _probes(design, is_generated).items():
        declarations.append(f"output logic [{len(word) - 1}:0] probe_{point}")
        body.append(f"assign probe_{point} = {{{', '.join(reversed(word))}}};")
    lines = [f"module {name} (", *indent(comma_lines(declarations)), ");"]
    return "\n".join([*lines, *indent(body), "endmodule\n"])


def stream_signals(design: Design) -> list[str]:
    """A signal for each port that the design has, or would have as an AXI4-Stream."""
    return [f"{port.declaration()};" for port in top_ports(_as_axis(design))]


def as_stream(design: Design, top: str) -> list[str]:
    """An instance of `top` on `stream_signals`."""
    if design.interface == "axis":
        return instance(top, "dut", {port.name: port.name for port in top_ports(design)})

    streamed = {place.signal: place for place in stream_places(design)}
    outputs = [p for p in top_ports(_as_axis(design)) if p.name.startswith("m_") and not p.is_input]
    lines = [f"{port.declaration()}_made;" for port in outputs]

    def selected(signal: str) -> str:
        place = streamed[signal]
        suffix = "_made" * (not place.port.is_input)
        return place.selection.replace(place.port.name, place.port.name + suffix)

    lines += ["wire enable;"]
    wiring = {"clk": "aclk"} if design.stages else {}
    wiring |= {"enable": "enable"} if design.enable else {}
    lines += instance(
        top, "dut", wiring | {p.port.name: selected(p.signal) for p in field_places(design)}
    )
    for place in streamed.values():
        if place.padding and not place.port.is_input:
            lines.append(
                f"assign {place.port.name}_made[{place.field.width} +: {place.padding}] = 0;"
            )

    given, made = (
        ", ".join([valid, *(selected(f"{end}_{name}") for name in _tag_names(design))])
        for end, valid in (("recv", "s_axis_tvalid"), ("send", "m_axis_tvalid_made"))
    )
    beat, shown = ("{" + ", ".join(p.name + end for p in outputs) + "}" for end in ("_made", ""))
    if not design.stages:
        lines.append(
            f"assign {{s_axis_tready, enable, {made}}} = {{m_axis_tready, 1'b1, {given}}};"
        )
        return [*lines, f"assign {shown} = {beat};"]
    width = _tag_bits(design)
    total = width * design.stages
    earlier = f"tags[{total - width - 1}:0], " * (design.stages > 1)
    return [
        *lines,
        "// A bare design has no handshake, so valid and last travel beside it.",
        f"reg [{total - 1}:0] tags;",
        "always @(posedge aclk)",
        f"  if (!aresetn) tags <= 0; else if (enable) tags <= {{{earlier}{given}}};",
        f"assign {{{made}}} = tags[{total - width} +: {width}];",
        "// A beat that is refused waits here. Only a design with an enable can wait behind it.",
        f"reg [{sum(port.width for port in outputs) - 1}:0] refused;",
        "reg full;",
        f"always @(posedge aclk) refused <= {shown};",
        "always @(posedge aclk) full <= aresetn && m_axis_tvalid && !m_axis_tready;",
        f"assign {shown} = full ? refused : {beat};",
        "assign {enable, s_axis_tready} = {!full, aresetn && !full};",
    ]


def _as_axis(design: Design) -> Design:
    return Design.from_options(**{**design.options(), "interface": "axis", "enable": False})
