"""The explorer's sweep and its advice, on made-up measurements."""

import pytest
from designs import small

from mx_pymtl import MxError, Numerics
from mx_pymtl.cli.explore import designs_for
from mx_pymtl.fpga.advice import advice_lines, cheapest, mark_pareto
from mx_pymtl.fpga.explore import sweep


def row(name, stages, luts, flip_flops, mhz, **options):
    design = small(name, stages=stages, **options)
    figures = {"luts": luts, "flip_flops": flip_flops, "ecp5_mhz": mhz, "pareto": None}
    figures["ecp5_mhz_by_seed"] = [mhz]
    rate = mhz and mhz * design.lanes
    extra = {"latency": design.latency, "elements_per_second": rate, "command": design.flags()}
    return {**design.options(), **figures, **extra}


def test_the_front_is_among_designs_that_compute_the_same_and_counts_every_cost():
    rows = {
        "a smaller format is no rival": (row("e4m3", 0, 2000, 0, 27), True),
        "the other combinational design": (row("e4m3", 0, 2400, 0, 50, optimize="speed"), True),
        "fewer flip-flops than 4 stages": (row("e4m3", 2, 2800, 1300, 90), True),
        "larger and slower than 2 stages": (row("e4m3", 3, 2900, 1700, 89), False),
        "fastest": (row("e4m3", 4, 2700, 2500, 140), True),
        "worse only in latency": (row("e4m3", 5, 2700, 2500, 140), False),
        "nor is a decoder": (row("e4m3", 0, 10, 0, 500, decoder=True), True),
        "e2m1": (row("e2m1", 0, 1000, 0, 300), True),
        "not routed": (row("e2m1", 1, 5, 0, None), None),
    }
    mark_pareto([measured for measured, _ in rows.values()])
    assert [name for name, (measured, wanted) in rows.items() if measured["pareto"] != wanted] == []


def test_the_cheapest_design_that_reaches_a_clock():
    rows = [row("e4m3", 2, 2800, 1300, 100), row("e4m3", 4, 2700, 2500, 140)]
    rows += [row("e4m3", 0, 2000, 0, 27), row("e2m1", 0, 1000, 0, 30), row("e2m1", 1, 9, 9, 80)]
    rows[0]["ecp5_mhz_by_seed"] = [104, 96, 100]
    assert advice_lines(rows, 100) == [
        "cheapest e4m3 at 100 MHz: 100 MHz, 2800 LUTs, 1300 flip-flops\n"
        "  --format e4m3 --block-size 4 --stages 2\n"
        "  On ECP5 this frequency is 0% above the target. "
        "Its 3 seeds spread by 8%, from 96 MHz up.",
        "no e2m1 design reaches 100 MHz with --format e2m1 --block-size 4; the fastest: 80 MHz, "
        "9 LUTs, 9 flip-flops\n"
        "  --format e2m1 --block-size 4 --stages 1\n"
        "  On ECP5 this frequency is 20% below the target. Another placement seed may move "
        "it by 10% or more: try --seeds 3.\n"
        "  Try --optimize speed --stages max --flow-control credit; or a lower target, with more "
        "lanes for the same throughput.",
    ]


def test_a_missed_target_names_the_whole_design_and_what_is_left_to_try():
    job = {"input_type": "bf16", "lanes": 2, "layout": "inline", "bus_bits": 64}
    deepest = {"optimize": "speed", "flow_control": "credit", **job}
    rows = [row("e2m1", 2, 9, 9, 80, **job), row("e2m1", "max", 9, 9, 200, **deepest)]
    first, *_, last = advice_lines(rows, 300)[0].splitlines()
    assert "--input-type bf16 --lanes 2 --layout inline --bus-bits 64; the fastest: 200" in first
    assert last.startswith("  Try the default --bus-bits; or --layout planes")
    assert "--lanes 4" in last


def test_the_default_sweep_has_both_combinational_designs():
    swept = [(d.stages, d.optimize) for d in designs_for({}) if d.numerics.format == "e2m1"]
    assert swept == [(0, "area"), (0, "speed"), (2, "area"), (4, "area"), (8, "area")]


def test_each_design_of_a_sweep_takes_its_own_options():
    choices = {"profile": ["ocp", "paper"], "scale_rule": ["floor", "even"], "nonfinite": ["skip"]}
    assert [design.numerics for design in sweep(choices)] == [
        Numerics(),
        Numerics(scale_rule="even"),
        Numerics(profile="paper", nonfinite="skip"),
    ]
    choices = {"format": ["e2m1", "nvfp4"], "decoder": [False, True], "output_type": ["bf16"]}
    assert [design.flags() for design in sweep({**choices, "rounding": ["stochastic"]})] == [
        "--format e2m1 --rounding stochastic --random-bits 8",
        "--format e2m1 --decoder --output-type bf16",
        "--format nvfp4",
        "--format nvfp4 --decoder --output-type bf16",
    ]
    with pytest.raises(MxError, match="needs a decoder"):
        sweep({"output_type": ["bf16"]})


def test_a_design_with_wrong_bits_is_never_recommended():
    right = row("e4m3", 0, 1000, 0, 100)
    wrong = right | {"luts": 1, "mismatch": "block 0: scale differs"}
    mark_pareto([right, wrong])
    assert right["pareto"]
    assert not wrong.get("pareto")
    assert cheapest([right, wrong], 100) == [right]
