"""The proofs pass on our designs, and fail on wrong ones for the right reason."""

import re
import shlex
import time
from pathlib import Path

import pytest
from designs import FAMILIES, PAIRWISE, name_of, thinned
from faults import UNRESET_VALID, VALID_IN_RESET, edited, literally

from mx_pymtl import Design, MxError, to_verilog
from mx_pymtl.formal.prove import verdicts_of
from mx_pymtl.harness import VerilogSource
from mx_pymtl.spec.formats import ELEMENTS, FORMATS
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import module_header, top_ports

pytestmark = pytest.mark.flow


def proof(design, source=None):
    """The claim that fails, or else the last one, which rests on all the others."""
    return list(verdicts_of(design, source))[-1]


def small(name, block_size=4, **options):
    return Design.from_options(format=name, block_size=block_size, **options)


DESIGNS = [
    *(small(n.format, 8, profile=n.profile, stages=i % 9) for i, n in enumerate(FAMILIES)),
    *PAIRWISE[::3],
    small("e2m1", 32, stages=5, interface="bare"),
    small("e4m3", 8, scale_rule="fit", stages="max", optimize="speed"),
    small("e3m2", 8, lanes=1, stages=11, optimize="speed", packets=True),
    small("e2m3", profile="paper", packets=True),
    small("e4m3", rounding="stochastic", lanes=2, stages=2),
    small("e2m1", rounding="stochastic", random_bits=16, input_type="fp16", scale_rule="even"),
    small("all", lanes=2, stages=4, packets=True, scale_rule="rceil", input_type="bf16"),
    small("e2m1+int8", rounding="stochastic", random_bits=1, interface="bare"),
    small("nvfp4", 8, lanes=2, stages=6, packets=True),
    small("e5m2", decoder=True, output_type="bf16", stages=2),
    small("e3m2", decoder=True, output_type="fp16", flush_subnormals=True, lanes=2, packets=True),
    small("e2m1", decoder=True, flush_subnormals=True, stages=2, optimize="speed"),
    small("all", decoder=True, stages="max", lanes=1),
    small("e4m3+int8", decoder=True, output_type="fp16", interface="bare", stages=1),
    small("nvfp4", decoder=True, output_type="fp16", stages=3, packets=True),
    *(
        small(name, 2, decoder=way, interface="bare")
        for name in ELEMENTS
        for way in (False, True)
        if name not in FORMATS
    ),
]


@pytest.mark.parametrize("design", thinned(DESIGNS, 3), ids=name_of)
def test_proved(design):
    verdict = proof(design)
    assert (verdict.holds, verdict.claim.split(":")[0]) == (True, "numerics")


@pytest.mark.parametrize("flags", ["--block-size 2 --stages 3", "--format e2m1 --stages 6"])
def test_the_command_proves_a_design_built_for_speed(cli, flags):
    """Nothing reads some of its stall's copies."""
    status, output, errors = cli(f"prove --optimize speed {flags}")
    assert (status, output.count("proved "), errors) == (0, 7, "")


def test_the_command_proves_every_view_of_a_full_size_stream(cli):
    status, output, errors = cli("prove --lanes 4 --stages 3")
    assert (status, errors) == (0, "")
    assert output.count("proved ") == 7
    assert "in   1111111111111" in output
    assert "out  ...........11" in output


WIDE = small("e4m3", stages=3)
FAST = small("e2m1", stages=3, optimize="speed")
NARROW = small("e2m3", 8, stages=3, lanes=2)
PACKETS = small("e4m3+e2m1", 4, stages=2, lanes=1, packets=True, input_type="bf16")
DECODER = small("e3m2", decoder=True, stages=1, packets=True)


def last_verdict(design, changes):
    return proof(design, VerilogSource(edited(design, *changes), "mx_converter"))


@pytest.mark.parametrize(
    ("design", "old", "new", "claim"),
    [
        (WIDE, "advance & ~reset", "advance", "during reset"),
        (WIDE, "offered & ~reset", "offered", "during reset"),
        (WIDE, "advance & ~reset", "advance & ~reset & m_axis_tready", "no other input"),
        (WIDE, "held_codes <= out_codes;", "held_codes <= in_codes;", "a stalled output"),
        (WIDE, "advance = ~full", "advance = 1'b1", "a stalled output"),
        (WIDE, "valid | full", "valid", "a stalled output"),
        (WIDE, "valid & ~full", "~full", "a stalled output"),
        (WIDE, "~taken & ~reset", "~taken", "after reset"),
        (WIDE, "if (reset)", "if (1'b0)", "after reset"),
        (WIDE, "<= s_axis_tvalid", "<= 1'b1", "after reset"),
        (WIDE, "<= s_axis_tlast", "<= s_axis_tvalid", "tlast"),
        (WIDE, "<= s_axis_tlast", "<= &s_axis_tdata ? 1'bx : s_axis_tlast", "an x"),
        (WIDE, ".in_scale(scale_s3)", ".in_scale(8'd0)", "numerics"),
        (FAST, "(valid | full_copy[i])", "valid", "a stalled output"),
        (FAST, "[i]) & ~taken & ~reset", "[i]) & ~taken", "after reset"),
        (FAST, "advances[i] = ~full_copy[i]", "advances[i] = 1'b1", "a stalled output"),
        (small("e4m3"), "tready = m_axis_tready", "tready = 1'b1", "straight through"),
        (NARROW, "if (valid_in) begin", "if (1'b1) begin", "after reset"),
        (NARROW, "valid_in & (&count)", "&count", "after reset"),
        (NARROW, "running <= 8'd0;", "", "after reset"),
        (NARROW, "{4{valid_in}} |", "4'd15 |", "order"),
        (NARROW, "{4{valid_in}} | (complete << 1)", "{4{valid_in}}", "tlast"),
        (NARROW, "is_last ? 8'd0 :", "", "order"),
        (NARROW, "largest <= larger", "largest <= running", "numerics"),
        (NARROW, "if (completes)", "if (advance & valid_in)", "numerics"),
        (PACKETS, "advance & ~padding", "advance", "after reset"),
        (PACKETS, "offered | padding", "offered", "after reset"),
        (PACKETS, "last | padding", "last", "after reset"),
        (PACKETS, "valid_s3 & ~filler_s3", "valid_s3", "once"),
        (PACKETS, "padding ? held_format_code : ", "", "once"),
        (PACKETS, "keep_in[i] & ~padding", "keep_in[i]", "numerics"),
        (DECODER, ".keep(s_axis_tkeep)", ".keep(s_axis_tkeep | 3'd4)", "tkeep"),
        (DECODER, ".scale(s_axis_tuser)", ".scale(s_axis_tuser | 8'd1)", "numerics"),
    ],
)
def test_a_fault_is_refuted_by_the_right_claim(design, old, new, claim):
    verdict = last_verdict(design, literally(old, new))
    assert not verdict.holds
    assert claim in verdict.claim


def test_valid_during_reset_is_refuted():
    verdict = last_verdict(WIDE, VALID_IN_RESET)
    assert (verdict.holds, "during reset" in verdict.claim) == (False, True)


def test_a_beat_offered_during_reset_may_not_reach_the_first_block():
    designs = (small("e4m3", 8, lanes=4, stages=stages) for stages in range(9))
    verdict = last_verdict(
        next(d for d in designs if unit_of(d).schedule.front == 1), UNRESET_VALID
    )
    assert (verdict.holds, "after reset" in verdict.claim) == (False, True)


def test_a_design_that_is_busy_with_its_registers_at_zero_is_refuted():
    """The valid bit is stored inverted, which is harmless after a reset."""
    changes = [("s1 <= 1'b0;", "s1 <= 1'b1;"), ("<= s_axis_tvalid;", "<= ~s_axis_tvalid;")]
    changes += literally(".valid(valid_s1)", ".valid(~valid_s1)")
    verdict = last_verdict(small("e2m1", stages=1), changes)
    assert (verdict.holds, "power-up" in verdict.claim) == (False, True)


@pytest.mark.parametrize(("start", "holds"), [(0, True), (1, False)])
def test_a_registers_initial_value_counts_at_power_up(start, holds):
    changes = [("reg  valid_s1;", f"reg  valid_s1 = {start};")]
    verdict = last_verdict(small("e2m1", stages=1), changes)
    assert (verdict.holds, "power-up" in verdict.claim) == (holds, not holds)


@pytest.mark.parametrize("name", ["running", "completes", "shared_scale", "sign_queue", "padding"])
def test_a_point_that_is_not_found_is_no_refutation(name):
    with pytest.raises(MxError, match=f"the proof needs .* has no such .*{name}"):
        last_verdict(PACKETS, [(rf"(?<![a-z_]){name}\b", "renamed")])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([(r"(wire +aclk,)", r"\1 output [7:0] spare,")], "port `spare`"),
        ([(r"(wire +aclk,)", r"\1 input clk,"), (r"clk\(aclk", "clk(clk")], "port `clk`"),
        ([(r"clk\(aclk", "clk(s_axis_tlast")], "not on its clock"),
        ([("posedge", "negedge")], "falling edge"),
    ],
)
def test_a_stream_with_other_ports_or_clocks_is_refused(changes, cause):
    changes = [*changes, ("(  wire reset =)", r"assign spare = 0;\1")]
    with pytest.raises(MxError, match=cause):
        last_verdict(WIDE, changes)


def test_a_fault_in_one_lane_for_one_input_is_found():
    """Lanes share a proof only when they are the same circuit."""
    design = small("e2m1", interface="bare")
    wrapper = """
    module theirs(input [127:0] values, output [7:0] scale, output [15:0] elements);
      wire [15:0] right;
      mx_converter inner(.values(values), .scale(scale), .elements(right));
      assign elements = right ^ {values[127:96] == 32'h12345678, 12'd0};
    endmodule"""
    verdict = proof(design, VerilogSource(to_verilog(design) + wrapper, "theirs"))
    assert verdict.counterexample.values[3] == 0x12345678


@pytest.mark.parametrize("decoder", [False, True])
@pytest.mark.parametrize("name", ["e4m3", "all", "nvfp4"])
def test_a_design_whose_outputs_are_constant_is_refuted(name, decoder):
    design = small(name, 2, interface="bare", decoder=decoder)
    ports = top_ports(unit_of(design))
    ones = [f"assign {port.name} = '1;" for port in ports if not port.is_input]
    text = "\n".join([*module_header("t", ports), *ones, "endmodule"])
    assert proof(design, VerilogSource(text, "t")).counterexample


def test_a_file_with_no_names_to_guide_the_proof_is_proved_through_its_ports():
    assert last_verdict(small("e3m2", interface="bare"), [("shared_scale", "other")]).holds


@pytest.mark.parametrize(
    ("flags", "port", "bit", "trigger", "shown"),
    [
        ("", "values", 31, "values[31:0] == 32'h3f123456", "0x3f123456"),
        ("--rounding stochastic", "random_bits", 7, "random_bits[7:0] == 8'd77", "r=77"),
        ("--format e5m2+e2m1", "format_code", 2, "format_code == 3'd4", "0x4"),
        ("--format e2m3 --decoder", "scale", 0, "scale == 8'd200", "200"),
        (
            "--format nvfp4 --input-type bf16",
            "values",
            15,
            "tensor_scale == 32'h41234567",
            "0x41234567",
        ),
        ("--format nvfp4 --decoder", "scale", 0, "tensor_scale == 32'h41234567", "0x41234567"),
    ],
)
def test_a_wrong_file_is_refuted_and_its_counterexample_replays(
    cli, flags, port, bit, trigger, shown
):
    """One bit of an input is flipped, in a case that random blocks would seldom reach."""
    flags += " --block-size 2 --interface bare"
    cli(f"translate -o . --name mine {flags}")
    header, rest = Path("mine.sv").read_text().split("\n);", 1)
    top, rest = rest.split("endmodule", 1)
    flipped = f"wire [$bits({port}) - 1:0] flipped = {port} ^ ({trigger}) << {bit};"
    top = re.sub(rf"(?<=\(){port}\b", "flipped", top)
    Path("mine.sv").write_text(f"{header}\n);\n{flipped}{top}endmodule{rest}")
    status, output, _ = cli(f"prove --verilog mine.sv {flags}")
    assert status == 1
    assert all(text in output for text in ("REFUTED numerics", " wrong\n", shown))
    replay = shlex.split(output.partition("replay: mx-pymtl ")[2].splitlines()[0])
    assert cli("", *replay)[0] == 1
    assert cli("", *replay[: replay.index("--verilog")])[0] == 0


def test_a_time_out_is_never_a_proof(cli, monkeypatch):
    status, output, errors = cli("prove --block-size 2 --timeout 0.01")
    assert (status, "proved" in output, "ran out of time" in errors) == (2, False, True)

    for design in (WIDE, small("nvfp4", 2, decoder=True)):
        verdicts = verdicts_of(design)
        assert next(verdicts).holds
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: float("inf"))
            with pytest.raises(MxError, match="solver ran out of time"):
                list(verdicts)
