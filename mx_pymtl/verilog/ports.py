"""The ports of a design's top module, and where in them each field of a beat lies."""

from dataclasses import dataclass

from mx_pymtl.fields import Field, bare_fields, input_fields, output_fields
from mx_pymtl.options import Design
from mx_pymtl.verilog.printer.text import bit_range, comma_lines, indent, vector

# The AXI4-Stream port that each handshake signal of the RTL becomes.
HANDSHAKE = {
    "recv_val": "s_axis_tvalid",
    "recv_rdy": "s_axis_tready",
    "send_val": "m_axis_tvalid",
    "send_rdy": "m_axis_tready",
}


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    width: int = 1

    def declaration(self, kind: str = "wire") -> str:
        return f"{kind} {vector(self.width)}{self.name}"


@dataclass(frozen=True)
class Place:
    """A field, from bit `low` of a port."""

    field: Field
    port: Port
    low: int = 0

    @property
    def signal(self) -> str:
        """The field's name in the RTL: `recv_values` stands for `recv.values`."""
        return f"{'recv' if self.port.is_input else 'send'}_{self.field.name}"

    @property
    def selection(self) -> str:
        return self.port.name + bit_range(self.low, self.low + self.field.width, self.port.width)

    @property
    def padding(self) -> int:
        """The bits that fill tdata to whole bytes."""
        return self.port.width - self.field.width if self.field.port == "tdata" else 0


def field_places(design: Design) -> list[Place]:
    """Inputs, then outputs."""
    if design.interface == "axis":
        return [
            *_axis_places(input_fields(design), True),
            *_axis_places(output_fields(design), False),
        ]
    places = []
    for (data, *others), is_input in zip(bare_fields(design), (True, False), strict=True):
        for field in [*others, data] if data.name == "codes" else [data, *others]:
            name = "elements" if field.name == "codes" else field.name
            places.append(Place(field, Port(name, is_input, field.width)))
    return places


def module_header(name: str, ports: list[Port]) -> list[str]:
    declarations = [f"{'input ' if p.is_input else 'output'} {p.declaration()}" for p in ports]
    return [f"module {name} (", *indent(comma_lines(declarations)), ");"]


def top_ports(design: Design) -> list[Port]:
    """The ports of the top module, in order."""
    ports = list(dict.fromkeys(place.port for place in field_places(design)))
    if design.interface == "bare":
        return [*[Port("clk", True)] * bool(design.stages), *ports]
    ordered = [Port("aclk", True), Port("aresetn", True)]
    for port in ports:
        if port.name.endswith("tlast"):
            prefix = port.name.removesuffix("tlast")
            ordered += [Port(f"{prefix}tvalid", port.is_input)]
            ordered += [Port(f"{prefix}tready", not port.is_input)]
        ordered.append(port)
    return ordered


def _axis_places(fields: list[Field], is_input: bool) -> list[Place]:
    places = []
    for i, field in enumerate(fields):
        width = sum(other.width for other in fields if other.port == field.port)
        width += -width % 8 if field.port == "tdata" else 0
        port = Port(f"{'s' if is_input else 'm'}_axis_{field.port}", is_input, width)
        low = sum(other.width for other in fields[:i] if other.port == field.port)
        places.append(Place(field, port, low))
    return places
