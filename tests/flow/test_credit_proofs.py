"""The proof of flow control by credit holds, and can fail."""

import pytest
from designs import WITH_CREDIT, name_of, small
from faults import edited, literally

from mx_pymtl.formal.prove import verdicts_of
from mx_pymtl.harness import VerilogSource
from mx_pymtl.units.pipeline import Credit

pytestmark = pytest.mark.flow

DESIGN = small("e2m1", 2, stages=2, flow_control="credit")


@pytest.mark.parametrize("design", WITH_CREDIT, ids=name_of)
def test_it_is_proved(cli, design):
    status, output, errors = cli(f"prove {design.flags()}")
    assert (status, errors) == (0, "")
    assert "overflow" in output


@pytest.mark.parametrize(
    ("old", "new", "claim"),
    [
        ("has_credit = ~used[6]", "has_credit = 1'b1", "one credit"),
        ("has_credit = ~used[6]", "has_credit = ~used[5]", "while a credit is free"),
        (
            "has_left <= results_send_val & m_axis_tready",
            "has_left <= results_send_val",
            "one credit",
        ),
        ("fetches | has_more |", "fetches |", "every slice"),
        ("fetches | has_more |", "writes | has_more |", "every slice"),
        ("if (writes_odd) odd_slots", "if (writes) odd_slots", "overflow"),
        ("even_slots[even_head]", "even_slots[head[2:1]]", "every slice"),
        ("odd_oldest <= odd_read", "if (taken) odd_oldest <= odd_read", "every slice"),
        ("offers <= 1'b0;", "offers <= offers;", "every slice"),
        ("clears <= reset", "clears <= clears", "after a reset"),
        ("fetches <= writes & ~reset", "fetches <= writes", "after a reset"),
        ("& {8{results_send_val}}", "", "tuser is zero"),
    ],
)
def test_a_fault_is_refuted(old, new, claim):
    *_, verdict = verdicts_of(
        DESIGN, VerilogSource(edited(DESIGN, *literally(old, new)), "mx_converter")
    )
    assert not verdict.holds
    assert claim in verdict.claim


def test_one_credit_too_few_for_full_rate_is_refuted(monkeypatch):
    monkeypatch.setattr(Credit, "credits", property(lambda unit: unit.latency + 1))
    *_, verdict = verdicts_of(small("e3m2", 2, stages=1, input_type="fp16", flow_control="credit"))
    assert not verdict.holds
    assert "enough credits" in verdict.claim
