"""Sound styles stay in the subset. Wrong files, and whole proofs, are in test_outside_files.py."""

import pytest

from mx_pymtl import MxError
from mx_pymtl.formal.reading.subset import check_subset
from mx_pymtl.formal.reading.syntax import Parsed
from mx_pymtl.harness import VerilogSource

pytestmark = pytest.mark.flow


def check(body):
    text = f"module t(input [2:0] i, output logic y); logic [3:0] t; integer k;\n{body}\nendmodule"
    check_subset(Parsed(VerilogSource(text, "t"), []))


PAIR = "typedef struct packed { logic a, b; } pair; pair p;"
# Each is sound, and reads a bit that is not yet set once the text is replaced.
STYLES = [
    ("t[0] = 0; for (k = 0; k < 3; k++) t[k+1] = t[k] & i[k]; y = t[3];", "k = 0", "k = 1"),
    ("for (k = 0; k < 4; k += 1) t[k] = k == 0 ? i[0] : t[k-1]; y = t[3];", "k-1", "3"),
    ("case (i[1:0]) 0, 1: t = 0; 2, 3: t = 1; endcase y = t;", "2, 3", "2"),
    ("casez (i[1:0]) 2'b0?: t = 0; 2'b1?: t = 1; endcase y = t;", "1?", "11"),
    ("casez ({8{i}}) 24'b?1: t = 0; 24'b?0: t = 1; endcase y = t;", "?0", "?00"),
    ("case ($signed(i[1:0])) 0, 1: t = 0; -1, -2: t = 1; endcase y = t;", "-1, -2", "2, 3"),
    ("case (i) inside [0:3]: t = 0; [4:7]: t = 1; endcase y = t;", "4:7", "5:7"),
    ("for (k = 0; k < 2; k++) case (k) 0: t = i; default: t = ~t; endcase y = t;", "0: t", "1: t"),
    ("k = 0; while (k < 4) begin t[k] = i[0]; k = k + 1; end y = &t;", "k < 4", "k < 3"),
    ("foreach (t[n]) t[n] = n == 3 ? i[0] : t[n+1]; y = t[0];", "n == 3", "n == 0"),
    ("for (k = 0; k < 3; k++) begin t = i; if (i[k]) break; end y = t;", "t = i", "if (i) t = i"),
    ("for (k = 0; k < 2; k++) begin t[2*k +: 2] = i; if (i) continue; end y = t[3];", "2*k", "k"),
    ("t = 0; t[i[1:0]] = 1; y = t[0];", "t = 0;", ""),
    ("p.a = i[0]; p.b = p.a; y = p[0];", "= p.a", "= p.b"),
    ("{t[3:2], t[1:0]} = i; y = t[1];", "t[1:0]", "t[0]"),
    ("y = 0; for (k = 0; k < 3 && !y; k++) begin t = i; y = t[k]; end", "t = i;", ""),
]


@pytest.mark.parametrize(("code", "old", "new"), STYLES)
@pytest.mark.parametrize("block", ["always @*", "always_comb"])
def test_each_bit_is_followed_on_each_path(block, code, old, new):
    check(f"{PAIR} {block} begin {code} t = 0; end")
    with pytest.raises(MxError, match=r"line 2: this reads `[tp]`"):
        check(f"{PAIR} {block} begin {code.replace(old, new)} t = 0; end")


@pytest.mark.parametrize(
    ("code", "old", "new", "cause"),
    [
        ("always @* begin t = i; y = t; end logic u; always @* begin u = i; k = u; end",
         "u = i; k = u", "t = i; k = t", "wake each other"),
        ("wire a [2]; always @(a[i[0]], i) y = a[i[0]];", "= a[i[0]]", "= a[i[1]]", "sensitivity"),
        ("function bit f(input x); if (x) return 1; return 0; endfunction assign y = f(i);",
         "return 0;", "", "before it sets"),
        ("task copy(input a, output b); b = a; endtask always @* copy(i[1], y);",
         "b = a", "if (a) b = a", "before it sets"),
        ("function automatic f(input int n); f = n ? f(n - 1) : 0; endfunction assign y = f(2);",
         "automatic", "", "calls itself"),
        ("function f(input x); f = i[1]; endfunction always_comb y = f(0);",
         "always_comb", "always @*", "sensitivity"),
        ("always @({i[0], i[1]}) y = &i[1:0];", "i[1:0]", "i", "sensitivity"),
        ("initial y = 0; always @* y = i[0];", "y = 0", "y = i", "only once"),
        ("wire w = i[0]; initial y = 1; always @* y = w;", "i[0]", "0", "races"),
        ("function f(input x); f = i[1]; endfunction assign y = f(i[1]);",
         "f(i[1])", "f(i[1] & i[0])", "sensitivity"),
        ("wire w; xor g(w, i[0], i[1]); assign y = w;", "wire", "wand", "use a wire"),
        ("always @* y <= #1 i[0];", "<=", "=", "waits here"),
        ("always @(posedge i[0]) k <= k + 1;", "i[0])", "i[0] iff i[1])", "signal or its edge"),
    ],
)  # fmt: skip
def test_a_sound_style_and_its_unsound_neighbour(code, old, new, cause):
    check(code)
    with pytest.raises(MxError, match=f"line 2: .*{cause}"):
        check(code.replace(old, new))
