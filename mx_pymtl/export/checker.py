"""A checker of the stream rules that sees only the ports, and a SymbiYosys file to prove it."""

import math
from dataclasses import replace
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.fields import Stream
from mx_pymtl.spec.formats import NVFP4_SCALE_NAN, SCALE_NAN
from mx_pymtl.spec.layouts import PLANES
from mx_pymtl.support.template import fill
from mx_pymtl.units.assembly import gearing_of, unit_of
from mx_pymtl.units.pipeline import Credit
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import handshakes, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance

_FREE_TABLES = """\
# No rule reads a decoder's values. Its large tables take minutes to lower, so they are left free.
cutpoint t:$shiftx r:A_WIDTH>=128 %i
"""


def assertion_files(design: Design, top: str, suffix: str) -> dict[str, str]:
    if design.interface != "axis":
        raise UsageError("--assertions checks a stream, and needs --interface axis")
    ports = top_ports(unit_of(design))
    wiring = {port.name: port.name for port in ports}
    both = [*instance(top, "dut", wiring), *instance(f"{top}_checker", "checks", wiring)]
    header = module_header(f"{top}_checker", [replace(port, is_input=True) for port in ports])
    checked = [*module_header(f"{top}_checked", ports), *indent(both), "endmodule"]
    parts = {"header": "\n".join(header), "checked": "\n".join(checked)}
    checker = fill("checker.sv", top=top, rules=_rules(design).rstrip(), **parts)
    abstraction, depth = _FREE_TABLES if design.decoder else "", design.latency + 5
    script = fill("checker.sby", top=top, suffix=suffix, depth=depth, abstraction=abstraction)
    return {f"{top}_checker.sv": checker, f"{top}.sby": script}


def _rules(design: Design) -> str:
    unit: Any = unit_of(design)
    ports = [port for port in top_ports(unit) if port.name.endswith(("data", "user", "keep"))]
    data = ", ".join(port.name for port in ports)
    if design.packs:
        return _layout_rules(design, unit)
    if not design.latency:
        return fill("checker_wires.sv", data=data)
    outputs = [port for port in ports if not port.is_input]
    return fill(
        "checker_stream.sv",
        latency=design.latency,
        capacity=_capacity(unit),
        excuse="inside_now >= W'(CAPACITY - 1)" if isinstance(unit, Credit) else "was_refused",
        beats=unit.gathered,
        pads=f"1'b{design.packets and unit.gathered > 1:d}",
        payload=", ".join([*(port.name for port in outputs), "m_axis_tlast"]),
        payload_bits=sum(port.width for port in outputs) + 1,
        zeros_scale=_zeros_scale(design),
        data=data,
    )


def _capacity(unit: Unit) -> int:
    """Return the most beats that can be inside a pipeline at once."""
    return unit.credits if isinstance(unit, Credit) else unit.latency + 1


def _layout_rules(design: Design, unit: Any) -> str:
    outputs = [stream for stream in unit.streams if not stream.is_input]
    held_up = [f"{stream.prefix}_tvalid" for stream in outputs]
    rules = [_packet_rules(design, stream) for stream in outputs]
    if design.decoder and design.layout == PLANES:
        held_up.append("scales_inside == 0")
        rules.append(fill("checker_scales.sv"))
    names = (port.name for port in top_ports(unit)[2:])
    inputs = [name for name in names if name.startswith("s_") or "_axis" not in name]
    return fill(
        "checker_layout.sv",
        patience=design.latency + 2 * design.beats,
        capacity=_capacity(unit.core) + unit.gearing.scale_slots + 2,
        outputs="".join(rules),
        held_up=" || ".join(held_up),
        owed=" || ".join(f"{stream.prefix}_owed != 0" for stream in outputs),
        handshakes=" || ".join(p.name for p in handshakes(unit).values() if not p.is_input),
        data=", ".join(inputs),
    )


def _packet_rules(design: Design, stream: Stream) -> str:
    gearing, unit = gearing_of(design), 8
    if design.decoder:
        unit = design.numerics.block_size * design.float_type.bits
    elif stream.name == "send":
        unit = math.gcd(*map(gearing.block, gearing.widths))
    return fill(
        "checker_packets.sv",
        s=stream.prefix,
        r="" if stream.name == "send" else "scales_",
        unit=unit // 8,
        payload_bits=sum(field.width for field in stream.fields),
    )


def _zeros_scale(design: Design) -> str:
    """Return the Verilog condition that the output has the scale of a block of zeros."""
    if design.decoder:
        return "1'b1 /* A decoder gives no scale. */"
    least, nan = (1, NVFP4_SCALE_NAN) if design.numerics.is_nvfp4 else (0, SCALE_NAN)
    # An illegal format code or tensor scale makes any block NaN.
    scales = [least] if design.numerics.side is None else [least, nan]
    return " || ".join(f"m_axis_tuser[7:0] == 8'd{scale}" for scale in scales)
