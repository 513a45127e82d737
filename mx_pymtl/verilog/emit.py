"""The complete SystemVerilog file of a design."""

import re
import textwrap
from dataclasses import dataclass, field
from functools import lru_cache

from pymtl3.passes.backends.verilog.util.utility import verilog_reserved

from mx_pymtl.errors import UsageError
from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.options import Design
from mx_pymtl.rtl.converter import ConverterRTL
from mx_pymtl.rtl.datapath import Datapath
from mx_pymtl.verilog.modules import Module, comma_lines, instance, print_modules
from mx_pymtl.verilog.statements import indent, literal

DEFAULT_NAME = "mx_converter"
# Tools hash or cut names past about 127 characters, and the submodules add up to 40.
_LONGEST_NAME = 80
# PyMTL3's list ends at IEEE 1800-2005. The rest came later, or are reserved by a tool.
_KEYWORDS = verilog_reserved | {
    "accept_on", "checker", "endchecker", "eventually", "global", "implements", "implies",
    "interconnect", "let", "nettype", "nexttime", "reject_on", "restrict", "s_always",
    "s_eventually", "s_nexttime", "s_until", "s_until_with", "soft", "strong", "sync_accept_on",
    "sync_reject_on", "unique0", "until", "until_with", "untyped", "weak",
    "bool", "mailbox", "process", "semaphore", "std", "wone", "wreal",
}  # fmt: skip

# The AXI4-Stream port that each port of ConverterRTL becomes.
STREAM_PORTS = {
    "clk": "aclk",
    "recv_val": "s_axis_tvalid",
    "recv_rdy": "s_axis_tready",
    "recv_values": "s_axis_tdata",
    "recv_last": "s_axis_tlast",
    "send_val": "m_axis_tvalid",
    "send_rdy": "m_axis_tready",
    "send_scale": "m_axis_tuser",
    "send_codes": "m_axis_tdata",
    "send_last": "m_axis_tlast",
}


@dataclass(frozen=True)
class VerilogSource:
    """The text of a Verilog file, and the name of its top module."""

    text: str = field(repr=False)
    top: str

    def __post_init__(self) -> None:
        check_name(self.top)


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    width: int = 1

    @property
    def declaration(self) -> str:
        return f"logic [{self.width - 1}:0] {self.name}" if self.width > 1 else f"logic {self.name}"


def top_ports(design: Design) -> list[Port]:
    """The ports of the top module, in order."""
    values = design.lanes * design.numerics.input.bits
    elements = design.lanes * design.numerics.element.bits
    if design.interface == "bare":
        clock = [Port("clk", True)] if design.stages else []
        outputs = [Port("scale", False, SCALE_BITS), Port("elements", False, elements)]
        return [*clock, Port("values", True, values), *outputs]
    return [
        Port("aclk", True),
        Port("aresetn", True),
        Port("s_axis_tdata", True, values),
        Port("s_axis_tvalid", True),
        Port("s_axis_tready", False),
        Port("s_axis_tlast", True),
        Port("m_axis_tdata", False, elements + -elements % 8),
        Port("m_axis_tuser", False, SCALE_BITS),
        Port("m_axis_tvalid", False),
        Port("m_axis_tready", True),
        Port("m_axis_tlast", False),
    ]


def module_header(name: str, ports: list[Port]) -> list[str]:
    declarations = [f"{'input ' if p.is_input else 'output'} {p.declaration}" for p in ports]
    return [f"module {name} (", *indent(comma_lines(declarations)), ");"]


def check_name(name: str) -> None:
    """Refuse a module name that is not a plain identifier: it goes into Verilog, Tcl and YAML."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or len(name) > _LONGEST_NAME:
        raise UsageError(
            f"name {name!r} is not a Verilog identifier: use up to {_LONGEST_NAME} letters, "
            "digits and underscores, and do not start with a digit"
        )
    if name in _KEYWORDS:
        raise UsageError(f"name {name!r} is a Verilog keyword; choose another")


def translate_command(design: Design, name: str = DEFAULT_NAME) -> str:
    naming = "" if name == DEFAULT_NAME else f" --name {name}"
    return f"mx-pymtl translate {design.flags()}{naming} -o ."


@lru_cache(maxsize=256)
def to_verilog(design: Design, name: str = DEFAULT_NAME) -> str:
    """The text of a complete file whose top module is `name`. The same on every machine."""
    check_name(name)
    if name in (port.name for port in top_ports(design)):
        raise UsageError(f"name {name!r} is one of the converter's ports; choose another")
    core = ConverterRTL(design) if design.interface == "axis" else Datapath(design, tagged=False)
    *parts, inner = print_modules(core, name)
    return "\n".join(
        [
            _header(design, name),
            _top(design, name, inner),
            "// These modules share the top's file, so that the design is one file.",
            "/* verilator lint_off DECLFILENAME */\n",
            *(module.text for module in [inner, *reversed(parts)]),
            "/* verilator lint_on DECLFILENAME */\n",
        ]
    )


def generated(design: Design) -> VerilogSource:
    return VerilogSource(to_verilog(design), DEFAULT_NAME)


def _header(design: Design, name: str) -> str:
    numerics = design.numerics
    given, made = numerics.input.bits, numerics.element.bits
    options = [f"{key}={value}" for key, value in design.options().items() if value is not None]
    values, elements, scale = "s_axis_tdata", "m_axis_tdata", "m_axis_tuser"
    if design.interface == "bare":
        values, elements, scale = "values", "elements", "scale"
    latency = f"{design.latency} cycle" + "s" * (design.latency != 1)
    lines = [
        f"{name}: converts blocks of {numerics.block_size} {numerics.input_type.upper()} values "
        f"to MX {numerics.format.upper()}.",
        "Generated by mx-pymtl. To regenerate it:",
        f"  {translate_command(design, name)}",
        "",
        *textwrap.wrap(
            ", ".join(options), 92, initial_indent="Options: ", subsequent_indent=" " * 9
        ),
        f"Latency: {latency if design.latency else '0 cycles (combinational)'}",
        f"Ports:   {design.lanes} lanes a beat; a block takes {design.beats}. In lane i,",
        f"         {values}[i*{given} +: {given}] is the input value, and",
        f"         {elements}[i*{made} +: {made}] is its element.",
        f"         {scale} is the block's scale: code s means 2^(s-127).",
    ]
    if design.interface == "axis":
        lines += ["         aresetn is synchronous and active low. tlast follows its beat."]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines)


def _top(design: Design, name: str, inner: Module) -> str:
    """The specified ports, which PyMTL3 cannot hold: its widest signal has 1023 bits."""
    ports = top_ports(design)
    body = []
    if design.interface == "bare":
        wiring = {"advance": "1'b1", "codes": "elements"}
    else:
        used = design.lanes * design.numerics.element.bits
        wiring = {**STREAM_PORTS, "reset": "~aresetn"}
        if padding := -used % 8:
            wiring["send_codes"] += f"[{used - 1}:0]"
            body += [
                f"assign m_axis_tdata[{used + padding - 1}:{used}] = {literal(padding, 0)};",
                "",
            ]
        if not design.latency:
            body += ["// A combinational design needs no clock and no reset."]
            body += ["logic [1:0] unused;", "assign unused = {aclk, aresetn};", ""]
    body += instance(inner.name, "core", {port: wiring.get(port, port) for port in inner.ports})
    return "\n".join([*module_header(name, ports), *indent(body), "endmodule\n"])
