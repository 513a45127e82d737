"""The levels by name, and running a stimulus through one of them."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from mx_pymtl.cl.converter import ConverterCL
from mx_pymtl.fl.converter import ConverterFL
from mx_pymtl.harness.bench import Factory, Simulator
from mx_pymtl.harness.native import run_native
from mx_pymtl.harness.stimulus import Stimulus, Trace, plan_runs
from mx_pymtl.options import Design, require
from mx_pymtl.rtl.converter import ConverterRTL
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.converter import ConverterVerilog
from mx_pymtl.verilog.emit import VerilogSource

LEVELS = ("fl", "cl", "rtl", "verilog")
NATIVE = "native"

# A name, a Verilog file with the design's ports, or a function from a design to a component.
Level = str | VerilogSource | Factory

_COMPONENTS: dict[str, Factory] = dict(
    zip(LEVELS, (ConverterFL, ConverterCL, ConverterRTL, ConverterVerilog), strict=True)
)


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
        require("level", level, (*LEVELS, NATIVE))
    if level == NATIVE or (isinstance(level, VerilogSource) and not (line_trace or vcd)):
        source = level if isinstance(level, VerilogSource) else None
        trace = run_native(build(design, source), runs)
        progress(len(trace.codes))
        return trace
    simulator = Simulator(_factory(level), design, Path(vcd)) if vcd else _reused(level, design)
    return simulator.run(runs, line_trace, progress)


def _factory(level: Level) -> Factory:
    if isinstance(level, VerilogSource):
        return lambda design: ConverterVerilog(design, level)
    return _COMPONENTS[level] if isinstance(level, str) else level


@lru_cache(maxsize=8)
def _reused(level: Level, design: Design) -> Simulator:
    """Elaboration takes far longer than one of Hypothesis's examples."""
    return Simulator(_factory(level), design)
