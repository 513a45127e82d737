"""The ports of a design's top module, and where in them each field of a beat lies."""

from dataclasses import dataclass

from mx_pymtl.spec.fields import Field, bare_fields
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.printer.text import bit_range, comma_lines, indent, vector


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    width: int = 1

    def declaration(self, kind: str = "wire") -> str:
        return f"{kind} {vector(self.width)}{self.name}"


@dataclass(frozen=True)
class Place:
    """The place of a field in the top module: it starts at bit `low` of `port`."""

    stream: str
    field: Field
    port: Port
    low: int = 0

    @property
    def signal(self) -> str:
        """The field's name in the RTL: `recv_values` stands for `recv.values`."""
        return f"{self.stream}_{self.field.name}"

    @property
    def selection(self) -> str:
        return self.port.name + bit_range(self.low, self.low + self.field.width, self.port.width)

    @property
    def padding(self) -> int:
        """The number of bits that fill tdata up to whole bytes."""
        return self.port.width - self.field.width if self.field.port == "tdata" else 0


def field_places(unit: Unit) -> list[Place]:
    """Return where each field lies in the top module's ports: the inputs, and then the outputs."""
    if unit.has_handshake:
        return stream_places(unit)
    places = []
    bare = bare_fields(*(stream.fields for stream in unit.streams))
    for stream, fields in zip(unit.streams, bare, strict=True):
        # A bare design's port for the codes is called `elements`, and follows the scale.
        for field in sorted(fields, key=_bare_order):
            name = "elements" if field.name == "codes" else field.name
            places.append(Place(stream.name, field, Port(name, stream.is_input, field.width)))
    return places


def _bare_order(field: Field) -> int:
    """Return a field's place among the bare ports. The fields that are not listed come first."""
    listed = ("codes", "a_scale", "a_elements", "b_scale", "b_elements", "addend")
    return listed.index(field.name) if field.name in listed else -1


def stream_places(unit: Unit) -> list[Place]:
    """Return where each field lies in the unit's AXI4-Streams, or would lie if it had them."""
    places = []
    for stream in unit.streams:
        for field in stream.fields:
            sharing = [f for f in stream.fields if f is field or (f.port and f.port == field.port)]
            width = sum(other.width for other in sharing)
            width += -width % 8 if field.port == "tdata" else 0
            name = f"{stream.prefix}_{field.port}" if field.port else field.name
            low = sum(other.width for other in sharing[: sharing.index(field)])
            places.append(Place(stream.name, field, Port(name, stream.is_input, width), low))
    return places


def handshakes(unit: Unit) -> dict[str, Port]:
    """Return the port that each handshake signal of the RTL becomes."""
    return {
        f"{stream.name}_{inner}": Port(f"{stream.prefix}_{outer}", stream.is_input == is_forward)
        for stream in unit.streams
        for inner, outer, is_forward in (("val", "tvalid", True), ("rdy", "tready", False))
    }


def module_header(name: str, ports: list[Port]) -> list[str]:
    declarations = [f"{'input ' if p.is_input else 'output'} {p.declaration()}" for p in ports]
    return [f"module {name} (", *indent(comma_lines(declarations)), ");"]


def top_ports(unit: Unit) -> list[Port]:
    """Return the ports of the top module, in order."""
    if unit.has_handshake:
        return stream_ports(unit)
    controls = {"clk": unit.latency, "enable": unit.has_enable}
    ports = [Port(name, True) for name, is_there in controls.items() if is_there]
    return ports + [place.port for place in field_places(unit)]


def stream_ports(unit: Unit) -> list[Port]:
    """Return the ports that the unit has with AXI4-Streams, or would have if it had them."""
    ordered = [Port("aclk", True), Port("aresetn", True)]
    places, shaking = stream_places(unit), handshakes(unit)
    ordered += [place.port for place in places if not place.field.port]
    for stream in unit.streams:
        own = [place for place in places if place.stream == stream.name and place.field.port]
        ordered += dict.fromkeys(place.port for place in own if place.field.port != "tlast")
        ordered += [shaking[f"{stream.name}_val"], shaking[f"{stream.name}_rdy"]]
        ordered += [place.port for place in own if place.field.port == "tlast"]
    return list(dict.fromkeys(ordered))
