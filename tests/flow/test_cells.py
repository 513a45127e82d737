"""The prover's gates for each Verilog operator, against Icarus, on every input."""

import subprocess
import time

import numpy as np
import pytest
from evaluation import evaluate

from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.formal.reading.views import read_views
from mx_pymtl.formal.solvers.gates import Gates
from mx_pymtl.harness import VerilogSource

pytestmark = pytest.mark.flow

BINARY = ["+", "-", "*", "&", "|", "^", "~^", "&&", "||", "<", "<=", ">", ">=", "==", "!=", "==="]
BINARY += ["!==", "<<", ">>", "<<<", ">>>"]
UNARY = ["-", "+", "~", "!", "&", "|", "^", "~^", "~&", "~|"]
OPERANDS = [("a", "b"), ("sa", "sb"), ("sa", "b"), ("b", "a"), ("sb", "sa")]
DEFINED = [
    *(f"{a} {operator} {b}" for operator in BINARY for a, b in OPERANDS),
    *(f"{b} == 0 ? 0 : {a} {operator} {b}" for operator in "/%" for a, b in OPERANDS),
    *(f"{operator}{a}" for operator in UNARY for a in ("a", "sa")),
    *(f"{a} {shift} {n}" for a in ("a", "sa") for shift in ("<<", ">>", ">>>") for n in (0, 2, 9)),
    *("a ** b", "sa ** b", "2 ** b", "b ? a : ~a", "wide[b +: 3]", "wide[b + 2 -: 3]", "rom[b]"),
    *("sb > -2 ? wide[sb + 1 +: 2] : 0", "chosen", "placed", "rows[b[1:0]]"),
]
PARTLY_X = [
    *("a / b", "sa % sb", "a[b]", "a[sb]", "a[b +: 2]", "a[sb +: 2]", "rom[a]", "rows[b]"),
    *(f"holes {operator} b" for operator in ("+", "*", "<", "&", "|", "^", "&&", "||", ">>")),
    *("b << holes", "&holes", "|holes", "^holes", "b[0] ? holes : a", "holes[1] ? a : ~a"),
]
SIGNALS = """
  wire signed [3:0] sa = a; wire signed [2:0] sb = b; wire [11:0] wide = {a, ~a, a};
  wire [2:0] holes = {a[0], a[3] ? 1'bx : a[2], a[1]};
  wire [3:0][2:0] rows = wide;
  reg [5:0] rom [0:7], chosen, placed;
  initial for (int k = 0; k < 8; k++) rom[k] = 7 * k + 1;
  always @* casez (b) 3'b1?0: chosen = a; 1, 3: chosen = ~a; default: chosen = 9; endcase
  always @* begin placed = 0; placed[b[1:0] +: 3] = a[2:0]; end
"""


def both_ways(folder, expressions):
    """Icarus's bits as text for each input and expression, and the circuit of each view."""
    lines = [f"assign y[{6 * i} +: 6] = {text};" for i, text in enumerate(expressions)]
    ports = f"input [3:0] a, input [2:0] b, output [{6 * len(lines) - 1}:0] y"
    text = "\n".join([f"module t({ports});", SIGNALS, *lines, "endmodule"])
    (folder / "t.sv").write_text(
        f"{text}\nmodule bench; reg [6:0] n; t dut(.a(n[3:0]), .b(n[6:4]));\n"
        'initial for (int i = 0; i < 128; i++) begin n = i; #1 $display("%b", dut.y); end endmodule'
    )
    subprocess.run(["iverilog", "-g2012", "t.sv"], cwd=folder, check=True)
    rows = subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).split()
    bits = np.array([list(row[::-1]) for row in rows])
    views = read_views(VerilogSource(text, "t"), time.monotonic() + 600, pytest.fail)
    return bits, {name: flatten(modules, "t") for name, modules in views.items()}


INPUTS = {"a": np.arange(128) % 16, "b": np.arange(128) // 16}


def test_each_operator_equals_icarus_in_each_view(tmp_path):
    bits, views = both_ways(tmp_path, DEFINED)
    assert len(views) == 2
    for circuit in views.values():
        *found, shows_x = evaluate(
            circuit.logic, [*circuit.outputs["y"], circuit.shows_x], circuit.inputs, INPUTS
        )
        wrong = ((bits == "1") != np.array(found).T).any(axis=0).reshape(-1, 6).any(axis=1)
        assert [text for text, is_wrong in zip(DEFINED, wrong, strict=True) if is_wrong] == []
        assert not shows_x.any()


def test_a_bit_is_free_in_the_simulators_view_just_where_icarus_gives_x(tmp_path):
    bits, views = both_ways(tmp_path, PARTLY_X)
    circuit = views["the simulator's view"]
    low, high = (
        np.array(evaluate(circuit.logic, circuit.outputs["y"], circuit.inputs, INPUTS, others)).T
        for others in (False, True)
    )
    found = np.where(low != high, "x", low.astype(int).astype(str))
    wrong = (found != bits).any(axis=0).reshape(-1, 6).any(axis=1)
    assert [text for text, is_wrong in zip(PARTLY_X, wrong, strict=True) if is_wrong] == []


def test_gates_fold_and_share():
    gates = Gates()
    a, b, c = gates.free_word(3)
    assert gates.both(a, b) == gates.both(b, a) > c
    assert (gates.both(a, a ^ 1), gates.both(a, 1), gates.same(a, a)) == (0, a, 1)
    assert gates.as_choice(gates.choose(a, b, c ^ 1)) == (a, b, c ^ 1)
    assert gates.as_choice(gates.choose(a ^ 1, b, c) ^ 1) == (a, c ^ 1, b ^ 1)
