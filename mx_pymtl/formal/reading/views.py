"""Reading Verilog with Yosys. Synthesis and a simulator may see different circuits in one file."""

import json
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.formal.reading.drivers import Json, line_of
from mx_pymtl.formal.reading.process import UNROLL_LIMIT
from mx_pymtl.formal.reading.subset import check_subset
from mx_pymtl.formal.reading.syntax import Parsed
from mx_pymtl.support.tools import OutOfTimeError
from mx_pymtl.support.yowasp import yosys
from mx_pymtl.verilog.emit import VerilogSource

SYNTHESIS, SIMULATION = "the synthesis view", "the simulator's view"
Warn = Callable[[str], None]

# Nothing is optimised, since every pass that does so settles an x. A RAM becomes registers.
_PROCESSES = "proc -noopt -norom; memory_map t:$memwr* %m"
# Unlike Yosys's own reader, slang gives x for each index that is out of range.
_SLANG = (
    "read_slang -j 1 --allow-use-before-declare --ignore-assertions --ignore-timing "
    f"--timescale 1ns/1ns --unroll-limit {UNROLL_LIMIT}"
)
_SIMULATOR = "--no-synthesis-define --no-default-translate-off-format"
# A file that names one of these macros has a view for the tool that it tells apart.
_MACRO_VIEWS = {
    "YOSYS": ("the view of other synthesis tools", ""),
    "VERILATOR": ("Verilator's view", f"{_SIMULATOR} -D VERILATOR"),
    "__ICARUS__": ("Icarus's view", f"{_SIMULATOR} -D __ICARUS__"),
}
# The macros that each tool defines.
_TOOLS = ((), ("SYNTHESIS",), ("SYNTHESIS", "YOSYS"), ("VERILATOR",), ("__ICARUS__",))


def read_views(
    source: VerilogSource, deadline: float, warn: Warn, keeps_modules: bool = False
) -> dict[str, Json]:
    """Return the modules in each view of a file. A *view* is the circuit that one kind of tool
    sees.

    Every view must be in the provable subset. Unless the caller `keeps_modules`, a view may have
    only the top module, with all the others flattened into it.
    """
    undefined = set()
    for macros in dict.fromkeys(tuple(m for m in tool if m in source.text) for tool in _TOOLS):
        check_subset(parsed := Parsed(source, macros))
        undefined |= set(parsed.undefined_macros()) - {"SYNTHESIS", *_MACRO_VIEWS}

    views = {SYNTHESIS: synthesis_view(source, deadline)}
    others = [view for macro, view in _MACRO_VIEWS.items() if macro in source.text]
    for name, options in [(SIMULATION, _SIMULATOR), *others]:
        try:
            hierarchy = " --keep-hierarchy" if keeps_modules else ""
            views[name] = _slang_view(source, options + hierarchy, deadline)
        except OutOfTimeError:
            raise
        except ToolError as error:
            located = rf"Yosys failed: {source.top}\.sv:(\d+): ERROR:"
            cause = re.sub(located, r"line \1:", str(error))
            raise UsageError(f"{cause}; without {name}, nothing is proved") from None
    for line in _printing_lines(views):
        warn(f"line {line}: what $display and its like print is not proved")
    for macro in sorted(undefined):
        warn(f"the proof takes the macro {macro} to be undefined")
    return views


def synthesis_view(source: VerilogSource, deadline: float) -> Json:
    """Return the modules that synthesis sees.

    Where Yosys's own reader fails, slang reads the file.
    """
    reader = f"read_verilog -sv {source.top}.sv; hierarchy -simcheck -top {source.top}"
    try:
        # A buffer for each assignment keeps two drivers of one wire apart.
        return _read(source, f"{reader}; {_PROCESSES}; insbuf", deadline)
    except OutOfTimeError:
        raise
    except ToolError:
        with suppress(ToolError):
            return _slang_view(source, "-D YOSYS", deadline)
        raise


def _slang_view(source: VerilogSource, options: str, deadline: float) -> Json:
    script = f"{_SLANG} {options} --top {source.top} {source.top}.sv; {_PROCESSES}"
    return _read(source, script, deadline)


def _read(source: VerilogSource, script: str, deadline: float) -> Json:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / f"{source.top}.sv").write_text(source.text, errors="surrogateescape")
        yosys(f"{script}; write_json view.json", folder, max(deadline - time.monotonic(), 0))
        return json.loads((folder / "view.json").read_text(errors="replace"))["modules"]


def _printing_lines(views: dict[str, Json]) -> Iterator[int]:
    cells = (c for view in views.values() for m in view.values() for c in m["cells"].values())
    yield from sorted({line_of(cell) for cell in cells if cell["type"] == "$print"} - {0})
