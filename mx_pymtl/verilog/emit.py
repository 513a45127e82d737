"""The complete Verilog file of a design."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from mx_pymtl.errors import UsageError
from mx_pymtl.rtl.probes import probes_of
from mx_pymtl.support.elaboration import separate_elaboration
from mx_pymtl.support.template import TIMESCALE
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.header import DEFAULT_LANGUAGE, DEFAULT_NAME, header_lines
from mx_pymtl.verilog.names import check_name
from mx_pymtl.verilog.ports import top_ports
from mx_pymtl.verilog.printer.body import Source
from mx_pymtl.verilog.printer.modules import Printer, Probe
from mx_pymtl.verilog.top import top_module

# The text is the same in both. Tools tell them apart by the file's suffix.
SUFFIXES = {"systemverilog": "sv", "verilog": "v"}
_TIMESCALE = (
    "// Nothing here has a delay. If your tool wants a time scale in every file, define this.",
    TIMESCALE,
    "/* verilator lint_off TIMESCALEMOD */",
)


@dataclass(frozen=True)
class VerilogSource:
    """A Verilog file that stands in for a design, and has its ports.

    Args:
        text: The text of the file.
        top: The name of its top module.
    """

    text: str = field(repr=False)
    top: str

    def __post_init__(self) -> None:
        check_name(self.top)


Probes = dict[str, list[list[Probe]]]


def to_verilog(design: Subject, name: str = DEFAULT_NAME) -> str:
    """Return the text of a complete Verilog file. It is the same on every machine.

    The text is both Verilog-2005 and SystemVerilog.

    Args:
        design: The hardware to write.
        name: The name of the top module.
    """
    return file_text(design, name, DEFAULT_LANGUAGE)


def file_text(subject: Subject, name: str, language: str) -> str:
    check_name(name)
    unit = unit_of(subject)
    if name in (port.name for port in top_ports(unit)):
        raise UsageError(f"name {name!r} is one of the design's ports; choose another")
    (top, *below), _ = _printed(unit, name)
    # Verilator warns of a signal that has its module's name.
    if len(re.findall(rf"\b{name}\b", re.sub("//.*", "", top))) > 1:
        top = f"/* verilator lint_off VARHIDDEN */\n{top}\n/* verilator lint_on VARHIDDEN */"
    parts = [
        "\n".join(header_lines(subject, name, language)),
        "\n".join(_TIMESCALE),
        top,
        "// These modules share the top's file, so that the design is one file.\n"
        "/* verilator lint_off DECLFILENAME */",
        *below,
        "/* verilator lint_on DECLFILENAME */\n/* verilator lint_on TIMESCALEMOD */\n",
    ]
    return "\n\n".join(parts)


def generated(subject: Subject) -> VerilogSource:
    return VerilogSource(to_verilog(subject), DEFAULT_NAME)


def probe_places(unit: Unit) -> Probes:
    """Return the hierarchical Verilog names of the inner signals that proofs and line traces look
    at.
    """
    return _printed(unit, DEFAULT_NAME)[1]


@lru_cache(maxsize=256)
def _printed(unit: Unit, name: str) -> tuple[list[str], Probes]:
    core = unit.top()
    with separate_elaboration():
        core.elaborate()
    printer = Printer(Source(core), name)
    top = top_module(unit, printer)
    probes = {
        probe: [[printer.probe(top, signal) for signal in word] for word in words]
        for probe, words in probes_of(core).items()
    }
    return ["\n".join(module.lines) for module in (top, *printer.modules_under(top))], probes
