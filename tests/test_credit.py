"""Flow control by credit: when beats move. Its designs are in the other suites too."""

import re

import pytest
from designs import WITH_CREDIT, name_of, small

from mx_pymtl import to_verilog
from mx_pymtl.harness import Stimulus, corner_blocks, simulate


def run(level, count, **delays):
    design = small("e2m1", 2, stages=3, flow_control="credit")
    return simulate(design, Stimulus(corner_blocks(design.numerics, count), **delays), level)


@pytest.mark.parametrize("level", ["cl", "rtl"])
def test_a_beat_is_taken_every_cycle_and_leaves_three_cycles_after_the_pipeline(level):
    trace = run(level, 40)
    assert trace.accepted.tolist() == list(range(40))
    assert trace.delivered.tolist() == list(range(6, 46))


@pytest.mark.parametrize("level", ["cl", "rtl"])
def test_a_long_stall_admits_latency_plus_two_beats_and_leaves_no_gap_after_it(level):
    trace = run(level, 30, sink_delays=(20, *[0] * 29))
    first = trace.delivered[0]
    assert trace.accepted.tolist() == [*range(8), *range(first + 2, first + 24)]
    assert trace.delivered.tolist() == list(range(first, first + 30))


@pytest.mark.parametrize("design", WITH_CREDIT, ids=name_of)
def test_nothing_in_the_pipeline_waits_for_the_output(design):
    ports = re.search(r"module mx_converter__pipeline \((.*?)\);", to_verilog(design), re.S)[1]
    assert "send_val" in ports
    assert "send_rdy" not in ports


def test_a_bare_design_has_no_handshake_to_control(refused):
    assert "needs interface axis" in refused(
        "translate -o . --interface bare --flow-control credit"
    )
