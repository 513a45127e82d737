"""verify and translate, and how every command refuses bad usage."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mx_pymtl
from mx_pymtl import Design, Numerics, to_verilog

SMALL = "--format e2m1 --block-size 4 --stages 2"
COMMAND = [sys.executable, "-m", "mx_pymtl"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("--format e4m3", "COMMAND"),
        ("translate -o d --format e9m9", "e5m2, e4m3, e3m2, e2m3, e2m1, int8"),
        ("translate -o d --stages 9", "0, 1, 2, 3, 4, 5, 6, 7, 8, max"),
        ("translate -o d --stages -1", "0, 1, 2"),
        ("translate -o d --lanes 3", "1, 2, 4, 8, 16, 32, 64, 128;"),
        ("translate -o d --lanes 4 --interface bare", "need axis"),
        ("translate -o d --profile paper --flush-subnormals", "needs profile ocp"),
        ("translate -o d --nonfinite skip", "needs profile paper"),
        ("translate -o d --optimize power", "area, speed"),
        ("translate -o d --optimize speed --stages 17", "15, 16, max"),
        ("translate -o d --format mxfp8", "mxfp8_e5m2 or mxfp8_e4m3"),
        ("translate -o d --format mxfp6", "mxfp6_e3m2 or mxfp6_e2m3"),
        ("translate -o d --format e4m3+nvfp4", "nvfp4 cannot be joined"),
        ("translate -o d --format e2m1+mxfp4", "twice"),
        ("translate -o d --format all --profile paper", "needs profile ocp"),
        ("translate -o d --format nvfp4 --profile paper", "needs profile ocp"),
        ("translate -o d --format nvfp4 --rounding stochastic", "stochastic is not built"),
        ("translate -o d --format nvfp4 --scale-rule rceil", "no scale rule rceil"),
        ("translate -o d --random-bits 4", "needs rounding stochastic"),
        ("translate -o d --rounding stochastic --random-bits 17", "15, 16;"),
        ("translate -o d --packets --interface bare", "packets need interface axis"),
        ("translate -o d --output-type bf16", "needs a decoder"),
        ("translate -o d --decoder --input-type bf16", "--output-type"),
        ("translate -o d --decoder --profile paper", "software only"),
        ("verify --tensor-scale 2", "needs format nvfp4"),
        ("explore --target-mhz 100 --no-route", "needs a frequency"),
        ("explore --target-mhz nan", "above 0"),
        ("translate -o d --name 2fast", "not a Verilog identifier"),
        ("translate -o d --name ../up", "not a Verilog identifier"),
        ("translate -o d --name module", "keyword"),
        ("translate -o d --name interconnect", "keyword"),
        ("translate -o d --name aclk", "ports"),
        ("translate -o d --vivado --part [exit]", "not a part name"),
        ("translate -o d --vivado --clock-mhz 0", "MHz"),
        ("translate -o d --part xc7a35t", "need --vivado"),
        ("verify --blocks 0", "1 or more"),
        ("verify --levels fl,gate", "fl, cl, rtl, verilog, native"),
        ("verify --verilog missing.sv", "missing.sv: No such file"),
        ("convert missing.npy -o y.npz", "missing.npy: No such file"),
        ("convert missing.safetensors -o y.npz", "missing.safetensors: No such file"),
        ("convert model.pt -o y.npz", ".npy, .npz, .safetensors"),
        ("convert x.npy -o y.dat", ".npz, .safetensors, .hex or .bin"),
        ("convert x.npy -o y.npz --level gate", "verilog"),
        ("convert x.npy -o y.npz --axis up", "flat"),
        ("explore --stages 0,99", "0, 1, 2"),
        ("explore --profile paper --rounding toward-zero", "needs profile ocp"),
        ("prove --timeout 0", "--timeout"),
    ],
)
def test_bad_usage(refused, command, cause):
    assert cause in refused(command)


@pytest.mark.parametrize("command", ["explore", "prove"])
def test_without_the_fpga_extra_it_says_what_to_install(refused, monkeypatch, command):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install '.[fpga]'" in refused(command)


def test_a_missing_compiler_is_one_line(tmp_path):
    env = {**os.environ, "PATH": str(tmp_path)}
    done = subprocess.run(
        [*COMMAND, "verify"], env=env, capture_output=True, text=True, check=False
    )
    assert done.returncode == 2
    assert re.fullmatch(r"mx-pymtl: error: .*install g\+\+.*\n", done.stderr)


@pytest.mark.flow
def test_two_runs_share_a_new_cache_and_leave_the_folder_empty(tmp_path):
    folder, env = tmp_path / "work", {**os.environ, "MX_PYMTL_CACHE": str(tmp_path / "a b's cache")}
    folder.mkdir()
    command = [*COMMAND, "verify", "--blocks", "9", *SMALL.split()]
    runs = [
        subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, text=True)
        for _ in "ab"
    ]
    for run in runs:
        rows = [line.split() for line in run.communicate()[0].splitlines()[1:]]
        assert run.returncode == 0
        assert rows[0] == ["level", "blocks", "cycles", "mismatches"]
        assert [(r[0], r[1], r[3]) for r in rows[1:]] == [
            (n, "9", "0") for n in ("fl", "cl", "rtl", "verilog")
        ]
    assert not list(folder.iterdir())


def test_verify_takes_a_file_of_mixed_types(cli):
    np.savez("x.npz", a=np.ones((3, 5), np.float32), b=np.ones(4, np.float16))
    status, output, _ = cli(f"verify x.npz {SMALL} --levels cl,rtl")
    assert status == 0
    assert re.findall(r"rtl +(\d+)", output) == ["6", "1"]


@pytest.mark.parametrize(
    "flags",
    [
        "--format all --rounding stochastic --packets --lanes 1",
        "--format nvfp4",
        "--format nvfp4 --decoder --tensor-scale 0.37",
        "--format e4m3+int8 --decoder --output-type bf16",
    ],
)
def test_verify_takes_a_file_for_every_kind_of_design(cli, flags):
    np.savez("x.npz", a=np.linspace(-3, 9, 14, dtype=np.float32))
    status, output, _ = cli(f"verify x.npz --block-size 2 --levels cl,rtl {flags}")
    assert (status, re.findall(r"rtl +(\d+)", output)) == (0, ["7"])


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("MXFP4", "e2m1"),
        ("mxint8", "int8"),
        ("mxfp8_e4m3", "e4m3"),
        ("mxfp8_e5m2", "e5m2"),
        ("mxfp6_e3m2", "e3m2"),
        ("mxfp6_e2m3", "e2m3"),
        ("e2m1+E4M3", "e4m3+e2m1"),
        ("int8+e2m1+e2m3+e3m2+e4m3+e5m2", "all"),
    ],
)
def test_a_format_has_one_spelling(typed, name):
    assert Numerics(typed).format == name


AXIS = (
    "aclk:1 aresetn:1 {} s_axis_tvalid:1 s_axis_tready:1 s_axis_tlast:1 "
    "{} m_axis_tvalid:1 m_axis_tready:1 m_axis_tlast:1"
)


@pytest.mark.parametrize(
    ("flags", "ports"),
    [
        (
            "--format e2m3 --lanes 2",
            AXIS.format("s_axis_tdata:64", "m_axis_tdata:16 m_axis_tuser:8"),
        ),
        ("--format e2m1 --interface bare --stages 1", "clk:1 values:64 scale:8 elements:8"),
        (
            "--format e3m2+e2m1 --rounding stochastic --random-bits 5 --packets",
            AXIS.format(
                "s_axis_tdata:64 s_axis_tuser:13 s_axis_tkeep:8",
                "m_axis_tdata:16 m_axis_tuser:11 m_axis_tkeep:2",
            ),
        ),
        (
            "--format nvfp4 --decoder --output-type fp16",
            AXIS.format("s_axis_tdata:8 s_axis_tuser:40", "m_axis_tdata:32"),
        ),
        (
            "--format all --rounding stochastic --interface bare",
            "values:64 format_code:3 random_bits:16 scale:8 elements:16",
        ),
        (
            "--format nvfp4 --decoder --interface bare",
            "scale:8 tensor_scale:32 elements:8 values:64",
        ),
    ],
)
def test_a_design_has_the_ports_of_its_options_and_no_others(cli, flags, ports):
    cli(f"translate -o . --block-size 2 {flags}")
    text = Path("mx_converter.sv").read_text()
    header = text[text.index("\nmodule") : text.index("\n);")]
    found = re.findall(r"put +(?:wire|reg) +(?:\[(\d+):0] +)?(\w+)", header)
    assert " ".join(f"{name}:{int(high or 0) + 1}" for high, name in found) == ports


def test_verify_exits_1_on_a_wrong_file(cli):
    design = Design(Numerics("e2m1", block_size=4, rounding="toward-zero"), interface="bare")
    Path("theirs.sv").write_text(to_verilog(design, "theirs"))
    command = "verify --format e2m1 --block-size 4 --levels fl --verilog theirs.sv"
    status, output, _ = cli(command)
    assert status == 1
    assert "element differs" in output
    assert cli(f"{command} --rounding toward-zero")[0] == 0


def test_line_traces_and_waveforms_are_one_flag_away(cli):
    status, output, _ = cli(f"verify {SMALL} --blocks 3 --line-trace --vcd waves")
    assert status == 0
    traces = re.split(r"^\w+:$", output, flags=re.MULTILINE)[1:]
    assert [len(re.findall(r" \w\w:\w\w ", trace)) > 2 for trace in traces] == [True] * 4
    for level in ("rtl", "verilog"):
        assert "$var" in Path(f"waves/{level}.vcd").read_text()


def test_replacing_another_design_gives_a_notice(cli):
    assert [cli(f"translate -o d {SMALL}")[2] for _ in range(2)] == ["", ""]
    status, _, errors = cli("translate -o d --decoder --block-size 2")
    assert (status, "held another design" in errors, "--name" in errors) == (0, True, True)
    assert "decodes" in Path("d/mx_converter.sv").read_text()


def test_words_are_taken_in_any_letter_case(cli):
    flags = "--input-type BF16 --optimize Speed --stages MAX --interface Bare --scale-rule RCeil"
    for name, words in (("loud", flags), ("quiet", flags.lower())):
        assert cli(f"translate -o {name} --block-size 2 {words}")[0] == 0
    assert Path("loud/mx_converter.sv").read_text() == Path("quiet/mx_converter.sv").read_text()
    design = mx_pymtl.Design(mx_pymtl.Numerics(input_type="BF16"), optimize="Speed", stages="MAX")
    assert (design.numerics.input_type, design.optimize, design.stages) == ("bf16", "speed", 16)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--format fp8", "could be e5m2 or e4m3"),
        ("--format FP6", "could be e3m2 or e2m3"),
        ("--format fp4", "could be e2m1 or nvfp4"),
        ("--stages 12", "--optimize speed allows up to 16"),
    ],
)
def test_a_near_miss_is_told_its_choices(refused, flags, advice):
    assert advice in refused(f"translate -o d {flags}")


def test_the_header_regenerates_the_same_bytes_in_another_process(cli):
    flags = "--format E3M2 --scale-rule even --flush-subnormals --input-type bf16"
    flags += " --stages max --lanes 8"
    cli(f"translate -o first --name mine {flags}")
    text = Path("first/mine.sv").read_text()
    (arguments,) = re.findall(r"^// +mx-pymtl (.*)", text, re.MULTILINE)
    subprocess.run(
        [*COMMAND, *arguments.split()], env={**os.environ, "PYTHONHASHSEED": "7"}, check=True
    )
    assert Path("mine.sv").read_text() == text
    assert "Latency: 12 cycles" in text
    assert str(Path(mx_pymtl.__file__).parent) not in text
    assert all(name.startswith("mine") for name in re.findall(r"^module (\w+)", text, re.MULTILINE))


@pytest.mark.parametrize(("name", "pins"), [("e5m2", 1288), ("e3m2", 1224), ("e2m1", 1160)])
def test_the_papers_circuit_has_its_pins_and_no_register(cli, name, pins):
    cli(f"translate -o . --format {name} --profile paper --interface bare")
    text = Path("mx_converter.sv").read_text()
    ports = re.findall(r"\[(\d+):0] +(\w+)", text[text.index("\nmodule") : text.index(");")])
    assert [port for _, port in ports] == ["values", "scale", "elements"]
    assert sum(int(high) + 1 for high, _ in ports) == pins
    assert not re.search(r"always|clk", text)
