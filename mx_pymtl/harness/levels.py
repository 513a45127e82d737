"""The levels by name, and running a stimulus through one of them."""

from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from pymtl3 import Component

from mx_pymtl.components.cycle import ConverterCL, DecoderCL, UnitCL
from mx_pymtl.components.functional import ConverterFL, DecoderFL, UnitFL
from mx_pymtl.components.port_model import model_with_ports
from mx_pymtl.components.rtl import ConverterRTL, DecoderRTL
from mx_pymtl.errors import UsageError
from mx_pymtl.harness.bench import Factory, Simulator
from mx_pymtl.harness.native import run_native
from mx_pymtl.harness.runs import Run, plan_runs
from mx_pymtl.harness.trace import Trace
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.options import LEVELS, require
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.units.joined import Joined
from mx_pymtl.verilog.build import build
from mx_pymtl.verilog.converter import ConverterVerilog, DecoderVerilog, UnitVerilog
from mx_pymtl.verilog.emit import VerilogSource

NATIVE = "native"

# A name, a Verilog file with the design's ports, or a function from a design to a component.
Level = str | VerilogSource | Factory

# For each level: the component of any unit, and its public forms for a converter and a decoder.
_COMPONENTS: dict[str, tuple[Any, ...]] = {
    "fl": (UnitFL, ConverterFL, DecoderFL),
    "cl": (UnitCL, ConverterCL, DecoderCL),
    "rtl": (rtl_of, ConverterRTL, DecoderRTL),
    "verilog": (UnitVerilog, ConverterVerilog, DecoderVerilog),
}


def component_at(level: str, subject: Subject) -> Component:
    """Return the PyMTL3 component of a design at one level: fl, cl, rtl or verilog."""
    general, converter, decoder = _COMPONENTS[require("level", level, LEVELS)]
    if isinstance(subject, Design) and not subject.dot:
        return (decoder if subject.decoder else converter)(subject)
    unit = unit_of(subject)
    if level == "cl" and isinstance(unit, Joined):
        return model_with_ports(unit, level)
    return general(subject if level == "verilog" else unit)


def level_name(level: Level) -> str:
    if isinstance(level, VerilogSource):
        return level.top
    return level if isinstance(level, str) else getattr(level, "__name__", "variant")


def simulate(
    design: Subject,
    stimulus: Stimulus,
    level: Level,
    *,
    line_trace: bool = False,
    vcd: str | Path | None = None,
    progress: Callable[[int], object] = lambda beats: None,
) -> Trace:
    """Run a stimulus through one level, and return what came out.

    Args:
        design: The hardware to simulate.
        stimulus: The blocks to send, and the delays.
        level: What to simulate. It may be a name in `LEVELS`, or `native` for the Verilog driven
            from C++. It may also be a `VerilogSource`, or a function that takes a design and
            returns a component.
        line_trace: Whether to print a line for each cycle. `native` prints none.
        vcd: A file for the waveform. `native` writes none.
        progress: A function that is called as beats come out. It gets the number of new beats.
    """
    unit = unit_of(design)
    runs = plan_runs(unit, stimulus, unit.traffic(stimulus))
    return run_level(design, runs, level, line_trace, vcd, progress)


def run_level(
    subject: Subject,
    runs: list[Run],
    level: Level,
    line_trace: bool = False,
    vcd: str | Path | None = None,
    progress: Callable[[int], object] = lambda beats: None,
) -> Trace:
    """Run one level as `simulate` does, on runs that are already planned."""
    if isinstance(level, Component):
        raise UsageError(f"give the class {type(level).__name__} as the level, not an instance")
    if isinstance(level, str):
        level = require("level", level, (*LEVELS, NATIVE))
    if level == NATIVE or (isinstance(level, VerilogSource) and not (line_trace or vcd)):
        source = level if isinstance(level, VerilogSource) else None
        trace = run_native(build(subject, source), unit_of(subject), runs)
        progress(len(trace.last))
        return trace
    simulator = Simulator(_factory(level), subject, Path(vcd)) if vcd else _reused(level, subject)
    return simulator.run(runs, line_trace, progress)


def _factory(level: Level) -> Factory:
    if isinstance(level, VerilogSource):
        return partial(UnitVerilog, source=level)
    return partial(component_at, level) if isinstance(level, str) else level


@lru_cache(maxsize=8)
def _reused(level: Level, subject: Subject) -> Simulator:
    """Return a cached simulator. Elaboration takes far longer than one of Hypothesis's examples."""
    return Simulator(_factory(level), subject)
