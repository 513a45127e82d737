"""The proofs pass on our designs, fail on wrong ones, and rest on a property that is tested."""

import shlex
import time
from pathlib import Path

import numpy as np
import pytest
from designs import FAMILIES, PAIRWISE, name_of

from mx_pymtl import Design, MxError, Numerics, to_verilog
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.formal.gates import Gates
from mx_pymtl.formal.netlist import read_circuits
from mx_pymtl.formal.property import property_source
from mx_pymtl.formal.prove import prove
from mx_pymtl.harness import VerilogSource, corner_blocks
from mx_pymtl.verilog.emit import generated

pytestmark = pytest.mark.flow

DESIGNS = [
    *(Design(numerics, stages=i % 9) for i, numerics in enumerate(FAMILIES)),
    Design(Numerics("e4m3"), lanes=4, stages=3),
    Design(Numerics("e2m1"), stages=5, interface="bare"),
    *PAIRWISE,
]


def circuit_of(source):
    return read_circuits([source], time.monotonic() + 600)[0]


@pytest.mark.parametrize("design", DESIGNS, ids=name_of)
def test_proved(design):
    verdicts = list(prove(design))
    assert [verdict.claim for verdict in verdicts if not verdict.holds] == []
    assert verdicts[-1].claim.startswith("numerics")


def evaluate(circuit, **inputs):
    """The one-bit outputs of a combinational circuit, for arrays of inputs of one shape."""
    arrays = dict(zip(inputs, np.broadcast_arrays(*inputs.values()), strict=True))
    shape = next(iter(arrays.values())).shape
    values = {0: np.packbits(np.zeros(shape, bool))}
    for name, array in arrays.items():
        values |= {
            x >> 1: np.packbits(array >> bit & 1) for bit, x in enumerate(circuit.inputs[name])
        }

    def value(literal):
        return ~values[literal >> 1] if literal & 1 else values[literal >> 1]

    outputs = {name: word[0] for name, word in circuit.outputs.items() if word}
    for node in circuit.logic.cone([literal >> 1 for literal in outputs.values()], values):
        a, b = circuit.logic.operands[node]
        values[node] = value(a) & value(b)
    return {n: np.unpackbits(value(x))[: np.prod(shape)].reshape(shape) for n, x in outputs.items()}


@pytest.mark.parametrize("numerics", [*FAMILIES, *(d.numerics for d in PAIRWISE)], ids=name_of)
def test_the_property_accepts_the_functional_levels_answer_and_no_other(numerics):
    judge = circuit_of(property_source(numerics))
    blocks = corner_blocks(numerics, 2048 // numerics.block_size)
    scales, codes = encode_blocks(blocks, numerics)
    values = blocks.astype(np.int64)[..., None]

    says = evaluate(judge, value=values, scale=np.arange(256), code=0)
    accepted = says["scale_allowed"].all(axis=1) & says["scale_needed"].any(axis=1)
    np.testing.assert_array_equal(accepted, np.arange(256) == scales[:, None])

    every_code = np.arange(2**numerics.element.bits)
    says = evaluate(judge, value=values, scale=scales[:, None, None], code=every_code)
    np.testing.assert_array_equal(says["element_right"], every_code == codes[..., None])


WIDE = Design(Numerics("e4m3", block_size=4), stages=3)
NARROW = Design(Numerics("e2m3", block_size=8), stages=3, lanes=2)


@pytest.mark.parametrize(
    ("design", "old", "new", "claim"),
    [
        (WIDE, "if (ready) begin", "if (1'b1) begin", "a stalled output"),
        (WIDE, ".advance(recv_rdy)", ".advance(1'b1)", "a stalled output"),
        (WIDE, "valid | ~ready", "valid", "a stalled output"),
        (WIDE, "reset | send_rdy", "send_rdy", "after reset"),
        (WIDE, "if (reset)", "if (1'b0)", "after reset"),
        (WIDE, ".valid_in(recv_val)", ".valid_in(1'b1)", "after reset"),
        (WIDE, ".last_in(recv_last)", ".last_in(recv_val)", "tlast"),
        (WIDE, ".scale(datapath_scale),\n    .codes(datapath_codes),\n    .last(",
         ".scale(8'd0),\n    .codes(datapath_codes),\n    .last(", "numerics"),
        (WIDE, "& ~origin[5]", "", "numerics"),
        (WIDE, "assign negative = exponent[8]", "assign negative = 1'bx", "numerics"),
        (NARROW, "if (valid_in) begin", "if (1'b1) begin", "after reset"),
        (NARROW, "valid_in & (&count)", "&count", "after reset"),
        (NARROW, "{4{valid_in}} |", "4'd15 |", "order"),
        (NARROW, "{4{valid_in}} | (complete << 1)", "{4{valid_in}}", "tlast"),
        (NARROW, "completes ? 8'd0 : maximum_largest", "maximum_largest", "order"),
        (NARROW, "largest <= maximum_largest", "largest <= running", "numerics"),
        (NARROW, "if (advance & completes)", "if (advance & valid_in)", "numerics"),
    ],
)  # fmt: skip
def test_a_fault_is_refuted_by_the_right_claim(design, old, new, claim):
    text = to_verilog(design)
    assert old in text
    last = list(prove(design, VerilogSource(text.replace(old, new), "mx_converter")))[-1]
    assert not last.holds
    assert claim in last.claim


def test_one_rounding_case_changed_by_hand_is_refuted_and_replays(cli):
    cli("translate -o . --name mine --interface bare")
    assert cli("prove --verilog mine.sv --name mine")[0] == 0
    text = Path("mine.sv").read_text()
    Path("mine.sv").write_text(text.replace("(tail[0] | tail[2])", "(tail[0] | ~tail[2])"))
    status, output, _ = cli("prove --verilog mine.sv --name mine")
    assert status == 1
    assert "REFUTED numerics" in output
    assert " wrong\n" in output
    replay = shlex.split(output.partition("replay: mx-pymtl ")[2].splitlines()[0])
    status, output, _ = cli("", *replay)
    assert status == 1
    assert "element differs" in output
    assert cli("verify counterexample.hex")[0] == 0


def test_a_fault_in_one_lane_for_one_input_is_found():
    """Lanes share a proof only when they are the same circuit."""
    design = Design(Numerics("e2m1", block_size=4), interface="bare")
    wrapper = """
    module theirs(input [127:0] values, output [7:0] scale, output [15:0] elements);
      wire [15:0] right;
      mx_converter inner(.values(values), .scale(scale), .elements(right));
      assign elements = right ^ {values[127:96] == 32'h12345678, 12'd0};
    endmodule"""
    (verdict,) = prove(design, VerilogSource(to_verilog(design) + wrapper, "theirs"))
    assert verdict.counterexample.values[3] == 0x12345678


HEADER = "module t(input [63:0] values, output logic [7:0] scale, output [15:0] elements);"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("module t(", "Yosys failed"),
        ("module other; endmodule", "Yosys failed"),
        ("module t(input [31:0] values); endmodule", "`values` of 64 bits; it has 32"),
        (
            f"{HEADER} assign elements = 0; always @* if (values[0]) scale = values; endmodule",
            "latch",
        ),
        (
            f"{HEADER} assign elements = 0; always @(posedge values[0]) scale <= values; endmodule",
            "register",
        ),
        (f"{HEADER} assign elements = 0; assign scale = ~scale; endmodule", "Yosys failed"),
        (f"{HEADER} assign elements = 0; unknown u(scale); endmodule", "Yosys failed"),
    ],
)
def test_a_file_that_cannot_be_proved_is_an_error(cli, text, cause):
    Path("t.sv").write_text(text)
    status, output, errors = cli("prove --verilog t.sv --block-size 2")
    assert status == 2
    assert cause in errors
    assert "proved" not in output


def test_a_time_out_is_never_a_proof(cli, monkeypatch):
    status, output, errors = cli("prove --timeout 0.01")
    assert (status, "proved" in output, "ran out of time" in errors) == (2, False, True)

    verdicts = prove(WIDE)
    assert next(verdicts).holds
    monkeypatch.setattr(time, "monotonic", lambda: float("inf"))
    with pytest.raises(MxError, match="solver ran out of time"):
        list(verdicts)


@pytest.mark.parametrize("design", [d for d in PAIRWISE if d.latency][::3], ids=name_of)
def test_with_registers_no_input_reaches_an_output(design):
    circuit = circuit_of(generated(design))
    outputs = [x >> 1 for name, word in circuit.outputs.items() if "axis" in name for x in word]
    inputs = {x >> 1 for word in circuit.inputs.values() for x in word}
    assert not inputs & set(circuit.logic.cone(outputs, ()))


def test_gates_fold_and_share():
    gates = Gates()
    a, b = gates.free_word(2)
    assert gates.both(a, b) == gates.both(b, a) > b
    assert (gates.both(a, a ^ 1), gates.both(a, 1), gates.same(a, a)) == (0, a, 1)
