"""Every port's layout, in literal bit positions. The proofs take these on trust."""

import subprocess

import pytest

from mx_pymtl import Design, to_verilog
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import field_places, top_ports


def design_of(options):
    return Design.from_options(**{"block_size": 2, **options})


ALL = {"format": "all", "rounding": "stochastic", "random_bits": 5}
LAYOUTS = [
    (
        {"format": "e3m2", "input_type": "bf16", "packets": True},
        "values s_axis_tdata; keep s_axis_tkeep; last s_axis_tlast; codes m_axis_tdata[11:0]; "
        "scale m_axis_tuser; keep m_axis_tkeep; last m_axis_tlast",
        "aclk 1 aresetn 1 s_axis_tdata 32 s_axis_tkeep 4 s_axis_tvalid 1 s_axis_tready 1 "
        "s_axis_tlast 1 m_axis_tdata 16 m_axis_tuser 8 m_axis_tkeep 2 m_axis_tvalid 1 "
        "m_axis_tready 1 m_axis_tlast 1",
    ),
    (
        ALL,
        "values s_axis_tdata; format_code s_axis_tuser[2:0]; random_bits s_axis_tuser[12:3]; "
        "last s_axis_tlast; codes m_axis_tdata; scale m_axis_tuser[7:0]; "
        "format_code m_axis_tuser[10:8]; last m_axis_tlast",
        "aclk 1 aresetn 1 s_axis_tdata 64 s_axis_tuser 13 s_axis_tvalid 1 s_axis_tready 1 "
        "s_axis_tlast 1 m_axis_tdata 16 m_axis_tuser 11 m_axis_tvalid 1 m_axis_tready 1 "
        "m_axis_tlast 1",
    ),
    (
        {"format": "nvfp4", "lanes": 1},
        "values s_axis_tdata; tensor_scale s_axis_tuser; last s_axis_tlast; "
        "codes m_axis_tdata[3:0]; scale m_axis_tuser[7:0]; tensor_scale m_axis_tuser[39:8]; "
        "last m_axis_tlast",
        "aclk 1 aresetn 1 s_axis_tdata 32 s_axis_tuser 32 s_axis_tvalid 1 s_axis_tready 1 "
        "s_axis_tlast 1 m_axis_tdata 8 m_axis_tuser 40 m_axis_tvalid 1 m_axis_tready 1 "
        "m_axis_tlast 1",
    ),
    (
        {"format": "nvfp4", "decoder": True, "output_type": "fp16"},
        "codes s_axis_tdata; scale s_axis_tuser[7:0]; tensor_scale s_axis_tuser[39:8]; "
        "last s_axis_tlast; values m_axis_tdata; last m_axis_tlast",
        "aclk 1 aresetn 1 s_axis_tdata 8 s_axis_tuser 40 s_axis_tvalid 1 s_axis_tready 1 "
        "s_axis_tlast 1 m_axis_tdata 32 m_axis_tvalid 1 m_axis_tready 1 m_axis_tlast 1",
    ),
    (
        {**ALL, "interface": "bare", "stages": 1},
        "values values; format_code format_code; random_bits random_bits; scale scale; "
        "codes elements",
        "clk 1 values 64 format_code 3 random_bits 10 scale 8 elements 16",
    ),
    (
        {"format": "nvfp4", "decoder": True, "interface": "bare"},
        "scale scale; tensor_scale tensor_scale; codes elements; values values",
        "scale 8 tensor_scale 32 elements 8 values 64",
    ),
]


@pytest.mark.parametrize(("options", "places", "ports"), LAYOUTS)
def test_where_each_field_lies(options, places, ports):
    design = design_of(options)
    assert (
        "; ".join(f"{p.field.name} {p.selection}" for p in field_places(unit_of(design))) == places
    )
    assert " ".join(f"{port.name} {port.width}" for port in top_ports(unit_of(design))) == ports


# Lane 0 holds 1.0 and lane 1 holds -1.5, so the scale is 127 - emax.
WORDS = "64'hbfc00000_3f800000"
VALUES = f"s_axis_tdata = {WORDS}"
BEATS = [
    (
        {"format": "all"},
        [
            (f"{VALUES}; s_axis_tuser = {code}", f"{{3'd{code}, 8'd{scale}, 16'h{codes}}}")
            for code, (scale, codes) in enumerate(
                [
                    (112, "fa78"),
                    (119, "fc78"),
                    (123, "3e1c"),
                    (125, "3c18"),
                    (125, "0f06"),
                    (127, "a040"),
                    (255, "0000"),
                    (255, "0000"),
                ]
            )
        ],
    ),
    # 1.25 is half way between codes 6 and 7 of E2M1, so r = 16 takes it up, and r = 0 does not.
    (
        ALL,
        [
            (
                f"s_axis_tdata = 64'h3fa00000_3fa00000; s_axis_tuser = {{5'd{r1}, 5'd{r0}, 3'd4}}",
                f"{{3'd4, 8'd125, 16'h{codes}}}",
            )
            for r1, r0, codes in [(0, 16, "0607"), (16, 0, "0706"), (1, 15, "0606")]
        ],
    ),
    # With g = 0.25, the scale is 1.0, and the elements are 4 and -6.
    (
        {"format": "nvfp4"},
        [(f"{VALUES}; s_axis_tuser = 32'h3e800000", "{32'h3e800000, 8'h38, 8'hf6}")],
    ),
    (
        {"format": "e3m2+e2m1", "decoder": True},
        [
            (
                "s_axis_tdata = {6'h3e, 6'h1c}; s_axis_tuser = {3'd2, 8'd123}",
                WORDS,
            ),
            (
                "s_axis_tdata = {6'h0f, 6'h06}; s_axis_tuser = {3'd4, 8'd125}",
                WORDS,
            ),
        ],
    ),
]


@pytest.mark.flow
@pytest.mark.parametrize(("options", "beats"), BEATS)
def test_literal_bits_through_the_ports(options, beats, tmp_path):
    design = design_of(options)
    ports = top_ports(unit_of(design))
    shown = "m_axis_tdata" if design.decoder else "{m_axis_tuser, m_axis_tdata}"
    (tmp_path / "t.sv").write_text(
        f"{to_verilog(design)}\nmodule bench;\n"
        + "".join(f"logic [{port.width - 1}:0] {port.name};\n" for port in ports)
        + f"mx_converter dut({', '.join(port.name for port in ports)});\ninitial begin\n"
        + "".join(f'{given}; #1 $display("%b", {shown} === {bits});\n' for given, bits in beats)
        + "end endmodule"
    )
    subprocess.run(["iverilog", "-g2012", "t.sv"], cwd=tmp_path, check=True)
    output = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert output.split() == ["1"] * len(beats)
