"""Line traces: beats in and out at every level, and which stages are full."""

import re

import numpy as np
import pytest
from designs import name_of, small

from mx_pymtl import MessageUnit
from mx_pymtl.harness import Stimulus, corner_stimulus, simulate
from mx_pymtl.harness.cases import with_stalls
from mx_pymtl.units.assembly import unit_of

DESIGN = small("e2m1", stages=2)
# 4.0 and 8.0 are both code 6, under the scales 127 and 128.
STIMULUS = Stimulus(np.float32([[4, 0, 0, 0], [8, 0, 0, 0], [4, 0, 0, 0]]), sink_delays=(3, 0, 0))
TIMED = [
    "40800000 (..|.)",
    "41000000 (*.|.)",
    "40800000 (**|.) #",
    "(**|*) 7f:06",
    "(**|.) 80:06",
    "(.*|.) 7f:06",
    "(..|.)",
]


def lines_of(capsys, design, stimulus, level):
    simulate(design, stimulus, level, line_trace=True)
    return [" ".join(line.split()[1:]) for line in capsys.readouterr().out.splitlines()]


def messages(level):
    return lambda design: MessageUnit(design, level)


@pytest.mark.parametrize("level", ["cl", "rtl", "verilog", messages("cl"), messages("rtl")])
def test_a_timed_level_shows_beats_stages_and_the_stall(capsys, level):
    assert lines_of(capsys, DESIGN, STIMULUS, level)[: len(TIMED)] == TIMED


def test_the_functional_level_shows_each_block_beside_its_result(capsys):
    shown = ["40800000 > 7f:06", "41000000 > 80:06", "40800000 > 7f:06", ">"]
    assert lines_of(capsys, DESIGN, STIMULUS, "fl")[:4] == shown


@pytest.mark.parametrize(
    "design",
    [small("e2m1"), small("e5m2", decoder=True, stages=2), small("e2m1", lanes=2, stages=3)],
    ids=name_of,
)
def test_the_timed_levels_print_the_same_lines(capsys, design):
    """The cycle level cannot place the beats of an unfinished block, so those marks may differ."""
    stimulus = with_stalls(design, corner_stimulus(design, 12))
    cl, rtl, verilog = (lines_of(capsys, design, stimulus, x) for x in ("cl", "rtl", "verilog"))
    assert rtl == verilog
    assert any("#" in line for line in rtl)
    if unit_of(design).gathered > 1:
        cl, rtl = ([re.sub(r"(?<=[(.*])\.|(?<=\()\.", "", x) for x in xs] for xs in (cl, rtl))
    assert cl[: len(rtl) - 2] == rtl[:-2]


def test_the_verilog_of_a_bare_design_shows_its_stages(capsys):
    lines = lines_of(capsys, small("e2m1", stages=2, interface="bare"), STIMULUS, "verilog")
    assert lines[:3] == ["40800000 (..|.)", "41000000 (*.|.)", "40800000 (**|.) 7f:06"]
