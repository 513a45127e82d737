"""The levels by name, and running a stimulus through one of them."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

from pymtl3 import Component

from mx_pymtl.cl.converter import ConverterCL, DecoderCL
from mx_pymtl.fl.converter import ConverterFL, DecoderFL
from mx_pymtl.harness.bench import Factory, Simulator
from mx_pymtl.harness.native import run_native
from mx_pymtl.harness.runs import plan_runs
from mx_pymtl.harness.stimulus import Stimulus, Trace
from mx_pymtl.options import LEVELS, Design, require
from mx_pymtl.rtl.converter import ConverterRTL
from mx_pymtl.rtl.decoder import DecoderRTL
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.converter import ConverterVerilog, DecoderVerilog
from mx_pymtl.verilog.emit import VerilogSource

NATIVE = "native"

# A name, a Verilog file with the design's ports, or a function from a design to a component.
Level = str | VerilogSource | Factory

_COMPONENTS = {
    "fl": (ConverterFL, DecoderFL),
    "cl": (ConverterCL, DecoderCL),
    "rtl": (ConverterRTL, DecoderRTL),
    "verilog": (ConverterVerilog, DecoderVerilog),
}


def component_at(level: str, design: Design) -> Component:
    """The converter or decoder of `design`, at one of `LEVELS`."""
    level = require("level", level, LEVELS)
    return _COMPONENTS[level][design.decoder](design)


def level_name(level: Level) -> str:
    if isinstance(level, VerilogSource):
        return level.top
    return level if isinstance(level, str) else getattr(level, "__name__", "variant")


def simulate(
    design: Design,
    stimulus: Stimulus,
    level: Level,
    *,
    line_trace: bool = False,
    vcd: str | Path | None = None,
    progress: Callable[[int], object] = lambda beats: None,
) -> Trace:
    """Run `stimulus` through one level. `native` is `verilog` driven from C++, with no traces."""
    runs = plan_runs(design, stimulus)
    if isinstance(level, str):
        level = require("level", level, (*LEVELS, NATIVE))
    if level == NATIVE or (isinstance(level, VerilogSource) and not (line_trace or vcd)):
        source = level if isinstance(level, VerilogSource) else None
        trace = run_native(build(design, source), design, runs)
        progress(len(trace.last))
        return trace
    simulator = Simulator(_factory(level), design, Path(vcd)) if vcd else _reused(level, design)
    return simulator.run(runs, line_trace, progress)


def _factory(level: Level) -> Factory:
    if isinstance(level, VerilogSource):
        return lambda design: _COMPONENTS["verilog"][design.decoder](design, level)
    return partial(component_at, level) if isinstance(level, str) else level


@lru_cache(maxsize=8)
def _reused(level: Level, design: Design) -> Simulator:
    """Elaboration takes far longer than one of Hypothesis's examples."""
    return Simulator(_factory(level), design)
