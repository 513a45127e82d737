"""The ports of a design's top module, and where in them each field of a beat lies."""

from dataclasses import dataclass

from mx_pymtl.fields import Field, Stream, bare_fields, streams
from mx_pymtl.options import Design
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
    """A field, from bit `low` of a port."""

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
        """The bits that fill tdata to whole bytes."""
        return self.port.width - self.field.width if self.field.port == "tdata" else 0


def field_places(design: Design) -> list[Place]:
    """Inputs, then outputs."""
    if design.interface == "axis":
        return [place for stream in streams(design) for place in _axis_places(stream)]
    places = []
    for (data, *others), is_input in zip(bare_fields(design), (True, False), strict=True):
        for field in [*others, data] if data.name == "codes" else [data, *others]:
            name = "elements" if field.name == "codes" else field.name
            places.append(
                Place("recv" if is_input else "send", field, Port(name, is_input, field.width))
            )
    return places


def handshakes(design: Design) -> dict[str, Port]:
    """The port that each handshake signal of the RTL becomes."""
    return {
        f"{stream.name}_{inner}": Port(f"{stream.prefix}_{outer}", stream.is_input == is_forward)
        for stream in streams(design)
        for inner, outer, is_forward in (("val", "tvalid", True), ("rdy", "tready", False))
    }


def module_header(name: str, ports: list[Port]) -> list[str]:
    declarations = [f"{'input ' if p.is_input else 'output'} {p.declaration()}" for p in ports]
    return [f"module {name} (", *indent(comma_lines(declarations)), ");"]


def top_ports(design: Design) -> list[Port]:
    """The ports of the top module, in order."""
    ports = list(dict.fromkeys(place.port for place in field_places(design)))
    if design.interface == "bare":
        return [
            *[Port("clk", True)] * bool(design.stages),
            *[Port("enable", True)] * design.enable,
            *ports,
        ]
    ordered = [Port("aclk", True), Port("aresetn", True)]
    for port in sorted(ports, key=lambda port: "_axis_" in port.name):
        if port.name.endswith("tlast"):
            prefix = port.name.removesuffix("tlast")
            ordered += [Port(f"{prefix}tvalid", port.is_input)]
            ordered += [Port(f"{prefix}tready", not port.is_input)]
        ordered.append(port)
    return ordered


def _axis_places(stream: Stream) -> list[Place]:
    places = []
    for field in stream.fields:
        sharing = [other for other in stream.fields if other.port == field.port] * bool(field.port)
        width = sum(other.width for other in sharing or [field])
        width += -width % 8 if field.port == "tdata" else 0
        name = f"{stream.prefix}_{field.port}" if field.port else field.name
        low = sum(other.width for other in sharing[: sharing.index(field)]) if sharing else 0
        places.append(Place(stream.name, field, Port(name, stream.is_input, width), low))
    return places
