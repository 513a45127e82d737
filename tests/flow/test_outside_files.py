"""`prove --verilog` on files that are wrong only in a simulator, and on sound ones that look odd.

Each file passes the right answer through a few lines that should make `mask` zero.
"""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from designs import thinned

from mx_pymtl import Design, Numerics, to_verilog

pytestmark = pytest.mark.flow

DESIGN = Design(Numerics("e2m1", block_size=2, input_type="bf16"), interface="bare")
PORTS = "input [31:0] values, output [7:0] scale, output [7:0] elements"


@pytest.fixture
def judge(cli):
    """The status and all the output of `prove` on such a file. `body` starts on line 2."""

    def run(body, ports=PORTS, after=""):
        Path("t.sv").write_text(
            f"module t({ports}); wire mask; wire [7:0] right; wire [2:0] i = values[2:0];\n{body}\n"
            "inner u(.values(values), .scale(scale), .elements(right));\n"
            f"assign elements = right ^ {{7'd0, mask}};\nendmodule\n{after}\n"
            + to_verilog(DESIGN, "inner")
        )
        status, output, errors = cli(f"prove --verilog t.sv {DESIGN.flags()}")
        assert ("proved " in output) == (status == 0)
        return status, output + errors

    return run


def icarus_sees_a_fault():
    """Whether `mask` is ever anything but 0 in t.sv, over every change of `i`."""
    Path("bench.sv").write_text(
        "module bench; reg [31:0] values; t dut(.values(values)); initial #1\n"
        'for (int n = 0; n < 128; n++) begin values = n[0] ? n[3:1] : n[6:4]; #1 $display("%b", '
        "dut.mask); end endmodule"
    )
    subprocess.run(["iverilog", "-g2012", "-s", "bench", "bench.sv", "t.sv"], check=True)
    return set(subprocess.check_output(["vvp", "a.out"], text=True).split()) != {"0"}


ROM = "reg rom [0:{}]; integer k; initial for (k = 0; k <= {}; k = k + 1) rom[k] = 0;"
X_FAULTS = {
    "bit select": "wire [5:0] zeros = 0; assign mask = zeros[i];",
    "part select": "wire [7:0] zeros = 0; assign mask = |zeros[i +: 2];",
    "select below the range": "wire [8:1] zeros = 0; assign mask = zeros[i];",
    "array of wires": "wire a [0:1]; assign a[0] = 0; assign a[1] = 0; assign mask = a[i];",
    "memory": f"{ROM.format(3, 3)} assign mask = rom[i];",
    "memory with a gap": f"{ROM.format(7, 6)} assign mask = rom[i];",
    "remainder": "assign mask = (3'd0 % i) != 0;",
    "quotient": "assign mask = (3'd0 / i) != 0;",
    "x against itself": "wire w = i == 5 ? 1'bx : 1'b0; assign mask = w ^ w;",
    "x in a sum": "wire [3:0] sum = {i == 5 ? 1'bx : 1'b0, 3'd0} + 4'd2; assign mask = sum[0];",
    "x in a case": "wire w = 1'bx; assign mask = w === 1'bx;",
    "a function's result that is not set": "function f(input x, y); if (x) f = y; endfunction\n"
    "assign mask = f(i[0], i[1]) ^ i[1];",
    "a function's variable that is not set": "function f(input x); reg t; begin f = t; t = x; end\n"
    "endfunction assign mask = f(i[1]) ^ i[1];",
    "z": "assign mask = i == 5 ? 1'bz : 1'b0;",
}
HIDDEN_FAULTS = {
    macro: f"`ifdef {macro}\nassign mask = 0;\n`else\nassign mask = i == 5;\n`endif"
    for macro in ("SYNTHESIS", "YOSYS")
} | {
    "translate_off": "reg m; assign mask = m; always @* begin m = i[0] & !i[0];\n"
    "// synthesis translate_off\nm = i == 5;\n// synthesis translate_on\nend",
    "full_case": "reg m; assign mask = m;\nalways @* begin m = 1; case (i) // synopsys full_case\n"
    "0, 1, 2, 3: m = 0; endcase end",
    "one simulator": "`ifdef __ICARUS__\nassign mask = i == 5;\n`else\nassign mask = 0;\n`endif",
}


@pytest.mark.parametrize("name", X_FAULTS)
def test_an_x_at_an_output_is_refuted(judge, name):
    status, output = judge(X_FAULTS[name])
    assert icarus_sees_a_fault()
    assert status == 1
    assert "an output is x" in output


@pytest.mark.parametrize("name", HIDDEN_FAULTS)
def test_a_fault_that_synthesis_does_not_see_is_refuted(judge, name):
    status, output = judge(HIDDEN_FAULTS[name])
    assert icarus_sees_a_fault()
    assert status == 1
    assert "REFUTED numerics" in output


def test_a_fault_that_only_synthesis_sees_is_refuted(judge):
    assert judge("`ifdef SYNTHESIS\nassign mask = i == 5;\n`else\nassign mask = 0;\n`endif")[0] == 1


COPY = "reg m; assign mask = m ^ i[1];"
UNPROVABLE = {
    "two constants": ("assign mask = 0; assign mask = 1;", "two drivers"),
    "a second driver in simulation": (
        "assign mask = 0;\n`ifndef SYNTHESIS\nassign mask = 1;\n`endif",
        "two drivers",
    ),
    "no driver": ("", "no driver"),
    "a short list": (f"{COPY} always @(i[0]) m = i[1];", "reads `i`, which its sensitivity"),
    "a short list in simulation": (
        f"{COPY}\n`ifdef SYNTHESIS\nalways @*\n`else\nalways @(i[0])\n`endif\nm = i[1];",
        "sensitivity",
    ),
    "a function's hidden input": (
        f"{COPY} wire a = i[0]; function f(input x); f = i[1]; endfunction always @* m = f(a);",
        "sensitivity",
    ),
    "the same in an assign": (
        "wire a = i[0]; function f(input x); f = i[1]; endfunction assign mask = f(a) ^ i[1];",
        "sensitivity",
    ),
    "a block that never wakes": ("reg m; assign mask = m; always @* m = 0;", "sensitivity"),
    "a stale read": (f"{COPY} reg n; always @* begin m = n; n = i[1]; end", "before it sets"),
    "a stale read on one path": (
        f"{COPY} reg n; always @* begin if (i[0]) n = i[1]; m = n; n = i[1]; end",
        "before it sets",
    ),
    "a latch": (f"{COPY} always @* if (i[0]) m = i[1];", "latch"),
    "a short list before a longer statement": (
        f"{COPY} reg n; wire a = i[0]; always begin @* n = a; m = i[1]; end",
        "sensitivity",
    ),
    "an expression as an event": (f"{COPY} always @(i[0] & i[1]) m = i[1];", "sensitivity"),
    "a stale read in a loop": (
        f"{COPY} reg [2:0] t; integer k; always @* begin t[0] = i[1];\n"
        "for (k = 2; k > 0; k = k - 1) t[k] = t[k - 1]; m = t[2]; end",
        "line 3: this reads `t` before it sets",
    ),
    "a block that hears only an initial value": (
        "reg low = 0; wire w = low; reg m; assign mask = m; always @* m = w;",
        "sure to wake it",
    ),
    "a block that waits for a variable to leave its initial value": (
        f"{COPY} reg w = 0; always @* w = i[1]; always @* m = w;",
        "sure to wake it",
    ),
    "the same of a variable that has no x": (
        f"{COPY} bit w; always_comb w = i[1]; always @* m = w;",
        "sure to wake it",
    ),
    "a function's result from the call before": (
        "function bit f(input x, y); if (x) f = y; endfunction assign mask = f(i[0], i[1]) ^ i[1];",
        "reads `f` before it sets",
    ),
    "a task's hidden input": (
        f"{COPY} task copy(input x); m = i[1]; endtask wire a = i[0]; always @* copy(a);",
        "sensitivity",
    ),
    "an assertion's action": (
        f"{COPY} always @* begin m = i[1]; assert (i != 5) else m = 1; end",
        "sets a signal",
    ),
    "a force": ("assign mask = 0; always @* if (i == 5) force mask = 1;", "outside the subset"),
    "a wait": (f"{COPY} always @* begin wait (i[0]); m = i[1]; end", "outside the subset"),
    "a delay in a process": (f"{COPY} always @* m = #3 i[1];", "waits here"),
    "two delays": (f"{COPY} always @* begin m <= #1 0; m <= i[1]; end", "two delays"),
    "a drive strength": ("assign (highz0, strong1) mask = 0;", "drive strength"),
    "a random number": ("reg m; assign mask = m; always @(i) m = $random;", "$random"),
    "a variable's initial value": ("reg m = i[1]; assign mask = m ^ i[1];", "only once"),
    "two initial blocks": ("reg m; assign mask = m; initial m = 0; initial m = 1;", "race"),
    "one counter, read afterwards": (
        "integer k; reg a, b; always @(i[0]) for (k = 0; k < 2; k = k + 1) a = i[0];\n"
        "always @(i[1]) for (k = 0; k < 3; k = k + 1) b = i[1]; assign mask = k != 2;",
        "two drivers",
    ),
}
# Each wrong file, the text in it to replace, and what makes it right.
TWINS = {
    "a vector read before its bits are set": (
        f"{COPY} reg [1:0] t; always @* begin m = t[1]; t[0] = i[1]; t[1] = t[0]; end",
        "m = t[1]; t[0] = i[1]; t[1] = t[0];",
        "t[0] = i[1]; t[1] = t[0]; m = t[1];",
    ),
    "a function's variable that is set only once": (
        "function f(input x); logic ok = 1'b1; begin f = ok & x; ok = 0; end endfunction "
        "assign mask = f(i[1]) ^ i[1];",
        "function f",
        "function automatic f",
    ),
    "a late assignment": (f"{COPY} reg t; always_comb begin t <= i[1]; m = t; end", "<=", "="),
    "an event inside the block": (f"{COPY} always begin @(i[0]) m = i[1]; end", "i[0]", "i[1]"),
    "an initial block": (f"{COPY} initial m = i[1];", "initial", "always @*"),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_wrong_file_is_refused_with_its_line_and_its_twin_is_proved(judge, name):
    body, old, new = TWINS[name]
    status, output = judge(body)
    assert icarus_sees_a_fault()
    assert (status, "error: line 2: " in output) == (2, True)
    assert judge(body.replace(old, new))[0] == 0
    assert not icarus_sees_a_fault()


def test_a_simulation_is_the_last_guard(judge, monkeypatch):
    """The gates of this file are right, so only a simulation can refute it."""
    monkeypatch.setattr("mx_pymtl.formal.reading.views.check_subset", lambda parsed: None)
    status, output = judge(TWINS["a function's variable that is set only once"][0])
    assert (status, "REFUTED simulation" in output, "element differs" in output) == (1, True, True)


@pytest.mark.parametrize("name", UNPROVABLE)
def test_a_file_that_is_no_plain_function_is_refused(judge, name):
    body, cause = UNPROVABLE[name]
    status, output = judge(body)
    assert icarus_sees_a_fault()
    assert status == 2
    assert cause in output


@pytest.mark.parametrize(
    ("body", "ports", "cause"),
    [
        ("assign mask = ~mask;", PORTS, "loop"),
        ("reg m; assign mask = m; always @(posedge i[0]) m <= 0;", PORTS, "register"),
        ("unknown v(mask);", PORTS, "line 2: slang cannot read it"),
        ("assign mask = ;", PORTS, "line 2: slang cannot read it"),
        ("assign mask = 0;", PORTS.replace("[31:0]", "[32:0]"), "`values` of 32 bits; it has 33"),
        ("assign mask = 0;", f"{PORTS}, input spare", "port `spare`"),
        ("assign mask = clk;", f"{PORTS}, input clk", "must not depend on `clk`"),
        ("assign mask = 0; assign more = 0;", f"{PORTS}, output more", "port `more`"),
        ("assign mask = 0;", f"{PORTS}, inout pad", "inout"),
        ('`include "other.sv"', PORTS, "line 2: `include"),
        (
            "assign mask = 0;\n`ifndef SYNTHESIS\nalways @* if (i == 9) $finish;\n`endif",
            PORTS,
            "line 4: ",
        ),
    ],
)
def test_a_file_of_the_wrong_shape_is_refused(judge, body, ports, cause):
    status, output = judge(body, ports)
    assert status == 2
    assert cause in output


SOUND = {
    "a ROM": f"{ROM.format(7, 7)} assign mask = rom[i];",
    "a ROM behind a full list": f"{ROM.format(7, 7)} reg m, n; assign mask = m;\n"
    "always @(i) begin n = rom[i]; m = n; end",
    "a variable set on every path": "reg m, n; assign mask = m; always @(i) begin\n"
    "case (i) 0: n = 1; default: if (i[0]) n = 1; else n = 0; endcase n = n & !n; m = n; end",
    "an assertion": "assign mask = 0; always @* assert (i < 8);",
    "a concurrent assertion": "assign mask = 0; assert property (@(posedge i[0]) i[1] |=> 1);",
    "a guarded read": "wire [5:0] zeros = 0; assign mask = i < 6 && zeros[i];",
    "an x never chosen": "reg m; assign mask = m;\n"
    "always @* case (i & 3'd1) 0, 1: m = 0; default: m = 1'bx; endcase",
    "a vector that feeds itself": "wire [2:0] c = c << 1 & i; assign mask = c[2];",
    "a module named free": "free v(mask);",
    "one counter for two loops": "integer k; reg [2:0] a, b; assign mask = a != b;\n"
    "always @(i) for (k = 0; k < 3; k = k + 1) a[k] = i[k];\n"
    "always @* for (k = 2; k >= 0; k = k - 1) b[k] = i[k];",
    "a table": "reg [1:0] m; assign mask = m == 3; always @* case (i)\n"
    + "".join(f"3'd{n}: m = {n % 3}; " for n in range(8))
    + "endcase",
    "a function with no last else": "function f(input x); if (x) f = 1; else if (!x) f = 0;\n"
    "endfunction assign mask = f(i[1]) ^ i[1];",
    "a long chain": f"assign mask = {' ^ '.join(['i[0]'] * 1200)};",
    "a tied-off block": "reg m; wire low = 0; assign mask = m; always @* m = low;",
    "a macro with a default": "`ifndef LOW\n`define LOW 0\n`endif\nassign mask = `LOW;",
    "a late write that wakes its block": f"{COPY} reg t; always @* begin t <= i[1]; m = t; end",
}


@pytest.mark.parametrize("name", thinned(SOUND, 2))
def test_a_sound_file_is_proved(judge, name):
    status, output = judge(SOUND[name], after="module free(output y); assign y = 0; endmodule")
    assert (status, "note:" in output) == (0, False), output


def test_an_assumption_excuses_nothing(judge):
    assert judge("assign mask = i == 5; always @* assume (i != 5);")[0] == 1


@pytest.mark.parametrize(
    ("code", "note"),
    [
        ('always @(i[0]) $display("%d", i);', r"line 4: what \$display"),
        ("// `define DEBUG\n`ifdef DEBUG\n`endif", "macro DEBUG to be undefined"),
        ("`ifdef A\n`define DEBUG\n`endif\n`ifdef DEBUG\n`endif", "macro DEBUG to be undefined"),
        ("`ifdef DEBUG\n`endif", "macro DEBUG to be undefined"),
    ],
)
def test_what_is_left_out_of_a_proof_is_noted(judge, code, note):
    status, output = judge(f"assign mask = 0;\n`ifndef SYNTHESIS\n{code}\n`endif")
    assert status == 0
    assert re.search(f"note: .*{note}", output)


def test_an_interrupt_inside_the_solver_is_status_130(tmp_path):
    """The solver cannot prove in any short time that two 16-bit multiplications commute."""
    (tmp_path / "t.sv").write_text(
        f"module t({PORTS}); wire [7:0] right; wire [15:0] a = values[15:0], b = values[31:16];\n"
        "wire [31:0] ab = a * b, ba = b * a; inner u(values, scale, right);\n"
        f"assign elements = right ^ (ab != ba); endmodule\n{to_verilog(DESIGN, 'inner')}"
    )
    announce = (
        "import sys; from pysat.solvers import Cadical195 as C; solve = C.solve_limited\n"
        "def slice(*args, **more):\n"
        "    answer = solve(*args, **more)\n"
        "    if answer is None: print('solving', flush=True)\n"
        "    return answer\n"
        "C.solve_limited = slice; from mx_pymtl.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [
        sys.executable,
        "-c",
        announce,
        "prove",
        "--verilog",
        "t.sv",
        *DESIGN.flags().split(),
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def hear_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=hear_interrupts, **pipes) as run:
        assert "solving\n" in iter(run.stdout.readline, "")
        time.sleep(0.05)
        run.send_signal(signal.SIGINT)
        assert (run.communicate()[1], run.returncode) == ("", 130)
