"""A user's own step, component or file goes through the prover and the explorer."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from variants import PAIR, Mine, Truncate, Whole, forgets_a_lane

from mx_pymtl import MxError, explore, prove, to_verilog
from mx_pymtl.harness import MismatchError
from mx_pymtl.verilog.pymtl_files import translated

pytestmark = pytest.mark.flow

ROOT = Path(__file__).parents[2]
CELLS = os.environ.get("MX_PYMTL_OSU018", "/usr/share/qflow/tech/osu018")
LIBERTY = Path(CELLS, "osu018_stdcells.lib")
BARE = replace(PAIR, interface="bare")
FLAGS = PAIR.flags()


def script(name, *arguments):
    return subprocess.check_output([sys.executable, ROOT / name, *arguments], text=True)


def test_the_pages_example_gives_a_proved_design_and_a_row(tmp_path):
    small = ["--block-size", "4", "--stages", "2", "--seeds", "0"]
    output = script("sim/own_variant.py", "-o", tmp_path, *small)
    assert "claims are proved" in output
    ours, theirs = json.loads((tmp_path / "results.json").read_text())["designs"]
    assert (ours["variant"], theirs["variant"]) == (None, "comparator_tree")
    assert theirs["bits_agree"] is True
    assert theirs["largest_luts"] > 0
    assert "comparator_tree (bits agree in simulation)" in (tmp_path / "report.html").read_text()


def test_a_step_is_proved_or_refuted():
    claims = prove(replace(PAIR, stages=1).with_step("element", Truncate))
    assert claims[-1].startswith("numerics")
    with pytest.raises(MismatchError, match=r"(?s)refuted: numerics.*wrong"):
        prove(PAIR.with_step("largest_exponent", forgets_a_lane))


def test_a_whole_component_is_proved_and_measured():
    assert prove(Mine(PAIR))[-1].startswith("numerics")
    (row,) = explore([Mine(PAIR)], seeds=0)
    assert (row["variant"], row["bits_agree"], row["error"]) == ("Mine", True, None)
    assert row["luts"] > 0
    with pytest.raises(MxError, match="only if it is combinational"):
        prove(Mine(replace(PAIR, stages=1)))


@pytest.mark.parametrize(("is_wrong", "status"), [(False, 0), (True, 1)])
def test_a_file_from_pymtl3s_translator_is_judged(cli, is_wrong, status):
    Path("mine.sv").write_text(translated(Whole(BARE, is_wrong), "mine"))
    assert cli(f"prove --verilog mine.sv {FLAGS}")[0] == status


@pytest.mark.parametrize(
    ("values", "mask", "status"),
    [("values", "8'd0", 0), ("values", "{8{reset}}", 2), ("recv__values", "{8{reset}}", 2)],
)
def test_a_clock_and_a_reset_may_be_there_but_not_used(cli, values, mask, status):
    Path("mine.sv").write_text(
        f"module mine(input clk, input reset, input [31:0] {values}, output [7:0] scale,\n"
        f"  output [7:0] elements); wire [7:0] right; inner u({values}, right, elements);\n"
        f"assign scale = right | {mask}; endmodule\n{to_verilog(BARE, 'inner')}"
    )
    assert cli(f"prove --verilog mine.sv {FLAGS}")[0] == status


def test_a_pipelined_stream_is_refused_for_its_registers(refused):
    Path("mine.sv").write_text(to_verilog(replace(PAIR, lanes=1), "mine"))
    error = refused(f"prove --verilog mine.sv {FLAGS} --lanes 1")
    assert "only if it is combinational" in error
    assert "bare" not in error


def test_a_wrong_file_does_not_pass_for_a_small_one(cli):
    Path("mine.sv").write_text(
        "module mine(input [31:0] values, output [7:0] scale, output [7:0] elements);\n"
        "assign {scale, elements} = values[15:0] ^ values[31:16]; endmodule\n"
    )
    more = f"--stages 0 --no-route --liberty {LIBERTY} -o ."
    status, output, _ = cli(f"explore --verilog mine.sv {FLAGS} {more}")
    assert status == 1
    assert "mine gives wrong bits" in output
    results = json.loads(Path("results.json").read_text())
    theirs, ours = results["designs"]
    assert (theirs["bits_agree"], theirs["snr_db"], theirs["luts"]) == (False, None, 16)
    assert "WRONG BITS" in Path("report.html").read_text()
    # The library's XOR2X1 has an area of 56.
    assert theirs["cell_area"] == 16 * 56
    assert 0 < theirs["cell_delay_ns"] < 0.3 < ours["cell_delay_ns"]


def test_a_file_that_is_no_library_is_refused(refused):
    Path("cells.lib").write_text("module cells; endmodule")
    assert "not a Liberty file" in refused("explore --liberty cells.lib")


@pytest.mark.slow
def test_the_papers_command_prints_the_recorded_figures(tmp_path):
    output = script("translate/paper_circuits.py", "--format", "e2m1", "--no-route", "-o", tmp_path)
    record = json.loads((ROOT / "translate" / "results" / "fpga.json").read_text())
    (row,) = (row for row in record["propagate"] if row["format"] == "e2m1")
    assert re.findall(r"^LUTs.* (\d+)$", output, re.M) == [str(row["luts"]), "1567", "1896"]
    assert sum(map(int, re.findall(r"^share.* (\d+)%$", output, re.M))) in (99, 100, 101)
