"""The emitted file and its companions, in the tools that will read them."""

import re
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import pyslang
import pytest
from designs import (
    DOTS,
    FAMILIES,
    FAST_IN_MEMORY,
    IN_MEMORY,
    PAIRWISE,
    WITH_PORTS,
    name_of,
    pairwise,
    small,
    thinned,
)

from mx_pymtl import Design, Numerics, to_verilog
from mx_pymtl.support.yowasp import yosys
from mx_pymtl.verilog.verilator import toolchain

pytestmark = pytest.mark.flow

SHAPES = [
    {"stages": 0},
    {"stages": 3, "lanes": 4},
    {"stages": "max", "optimize": "speed"},
    {"stages": 0, "optimize": "speed", "interface": "bare"},
    {"stages": "max"},
]
DESIGNS = [
    *(small(n.format, 8, profile=n.profile, **shape) for n, shape in zip(FAMILIES, cycle(SHAPES))),
    *PAIRWISE[1::4],
    *WITH_PORTS,
    *IN_MEMORY,
    *FAST_IN_MEMORY[::3],
    small("e3m2", lanes=1, layout="planes", bus_bits=1024, decoder=True),
    *(small(name, 8, packets=True, decoder=way) for name in ("int2", "e2m4") for way in (0, 1)),
    Design(Numerics("e4m3"), stages=3),
    Design(Numerics("e3m2"), stages="max", lanes=1),
    *DOTS,
]


def icarus(*first, suffix=".sv"):
    standard = "-g2012" if suffix == ".sv" else "-g2005"
    files = [*first, f"dut_top{suffix}", f"dut_top_tb{suffix}"]
    compile_ = ["iverilog", standard, "-Wall", "-o", "bench.vvp", *files]
    assert subprocess.check_output(compile_, stderr=subprocess.STDOUT, text=True) == ""
    done = subprocess.run(["vvp", "bench.vvp"], capture_output=True, text=True, check=False)
    return done.returncode, done.stdout


def slang_diagnostics(*paths, defines=()):
    compilation, sources = pyslang.ast.Compilation(), pyslang.SourceManager()
    options = pyslang.parsing.PreprocessorOptions()
    options.predefines = list(defines)
    for path in paths:
        tree = pyslang.syntax.SyntaxTree.fromFile(str(path), sources, pyslang.Bag([options]))
        compilation.addSyntaxTree(tree)
    found = compilation.getAllDiagnostics()
    return pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, found)


@pytest.mark.parametrize("design", thinned(DESIGNS, 4), ids=name_of)
def test_four_readers_accept_it_and_its_bench_passes_and_can_fail(cli, tmp_path, design):
    assert cli(f"translate -o . --name dut_top --testbench {design.flags()}")[0] == 0
    assert "%Warning" not in toolchain().verilate(["--lint-only", "-Wall", "dut_top.sv"], tmp_path)
    assert slang_diagnostics("dut_top.sv") == ""
    checks = "check -assert; select -assert-none t:$*latch*"
    yosys(f"read_verilog -sv dut_top.sv; hierarchy -check -top dut_top; proc; {checks}", tmp_path)
    # Quartus Lite wants the older form of a generate loop.
    text = Path("dut_top.sv").read_text()
    assert "(genvar" not in text
    assert not re.search(r"^  for ", text, re.MULTILINE)

    expected = Path("dut_top_expected.hex")
    lines = expected.read_text().split()
    has_few_beats = design.packs or design.accumulate
    assert 100 <= len(lines) <= 100 * design.beats or (has_few_beats and len(lines) > 10)
    status, output = icarus()
    assert (status, output.splitlines()[0]) == (0, f"PASS: {len(lines)} beats")
    lines[5] = f"{int(lines[5], 16) ^ 1:0{len(lines[5])}x}"
    expected.write_text("\n".join(lines))
    status, output = icarus()
    assert status != 0
    assert "FAIL: beat 5" in output


@pytest.mark.parametrize("design", DESIGNS[::3], ids=name_of)
def test_verilog_2005_needs_no_implicit_net_and_its_bench_passes(cli, tmp_path, design):
    flags = f"--name dut_top --testbench --language verilog {design.flags()}"
    assert cli(f"translate -o . {flags}")[0] == 0
    assert not list(tmp_path.glob("*.sv"))
    Path("strict.v").write_text("`default_nettype none\n")
    yosys("read_verilog strict.v dut_top.v; hierarchy -check -top dut_top", tmp_path)
    lint = ["--lint-only", "--default-language", "1364-2005", "strict.v", "dut_top.v"]
    assert "%Warning" not in toolchain().verilate([*lint, "-Wall"], tmp_path)
    toolchain().verilate([*lint, "--timing", "-Wno-fatal", "dut_top_tb.v"], tmp_path)
    assert icarus("strict.v", suffix=".v")[1].startswith("PASS")
    Path("dut_top_expected.hex").unlink()
    assert icarus(suffix=".v")[0] != 0


@pytest.mark.parametrize("name", ["scale", "reset", "i", "unpack", "skid", "full"])
def test_a_top_may_have_the_name_of_something_inside_it(tmp_path, name):
    (tmp_path / f"{name}.sv").write_text(to_verilog(small("e2m1", 2, stages=1), name))
    assert "%Warning" not in toolchain().verilate(["--lint-only", "-Wall", f"{name}.sv"], tmp_path)


def test_a_bench_without_its_vectors_fails(cli):
    cli("translate -o . --name dut_top --testbench --block-size 2")
    Path("dut_top_expected.hex").unlink()
    assert "vectors are missing" in icarus()[1]


def test_converters_with_like_names_live_in_one_design(tmp_path):
    for top, name in (("mx", "e2m1"), ("mx_core", "e4m3"), ("mx_unpack", "int8")):
        (tmp_path / f"{top}.sv").write_text(to_verilog(small(name, stages=2), top))
    assert slang_diagnostics(*tmp_path.glob("*.sv")) == ""


@pytest.mark.parametrize("language", ["systemverilog", "verilog"])
def test_fusesoc_runs_the_bench_from_the_core_file(cli, language):
    cli(f"translate -o core --name on --fusesoc --testbench --lanes 4 --language {language}")
    fusesoc = [sys.executable, "-m", "fusesoc.main", "--cores-root", "core"]
    output = subprocess.check_output([*fusesoc, "run", "--target", "sim", "::on"], text=True)
    assert "PASS: 800 beats" in output


@pytest.mark.parametrize("order", [1, -1], ids=["ours_last", "ours_first"])
@pytest.mark.parametrize("directive", ["`timescale 1ns / 1ps", ""], ids=["timescale", "none"])
def test_it_fits_beside_a_file_with_or_without_a_time_scale(tmp_path, directive, order):
    (tmp_path / "ours.sv").write_text(to_verilog(small("e2m1", 2, interface="bare"), "ours"))
    (tmp_path / "theirs.sv").write_text(f"""{directive}
        module theirs (input [63:0] values, output [7:0] scale, elements);
          ours converter (.*);
        endmodule
""")
    names = ["theirs.sv", "ours.sv"][::order]
    assert "%Warning" not in toolchain().verilate(["--lint-only", "-Wall", *names], tmp_path)
    defines = ["MX_TIMESCALE"] if directive else []
    assert slang_diagnostics(*(tmp_path / name for name in names), defines=defines) == ""


def test_each_companion_file_takes_the_time_scale(cli):
    cli("translate -o . --block-size 2 --testbench --c-model --assertions --vivado")
    names = sorted(Path().glob("*.sv"))
    assert len(names) == 6
    Path("theirs.sv").write_text("`timescale 1ns / 1ps\nmodule theirs; endmodule\n")
    found = slang_diagnostics(*names, Path("theirs.sv"), defines=["MX_TIMESCALE"])
    assert "time scale" not in found
    assert "time scale" in slang_diagnostics(*names, Path("theirs.sv"))


EXTREMES = pairwise(
    format=("int2", "all", "nvfp4"),
    block_size=(2, 128),
    lanes=(1, 128),
    bus_bits=(None, 8, 1024),
    stages=(0, "max"),
    optimize=("area", "speed"),
    decoder=(False, True),
    flow_control=("stall", "credit"),
)


@pytest.mark.parametrize(
    "options", [*thinned(EXTREMES, 2), {"block_size": 2, "lanes": 128, "layout": "inline"}], ids=str
)
def test_the_extremes_of_the_options_translate_together(tmp_path, options):
    if options.get("bus_bits"):
        # Two elements of int2 are less than a byte, which no layout takes.
        size = (
            max(options["block_size"], 4) if options["format"] != "nvfp4" else options["block_size"]
        )
        options = {
            **options,
            "block_size": size,
            "layout": "planes" if options["stages"] else "inline",
        }
    (tmp_path / "top.sv").write_text(to_verilog(Design.from_options(**options)))
    assert slang_diagnostics(tmp_path / "top.sv") == ""


UNKNOWN_WHILE_IDLE = """
module watch;
  // The protocol allows anything on these between beats.
  always @(dut_top_tb.s_axis_tvalid)
    if (dut_top_tb.s_axis_tvalid) release dut_top_tb.dut.s_axis_tdata;
    else force dut_top_tb.dut.s_axis_tdata = 'x;
  always @(posedge dut_top_tb.aclk)
    if (dut_top_tb.aresetn && ^dut_top_tb.m_axis_tuser === 1'bx) $fatal(1, "tuser is unknown");
endmodule
"""


@pytest.mark.parametrize("flags", ["--lanes 2", "--stages 8", "--format all --lanes 1 --packets"])
def test_tuser_is_never_unknown_after_reset(cli, flags):
    cli(f"translate -o . --name dut_top --testbench --block-size 4 {flags}")
    with Path("dut_top_tb.sv").open("a") as bench:
        bench.write(UNKNOWN_WHILE_IDLE)
    status, output = icarus()
    assert (status, output[:4]) == (0, "PASS")
