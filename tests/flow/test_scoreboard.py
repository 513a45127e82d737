"""The scoreboard of `translate --c-model`, through DPI-C under Verilator."""

import subprocess
from pathlib import Path

import pytest
from designs import DOTS, name_of, small
from faults import edited, literally

from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import top_ports

pytestmark = pytest.mark.flow

NARROW = small(
    "e4m3+e2m1", lanes=2, stages=2, packets=True, rounding="stochastic", input_type="bf16"
)
WIDE = small("nvfp4", 2, lanes=4, input_type="fp16")
DECODER = small("e3m2", lanes=2, stages=1, decoder=True, packets=True)
# A block keeps its format code or g, and g is in range.
_USER = {NARROW: "{16'($urandom), 3'd4}", WIDE: "32'h3fd9999a"}
_REPORTING = {"status": True, "optimize": "speed", "input_type": "bf16"}
PACKER = small("e3m2+e2m1", lanes=8, layout="planes", bus_bits=32, **_REPORTING)
UNPACKER = PACKER.as_decoder()
GGUF = small("e2m1", 32, lanes=8, layout="gguf", decoder=True, output_type="bf16")
# One beat in three has tlast. A beat may be short, but its kept bytes are the low ones.
_WITH_LAYOUT = {
    "s_axis_tlast": "$urandom % 3 == 0",
    "s_axis_tkeep": "$urandom % 4 != 0 ? '1 : ~('1 << $urandom % 16)",
    "s_axis_scale_tkeep": "~('1 << $urandom % 4)",
    "s_axis_tdata": "{$urandom, $urandom, $urandom, $urandom}",
    "format_code": "$urandom % 2 != 0 ? 4 : $urandom",
}


def scores(cli, design, *changes):
    """Under random traffic, with no other check."""
    assert cli(f"translate -o . --c-model {design.flags()}")[0] == 0
    Path("mx_converter.sv").write_text(edited(design, *changes))
    ports = top_ports(unit_of(design))
    odds = {"aresetn": "cycle % 500 > 1", "s_axis_tuser": _USER.get(design, "$urandom")}
    odds |= {"s_axis_tkeep": "$urandom | $urandom | $urandom"}
    if design.dot:
        odds |= {f"s_axis_{letter}_tvalid": "$urandom % 8 != 0" for letter in "abc"}
    if design.packs:
        odds |= _WITH_LAYOUT
    draws = [
        f"{p.name} <= {odds.get(p.name, '{$urandom, $urandom}')};" for p in ports[1:] if p.is_input
    ]
    Path("bench.sv").write_text(
        "module bench; int cycle = 0;\n"
        + "".join(f"{port.declaration('bit')};\n" for port in ports)
        + "mx_converter dut (.*); bind mx_converter mx_converter_scoreboard scores (.*);\n"
        f"always @(negedge aclk) begin cycle <= cycle + 1; {' '.join(draws)} end\n"
        'initial begin repeat (8000) #1 aclk = !aclk; $display("%0d", dut.scores.checked); end\n'
        "endmodule"
    )
    files = [f"mx_converter{end}" for end in ("_model_pkg.sv", "_scoreboard.sv", ".sv", "_model.c")]
    build = [
        "verilator",
        "--binary",
        "-Wall",
        "-Wno-fatal",
        "-MAKEFLAGS",
        "OPT_FAST=-O0 OPT_GLOBAL=-O0",
    ]
    built = subprocess.run(
        [*build, "--top-module", "bench", *files, "bench.sv"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert built.returncode == 0, built.stderr
    assert not [
        line
        for line in built.stderr.splitlines()
        if "%Warning" in line and ": mx_converter_" in line
    ]
    return subprocess.run(["obj_dir/Vbench"], capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "design", [NARROW, WIDE, DECODER, PACKER, UNPACKER, GGUF, *DOTS[1:3]], ids=name_of
)
def test_a_sound_design_passes(cli, design):
    done = scores(cli, design)
    assert done.returncode == 0, done.stdout
    assert int(done.stdout.split()[0]) > 500


FAULTS = {
    "element": literally("is_last ? 8'd0 :", ""),
    "tlast": literally(".in_last(last_s3)", ".in_last(~last_s3)"),
    "format code": literally("{sent_format_code,", "{~sent_format_code,"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_caught(cli, fault):
    done = scores(cli, NARROW, *FAULTS[fault])
    assert done.returncode != 0
    assert ", not " in done.stdout


@pytest.mark.parametrize(
    ("design", "old", "new"),
    [
        (PACKER, "offset + step", "offset"),
        (UNPACKER, "saved <= remaining[0]", "saved <= 1'b0"),
        (DOTS[1], "valid ? ~last : in_packet", "valid | in_packet"),
    ],
)
def test_a_fault_in_a_layout_or_an_accumulator_is_caught(cli, design, old, new):
    done = scores(cli, design, *literally(old, new))
    assert done.returncode != 0
    assert ", not " in done.stdout or "not expected" in done.stdout
