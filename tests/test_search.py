"""`explore --search` against a full sweep, on made-up measurements."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mx_pymtl.fpga.advice import cost_of
from mx_pymtl.fpga.search import ladders_for, search

(LADDERS,) = ladders_for({"format": ["e4m3"]}, 100, None)


def measured(design):
    """Shaped like the recorded e4m3: credit costs more, and is the faster only when deep."""
    depth, is_fast = design.stages, design.optimize == "speed"
    top = (330 if design.has_credit else 285) if is_fast else 200
    mhz = top * (depth + 2.5) / (depth + 9) * (25 / 18.5 if is_fast else 1.5)
    luts = (2500 if is_fast else 2200) + (500 if design.has_credit else 0)
    flip_flops = depth * (620 if is_fast else 520) + (600 if design.has_credit else 0)
    return {"design": design, "ecp5_mhz": mhz, "luts": luts, "flip_flops": flip_flops}


def least_cost(rows, mhz):
    return min((cost_of(row) for row in rows if row["ecp5_mhz"] >= mhz), default=None)


@given(st.floats(20, 400))
def test_it_is_within_a_tenth_of_a_full_sweep_in_ten_routings(mhz):
    routed = []
    rows = search(LADDERS, mhz, measured, lambda d: routed.append(d) or measured(d))
    assert len(routed) == len(set(routed)) == len(rows) <= 10
    every = [measured(design) for ladder in LADDERS for design in ladder]
    if (best := least_cost(every, mhz)) is None:
        assert max(r["ecp5_mhz"] for r in rows) == max(r["ecp5_mhz"] for r in every)
    else:
        assert least_cost(rows, mhz) <= 1.1 * best


def test_designs_too_large_for_the_tools_send_it_shallower():
    def failing(design):
        lost = {"ecp5_mhz": None, "luts": None} if design.stages >= 7 else {}
        return measured(design) | lost

    wanted = measured(LADDERS[0][3])
    assert wanted in search(LADDERS, wanted["ecp5_mhz"], failing, failing)


def test_credit_is_left_off_a_bare_design_beside_a_stream():
    options = {"interface": ["axis", "bare"], "flow_control": ["credit"]}
    found = [{rungs[0].flow_control for rungs in each} for each in ladders_for(options, 100, None)]
    assert found == [{"credit"}, {"stall"}]


def test_given_options_hold_and_narrow_the_kinds():
    options = {"format": ["e2m1", "nvfp4"], "optimize": ["area"], "interface": ["bare"]}
    for name, (ladder,) in zip(options["format"], ladders_for(options, 100, None), strict=True):
        assert [d.flags() for d in ladder[1:]] == [
            f"--format {name} --stages {n} --interface bare" for n in range(1, 9)
        ]


@pytest.mark.parametrize(
    ("options", "gelems", "lanes"),
    [
        ({}, 0.8, 4),
        ({}, 0.81, 8),
        ({"interface": ["bare"]}, 0.1, 32),
        ({"layout": ["inline"]}, 3, 16),
    ],
)
def test_the_fewest_lanes_that_carry_a_rate_at_200_mhz(options, gelems, lanes):
    (ladders,) = ladders_for(options, 200, gelems)
    assert {design.lanes for ladder in ladders for design in ladder} == {lanes}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--search", "needs --target-mhz"),
        ("--target-mhz 100 --target-gelems 1", "needs --search"),
        ("--search --target-mhz 100 --target-gelems nan", "above 0"),
        ("--search --target-mhz 100 --optimize speed,fast", "fast"),
        ("--search --target-mhz 100 --flow-control credt", "credt"),
        ("--search --target-mhz 100 --stages 2", "chooses --stages"),
        ("--search --target-mhz 100 --target-gelems 1 --lanes 2", "chooses --lanes"),
        ("--search --target-mhz 100 --target-gelems 13", "carries 12.8 Gelem/s"),
        (
            "--search --target-mhz 100 --interface bare --flow-control credit",
            "needs interface axis",
        ),
    ],
)
def test_what_cannot_be_searched_is_refused(refused, flags, cause):
    assert cause in refused(f"explore {flags}")
