"""The complete Verilog file of a design."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from mx_pymtl.elaboration import separate_elaboration
from mx_pymtl.errors import UsageError
from mx_pymtl.options import Design
from mx_pymtl.rtl.diagram import hardware_of
from mx_pymtl.rtl.points import points_of
from mx_pymtl.verilog.header import header_lines
from mx_pymtl.verilog.names import check_name
from mx_pymtl.verilog.ports import top_ports
from mx_pymtl.verilog.printer.body import Source
from mx_pymtl.verilog.printer.modules import Point, Printer
from mx_pymtl.verilog.timescale import TIMESCALE
from mx_pymtl.verilog.top import top_module

DEFAULT_NAME = "mx_converter"
# The text is the same in both. Tools tell them apart by the file's suffix.
SUFFIXES = {"systemverilog": "sv", "verilog": "v"}
DEFAULT_LANGUAGE = "systemverilog"
_TIMESCALE = (
    "// Nothing here has a delay. If your tool wants a time scale in every file, define this.",
    TIMESCALE,
    "/* verilator lint_off TIMESCALEMOD */",
)


@dataclass(frozen=True)
class VerilogSource:
    """The text of a Verilog file, and the name of its top module."""

    text: str = field(repr=False)
    top: str

    def __post_init__(self) -> None:
        check_name(self.top)


Points = dict[str, list[list[Point]]]


def translate_command(
    design: Design, name: str = DEFAULT_NAME, language: str = DEFAULT_LANGUAGE
) -> str:
    naming = "" if name == DEFAULT_NAME else f" --name {name}"
    dialect = "" if language == DEFAULT_LANGUAGE else f" --language {language}"
    return f"mx-pymtl translate {design.flags()}{naming}{dialect} -o ."


def to_verilog(design: Design, name: str = DEFAULT_NAME) -> str:
    """The text of a complete file whose top module is `name`. The same on every machine.

    It is both Verilog-2005 and SystemVerilog.
    """
    return file_text(design, name, DEFAULT_LANGUAGE)


def file_text(design: Design, name: str, language: str) -> str:
    check_name(name)
    if name in (port.name for port in top_ports(design)):
        raise UsageError(f"name {name!r} is one of the design's ports; choose another")
    (top, *below), _ = _printed(design, name)
    # Verilator warns of a signal that has its module's name.
    if len(re.findall(rf"\b{name}\b", re.sub("//.*", "", top))) > 1:
        top = f"/* verilator lint_off VARHIDDEN */\n{top}\n/* verilator lint_on VARHIDDEN */"
    parts = [
        "\n".join(header_lines(design, name, translate_command(design, name, language))),
        "\n".join(_TIMESCALE),
        top,
        "// These modules share the top's file, so that the design is one file.\n"
        "/* verilator lint_off DECLFILENAME */",
        *below,
        "/* verilator lint_on DECLFILENAME */\n/* verilator lint_on TIMESCALEMOD */\n",
    ]
    return "\n\n".join(parts)


def generated(design: Design) -> VerilogSource:
    return VerilogSource(to_verilog(design), DEFAULT_NAME)


def proof_points(design: Design) -> Points:
    """Where each of the RTL's points is in the Verilog."""
    return _printed(design, DEFAULT_NAME)[1]


@lru_cache(maxsize=256)
def _printed(design: Design, name: str) -> tuple[list[str], Points]:
    core = hardware_of(design)
    with separate_elaboration():
        core.elaborate()
    printer = Printer(Source(core), name)
    top = top_module(design, printer)
    points = {
        point: [[printer.point(top, signal) for signal in word] for word in words]
        for point, words in points_of(core).items()
    }
    return ["\n".join(module.lines) for module in (top, *printer.modules_under(top))], points
