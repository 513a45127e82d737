"""How the emitted Verilog reads."""

import re
from pathlib import Path

import pytest
from designs import PAIRWISE, WITH_PORTS, name_of, small

from mx_pymtl import Design, Numerics, to_verilog
from mx_pymtl.units.assembly import unit_of


@pytest.mark.parametrize(
    ("flags", "modules", "lines"),
    [
        ("e4m3 --stages 3", 8, 600),
        ("e5m2 --profile paper --interface bare", 6, 300),
        ("all --stages 3 --lanes 8 --packets", 12, 1200),
        ("nvfp4 --stages 4", 10, 900),
        ("e2m3 --stages 2 --decoder", 8, 500),
    ],
)
@pytest.mark.flow
def test_it_is_short_enough_to_review(cli, flags, modules, lines):
    cli(f"translate -o . --format {flags}")
    text = Path("mx_converter.sv").read_text()
    assert 3 <= len(re.findall("(?m)^module ", text)) <= modules
    assert text.count("\n") <= lines


@pytest.mark.parametrize("design", [*WITH_PORTS, *PAIRWISE[::4]], ids=name_of)
@pytest.mark.flow
def test_no_wire_only_renames_another_and_no_line_is_long(design):
    text = to_verilog(design)
    for module in text.split("\nmodule ")[1:]:
        # A port that passes straight through has no other spelling.
        outputs = re.findall(r"output .*?(\w+),?(?: +//.*)?\n", module)
        renamed = re.findall(r"(\w+) = [a-z_]\w*;", module)
        assert set(renamed) <= set(outputs)
    assert [line for line in text.splitlines() if len(line) > 100 and "mx-pymtl" not in line] == []


@pytest.mark.parametrize("design", [d for d in WITH_PORTS if d.stages], ids=name_of)
@pytest.mark.flow
def test_a_register_has_the_number_of_the_stage_that_it_feeds(design):
    stores = re.findall(r"_s(\d+)(?:\[.*?])? <= (?:\w+_s(\d+)\b)?", to_verilog(design))
    assert {int(stage) for stage, _ in stores} >= {design.stages + unit_of(design).gathered > 1}
    assert all(int(stage) == int(before) + 1 for stage, before in stores if before)


def test_each_stage_has_a_banner_and_a_phase_its_comment():
    text = to_verilog(Design(Numerics("e4m3"), stages=3))
    top = text[: text.index("endmodule")]
    assert re.findall(r"-- Stage (\d)", top) == ["0", "1", "2", "3"]
    assert re.search(r"// Inverts the distance.*\n  wire \[4:0] scaled_exponent = ", text)
    assert "scaled_exponent_s3 <= scaled_exponent;" in text


def test_an_axis_top_tells_vivado_its_streams_clock_and_reset():
    text = to_verilog(small("all", packets=True))
    header = text[text.index("\nmodule") : text.index("\n);")]
    found = re.findall(r"((?: +\(\* .*\n)*) +(?:in|out)put .*?(\w+),?$", header, re.MULTILINE)
    attributes = {port: re.findall(r'(\w+) = "(.*)"', own) for own, port in found}
    assert attributes.pop("aclk") == [
        ("X_INTERFACE_INFO", "xilinx.com:signal:clock:1.0 aclk CLK"),
        ("X_INTERFACE_PARAMETER", "ASSOCIATED_BUSIF s_axis:m_axis, ASSOCIATED_RESET aresetn"),
    ]
    assert attributes.pop("aresetn") == [
        ("X_INTERFACE_INFO", "xilinx.com:signal:reset:1.0 aresetn RST"),
        ("X_INTERFACE_PARAMETER", "POLARITY ACTIVE_LOW"),
    ]
    assert attributes == {
        f"{stream}_{signal.lower()}": [
            ("X_INTERFACE_INFO", f"xilinx.com:interface:axis:1.0 {stream} {signal}")
        ]
        for stream in ("s_axis", "m_axis")
        for signal in ("TDATA", "TUSER", "TKEEP", "TVALID", "TREADY", "TLAST")
    }
    assert "X_INTERFACE" not in to_verilog(small("e2m1", stages=1, interface="bare"))


def test_the_command_in_a_verilog_files_header_writes_that_file(cli):
    cli("translate -o first --language verilog --name mine --block-size 2")
    text = Path("first/mine.v").read_text()
    assert cli(re.search("mx-pymtl (translate .*)", text)[1])[0] == 0
    assert Path("mine.v").read_text() == text
