"""A checker of the stream rules that sees only the ports, and a SymbiYosys file to prove it."""

import math
from dataclasses import replace

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.fields import Fields, Stream
from mx_pymtl.spec.formats import NVFP4_SCALE_NAN, SCALE_NAN
from mx_pymtl.spec.layouts import PLANES
from mx_pymtl.support.template import fill
from mx_pymtl.units.assembly import gearing_of, unit_of
from mx_pymtl.units.joined import Joined
from mx_pymtl.units.memory import MemoryLayout
from mx_pymtl.units.pipeline import Credit
from mx_pymtl.units.registered import Registered
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import handshakes, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance

_FREE_TABLES = """\
# No rule reads a decoder's values. Its large tables take minutes to lower, so they are left free.
cutpoint t:$shiftx r:A_WIDTH>=128 %i
"""


_SENDER = """ To check the sender too:
//   bind {top} {top}_checker #(.CHECK_SENDER(1)) checks (.*);"""
_STATUS = (
    "      `MX_RULE(status_only_with_tlast, !m_axis_tvalid || m_axis_tlast || status === 2'd0)\n"
)


def assertion_files(design: Design, top: str, suffix: str) -> dict[str, str]:
    if design.interface != "axis":
        raise UsageError("--assertions checks a stream, and needs --interface axis")
    ports = top_ports(unit_of(design))
    wiring = {port.name: port.name for port in ports}
    both = [*instance(top, "dut", wiring), *instance(f"{top}_checker", "checks", wiring)]
    header = module_header(f"{top}_checker", [replace(port, is_input=True) for port in ports])
    checked = [*module_header(f"{top}_checked", ports), *indent(both), "endmodule"]
    parts = {"header": "\n".join(header), "checked": "\n".join(checked)}
    parts["sender"] = _SENDER.format(top=top) if design.packs else ""
    checker = fill("checker.sv", top=top, rules=_rules(design).rstrip(), **parts)
    abstraction, depth = _FREE_TABLES if design.decoder else "", design.latency + 5
    script = fill("checker.sby", top=top, suffix=suffix, depth=depth, abstraction=abstraction)
    return {f"{top}_checker.sv": checker, f"{top}.sby": script}


def _rules(design: Design) -> str:
    unit = unit_of(design)
    ports = [port for port in top_ports(unit) if port.name.endswith(("data", "user", "keep"))]
    data = ", ".join(port.name for port in ports)
    if design.packs:
        return _layout_rules(design)
    if design.dot:
        return _dot_rules(design, data)
    if not design.latency:
        return fill("checker_wires.sv", data=data)
    outputs = [port for port in ports if not port.is_input]
    return fill(
        "checker_stream.sv",
        latency=design.latency,
        capacity=_capacity(unit),
        excuse=_excuse(design),
        beats=unit.gathered,
        pads=f"1'b{design.packets and unit.gathered > 1:d}",
        payload=", ".join([*(port.name for port in outputs), "m_axis_tlast"]),
        payload_bits=sum(port.width for port in outputs) + 1,
        zeros_scale=_zeros_scale(design),
        data=data,
    )


def _dot_rules(design: Design, data: str) -> str:
    unit = unit_of(design)
    prefixes = [stream.prefix for stream in reversed(unit.streams) if stream.is_input]
    return fill(
        "checker_dot.sv" if design.latency else "checker_dot_wires.sv",
        inputs=len(prefixes),
        valids=", ".join(f"{prefix}_tvalid" for prefix in prefixes),
        readies=", ".join(f"{prefix}_tready" for prefix in prefixes),
        latency=design.latency,
        capacity=_capacity(unit),
        accumulates=f"1'b{design.accumulate:d}",
        payload_bits=design.float_type.bits + 1,
        excuse=_excuse(design),
        data=data,
    )


def _excuse(design: Design) -> str:
    """Return the Verilog condition under which a design may hold its input up."""
    return f"inside_now >= W'({design.credits - 1})" if design.has_credit else "was_refused"


def _capacity(unit: Unit) -> int:
    """Return the most beats that a unit can hold. For a layout, return the most packets."""
    if isinstance(unit, Credit):
        return unit.credits
    inside = sum(map(_capacity, unit.parts.values()))
    if isinstance(unit, Joined):
        return inside
    if isinstance(unit, MemoryLayout):
        return inside + unit.gearing.scale_slots + 2
    return inside + 1 if isinstance(unit, Registered) else unit.latency + 1


def _layout_rules(design: Design) -> str:
    unit, gearing = unit_of(design), gearing_of(design)
    outputs = [stream for stream in unit.streams if not stream.is_input]
    held_up = [f"{stream.prefix}_tvalid" for stream in outputs]
    rules = [_packet_rules(design, stream) for stream in outputs]
    if design.decoder and design.layout == PLANES:
        held_up.append("scales_inside < SCALE_BITS'(BLOCKS)")
        block_bytes = design.lanes // design.blocks * design.float_type.bits // 8
        rules.append(fill("checker_scales.sv", blocks=design.blocks, block_bytes=block_bytes))
    patience = design.latency + 2 * design.beats
    if design.decoder and gearing.is_pipelined:
        # The unpacker steps through the whole last word of the packet before.
        patience += design.beats * (gearing.capacity // sum(gearing.sizes(gearing.widths[-1])) + 1)
    inputs = [port.name for port in top_ports(unit)[2:] if port.is_input]
    return fill(
        "checker_layout.sv",
        patience=patience,
        capacity=_capacity(unit),
        outputs="".join(rules),
        held_up=" || ".join(held_up),
        owed=" || ".join(f"{stream.prefix}_owed != 0" for stream in outputs),
        handshakes=" || ".join(p.name for p in handshakes(unit).values() if not p.is_input),
        status=_STATUS if design.status else "",
        senders="".join(_sender_rules(design, x) for x in unit.streams if x.is_input),
        data=", ".join(inputs),
    )


def _packet_rules(design: Design, stream: Stream) -> str:
    gearing, unit = gearing_of(design), 8
    if design.decoder:
        unit = design.numerics.block_size * design.float_type.bits
    elif stream.name == "send":
        unit = math.gcd(*map(gearing.block, gearing.widths))
    prefix = "" if stream.name == "send" else "scales_"
    return fill("checker_packets.sv", r=prefix, unit=unit // 8, **_payload(stream, stream.fields))


def _sender_rules(design: Design, stream: Stream) -> str:
    numerics, gearing = design.numerics, gearing_of(design)
    prefix, units, unit = "sender_", "values", f"11'd{design.float_type.bits // 8}"
    if stream.suffix:
        prefix, units, unit = "scale_sender_", "scales", "11'd1"
    elif design.decoder:
        units, unit = "blocks", f"11'd{gearing.block(gearing.widths[0]) // 8}"
        for element in (x for x in numerics.formats if x.bits != gearing.widths[0]):
            size = gearing.block(element.bits) // 8
            unit = f"format_code == 3'd{element.code} ? 11'd{size} : {unit}"
    # A plain input is read only in the cycle in which its beat is taken.
    held = tuple(field for field in stream.fields if field.port)
    return fill("checker_sender.sv", r=prefix, units=units, unit=unit, **_payload(stream, held))


def _payload(stream: Stream, fields: Fields) -> dict[str, object]:
    """Return the parts of a template that name a stream, and join these fields of its beat."""
    ports = (f"{stream.prefix}_{field.port}" if field.port else field.name for field in fields)
    bits = sum(field.width for field in fields)
    return {"s": stream.prefix, "payload": ", ".join(ports), "payload_bits": bits}


def _zeros_scale(design: Design) -> str:
    """Return the Verilog condition that the output has the scale of a block of zeros."""
    if design.decoder:
        return "1'b1 /* A decoder gives no scale. */"
    least, nan = (1, NVFP4_SCALE_NAN) if design.numerics.is_nvfp4 else (0, SCALE_NAN)
    # An illegal format code or tensor scale makes any block NaN.
    scales = [least] if design.numerics.side is None else [least, nan]
    return " || ".join(f"m_axis_tuser[7:0] == 8'd{scale}" for scale in scales)
