"""A checker of the stream rules that sees only the ports, and a SymbiYosys file to prove it."""

import math
from dataclasses import replace

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import Stream, streams
from mx_pymtl.formats import NVFP4, NVFP4_SCALE_NAN, SCALE_NAN
from mx_pymtl.fpga.template import fill
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Design
from mx_pymtl.verilog.ports import handshakes, module_header, top_ports
from mx_pymtl.verilog.printer.text import indent, instance

_FREE_TABLES = """\
# No rule reads a decoder's values. Its large tables take minutes to lower, so they are left free.
cutpoint t:$shiftx r:A_WIDTH>=128 %i
"""


def assertion_files(design: Design, top: str, suffix: str) -> dict[str, str]:
    if design.interface != "axis":
        raise UsageError("--assertions checks a stream, and needs --interface axis")
    ports = top_ports(design)
    wiring = {port.name: port.name for port in ports}
    both = [*instance(top, "dut", wiring), *instance(f"{top}_checker", "checks", wiring)]
    header = module_header(f"{top}_checker", [replace(port, is_input=True) for port in ports])
    checker = fill(
        "checker.sv",
        top=top,
        header="\n".join(header),
        rules=_rules(design).rstrip(),
        checked="\n".join([*module_header(f"{top}_checked", ports), *indent(both), "endmodule"]),
    )
    abstraction = _FREE_TABLES * design.decoder
    script = fill(
        "checker.sby", top=top, suffix=suffix, depth=design.latency + 5, abstraction=abstraction
    )
    return {f"{top}_checker.sv": checker, f"{top}.sby": script}


def _rules(design: Design) -> str:
    ports = [port for port in top_ports(design) if port.name.endswith(("data", "user", "keep"))]
    data = ", ".join(port.name for port in ports)
    if design.packs:
        return _layout_rules(design)
    if not design.latency:
        return fill("checker_wires.sv", data=data)
    outputs = [port for port in ports if not port.is_input]
    return fill(
        "checker_stream.sv",
        latency=design.latency,
        capacity=_capacity(design),
        excuse="inside_now >= W'(CAPACITY - 1)" if design.has_credit else "was_refused",
        beats=design.beats if design.gathers else 1,
        pads=f"1'b{design.pads:d}",
        payload=", ".join([*(port.name for port in outputs), "m_axis_tlast"]),
        payload_bits=sum(port.width for port in outputs) + 1,
        zeros_scale=_zeros_scale(design),
        data=data,
    )


def _capacity(design: Design) -> int:
    """The most beats inside a design with no layout."""
    return design.credits if design.has_credit else design.latency + 1


def _layout_rules(design: Design) -> str:
    outputs = [stream for stream in streams(design) if not stream.is_input]
    held_up = [f"{stream.prefix}_tvalid" for stream in outputs]
    rules = [_packet_rules(design, stream) for stream in outputs]
    if design.decoder and design.layout == PLANES:
        held_up.append("scales_inside == 0")
        rules.append(fill("checker_scales.sv"))
    inputs = [
        port.name
        for port in top_ports(design)[2:]
        if port.name.startswith("s_") or "_axis" not in port.name
    ]
    return fill(
        "checker_layout.sv",
        patience=design.latency + 2 * design.beats,
        capacity=_capacity(design.core) + design.gearing.scale_slots + 2,
        outputs="".join(rules),
        held_up=" || ".join(held_up),
        owed=" || ".join(f"{stream.prefix}_owed != 0" for stream in outputs),
        handshakes=" || ".join(p.name for p in handshakes(design).values() if not p.is_input),
        data=", ".join(inputs),
    )


def _packet_rules(design: Design, stream: Stream) -> str:
    gearing, unit = design.gearing, 8
    if design.decoder:
        unit = design.numerics.block_size * design.float_type.bits
    elif stream.name == "send":
        unit = math.gcd(*map(gearing.block, gearing.widths))
    return fill(
        "checker_packets.sv",
        s=stream.prefix,
        r="scales_" * (stream.name != "send"),
        unit=unit // 8,
        payload_bits=sum(field.width for field in stream.fields),
    )


def _zeros_scale(design: Design) -> str:
    """A format code or a tensor scale that is not legal makes any block NaN."""
    if design.decoder:
        return "1'b1 /* A decoder gives no scale. */"
    least, nan = (1, NVFP4_SCALE_NAN) if design.numerics.format == NVFP4 else (0, SCALE_NAN)
    scales = [least, nan] if design.numerics.side else [least]
    return " || ".join(f"m_axis_tuser[7:0] == 8'd{scale}" for scale in scales)
