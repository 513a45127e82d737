"""The proof of a dot product holds, and a fault in any part of it is refuted."""

import pytest
from designs import DOTS, name_of, small
from faults import edited, literally

from mx_pymtl.formal.prove import verdicts_of
from mx_pymtl.harness import VerilogSource
from mx_pymtl.rtl.dot.rounding import Total

pytestmark = pytest.mark.flow

PLAIN = small("e5m2", dot=True, format_b="e2m1", output_type="bf16")
ADDEND = small("e2m1", 2, dot=True, addend=True, output_type="fp16", interface="bare")
ACCUMULATOR = small("nvfp4", 2, dot=True, accumulate=True, stages=1, output_type="bf16")


@pytest.mark.parametrize("design", [PLAIN, ADDEND, ACCUMULATOR, DOTS[4]], ids=name_of)
def test_it_is_proved(cli, design):
    status, output, errors = cli(f"prove {design.flags()}")
    assert (status, errors) == (0, "")
    assert "rounded once" in output


@pytest.mark.parametrize(
    ("design", "old", "new", "claim"),
    [
        (PLAIN, "a[7] ^ b[3]", "a[7] | b[3]", "products is exact"),
        (PLAIN, "== negated[i + 2]", "== negated[3 - i]", "each adder"),
        (PLAIN, "{taken, adds}", "{taken, 1'b0}", "each adder"),
        (PLAIN, "+ {2'd0, b_scale}", "+ {2'd0, a_scale}", "scales"),
        (PLAIN, "(&a_scale) | ", "", "NaN and infinity"),
        (PLAIN, "aligned[0] | aligned[2]", "aligned[0]", "rounded once"),
        (PLAIN, "s_axis_b_tready = ", "s_axis_b_tready = aresetn | ", "together"),
        (ADDEND, "addend[15]", "1'b0", "addend"),
        (ACCUMULATOR, "{32'd0, carry_in}", "33'd0", "one step"),
        (ACCUMULATOR, "valid ? ~last : in_packet", "valid | in_packet", "one step"),
        (ACCUMULATOR, "valid ? ~last : in_packet", "valid & ~last", "one step"),
        (ACCUMULATOR, "empties = reset | ", "empties = ", "empty until the first beat"),
        (ACCUMULATOR, "right = saved & is_run", "right = is_run", "saved carries"),
        (ACCUMULATOR, "sticky = lower_has_one | ", "sticky = ", "all of the accumulator"),
    ],
)
def test_a_fault_is_refuted(design, old, new, claim):
    source = VerilogSource(edited(design, *literally(old, new)), "mx_converter")
    *_, verdict = verdicts_of(design, source)
    assert not verdict.holds
    assert claim in verdict.claim


def test_a_wrong_constant_that_the_prover_also_reads_is_refuted(monkeypatch):
    # No other test uses this design, so its faulty Verilog can stay in the cache.
    design = small("e2m3", 2, dot=True, output_type="fp16", interface="bare")

    def doubled(bits, exponents, unit, may_be_infinite):
        return Total(bits, exponents, unit + 1, may_be_infinite)

    monkeypatch.setattr("mx_pymtl.rtl.dot.Total", doubled)
    *_, verdict = verdicts_of(design)
    assert not verdict.holds
    assert "scales" in verdict.claim
