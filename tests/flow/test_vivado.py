"""The Vivado script, against stand-ins for Vivado's commands."""

import re
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.flow

STAND_INS = r"""
foreach name {synth_design opt_design place_design route_design report_utilization
              report_timing_summary write_checkpoint create_clock} {
  proc $name args "puts \"$name \$args\""
}
proc get_ports name { return $name }
proc read_verilog args { foreach file [lindex $args end] { puts "read $file" } }
proc read_xdc {mode_flag mode files} { source [lindex $files 0] }
source [lindex $argv 0]
"""


@pytest.mark.parametrize(
    ("flags", "period"),
    [
        ("--stages 2", "5.000"),
        ("--stages 2 --interface bare --clock-mhz 400", "2.500"),
        ("--interface bare", "5.000"),
        ("--stages 1 --language verilog", "5.000"),
        ("--decoder --packets --format nvfp4", "5.000"),
    ],
)
def test_it_times_the_design_between_registers(cli, flags, period):
    folder = "a [b] $c"
    cli(f"translate --vivado --name mine --block-size 2 {flags} -o", folder)
    Path("stand_ins.tcl").write_text(STAND_INS)
    calls = subprocess.check_output(["tclsh", "stand_ins.tcl", f"{folder}/mine.tcl"], text=True)
    assert f"create_clock -name clk -period {period} clk\n" in calls
    assert "-mode out_of_context -top mine_timed -part xcvu440-flga2892-1-i" in calls
    assert re.search("synth_design.*place_design.*route_design.*report_timing", calls, re.DOTALL)

    names = [Path(file).name for file in re.findall("^read (.*)", calls, re.MULTILINE)]
    assert all(f"read {Path(folder, name).resolve()}\n" in calls for name in names)
    suffix, standard = (".v", "-g2005") if "verilog" in flags else (".sv", "-g2012")
    assert ("-sv" in Path(folder, "mine.tcl").read_text()) == (suffix == ".sv")
    subprocess.run(["iverilog", standard, "-s", "mine_timed", *names], cwd=folder, check=True)
    wrapper = Path(folder, f"mine_timed{suffix}").read_text()
    clock, *ports = re.findall(r"put +wire .*?(\w+),?\n", wrapper)
    assert (clock, len(ports) > 2) == ("clk", True)
    for port in ports:
        held = rf"{port}_held <= {port}_inner;\s+assign {port} = {port}_held"
        assert re.search(rf"posedge clk\) ({port}_inner <= {port}|{held});", wrapper)
