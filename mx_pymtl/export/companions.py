"""The FuseSoC core file and the Vivado script that `translate` can write beside the Verilog."""

import math
import re

from mx_pymtl.errors import UsageError
from mx_pymtl.export.testbench import vector_file
from mx_pymtl.spec.design import Design
from mx_pymtl.support.template import TIMESCALE, fill
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.registered import registered_verilog

PAPER_PART = "xcvu440-flga2892-1-i"
DEFAULT_CLOCK_MHZ = 200.0


def fusesoc_files(design: Design, top: str, suffix: str, with_testbench: bool) -> dict[str, str]:
    kind = "verilogSource-2005" if suffix == "v" else "systemVerilogSource"
    standard = 2005 if suffix == "v" else 2012
    vectors = "".join(
        f'      - "{name}": {{file_type: user, copyto: "{name}"}}\n'
        for name in (vector_file(top, stream) for stream in unit_of(design).streams)
    )
    bench = f"""\
  bench:
    files:
      - "{top}_tb.{suffix}": {{file_type: {kind}}}
{vectors}"""
    simulation = f"""\
  sim:
    filesets: [rtl, bench]
    toplevel: "{top}_tb"
    flow: sim
    flow_options: {{tool: icarus, iverilog_options: [-g{standard}]}}
"""
    core = f"""\
CAPI=2:
name: "::{top}:0"
description: "MX {"decoder" if design.decoder else "converter"}: {design.flags()}"

filesets:
  rtl:
    files: ["{top}.{suffix}"]
    file_type: {kind}
{bench if with_testbench else ""}
targets:
  default:
    filesets: [rtl]
    toplevel: "{top}"
{simulation if with_testbench else ""}"""
    return {f"{top}.core": core}


def vivado_files(
    design: Design, top: str, suffix: str, part: str, clock_mhz: float
) -> dict[str, str]:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", part):
        raise UsageError(f"part {part!r} is not a part name such as {PAPER_PART}")
    if not (math.isfinite(clock_mhz) and 0.001 <= clock_mhz <= 10_000):
        raise UsageError(f"the clock must be from 0.001 to 10000 MHz; got {clock_mhz}")
    # Out of context, Vivado does not time a port as if a register drove it (UG905).
    wrapper, dialect = f"{top}_timed", "-sv " if suffix == "sv" else ""
    script = fill("vivado.tcl", top=top, wrapper=wrapper, part=part, suffix=suffix, dialect=dialect)
    head = f"// {top} with a register on every port, for timing only.\n{TIMESCALE}\n"
    return {
        f"{top}.tcl": script,
        f"{top}.xdc": f"create_clock -name clk -period {1000 / clock_mhz:.3f} [get_ports clk]\n",
        f"{wrapper}.{suffix}": head + registered_verilog(unit_of(design), top, wrapper),
    }
