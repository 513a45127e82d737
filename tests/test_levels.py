"""One suite for every level. Select with, say, `-k "rtl and e4m3 and ocp and stages3"`."""

from dataclasses import replace

import numpy as np
import pytest
from designs import FAMILIES, PAIRWISE, name_of
from hypothesis import given, settings

from mx_pymtl import Design, Numerics
from mx_pymtl.formats import FORMATS, INPUT_TYPES
from mx_pymtl.harness import LEVELS, Stimulus, check, corner_blocks, simulate
from mx_pymtl.harness.strategies import stimuli
from mx_pymtl.options import MAX_STAGES, SCALE_RULES

ALL_LEVELS = (*LEVELS, "native")
TIMED = ALL_LEVELS[1:]
# For each level: seeded blocks in an example, and the share of the profile's examples that it runs.
EFFORT = {"fl": (4, 0.4), "cl": (4, 0.4), "rtl": (2, 0.16), "verilog": (8, 0.4), "native": (200, 1)}

DESIGNS = [
    *(Design(numerics, stages=stages) for numerics in FAMILIES for stages in (0, 3)),
    *(Design(replace(numerics, block_size=8), stages=MAX_STAGES) for numerics in FAMILIES),
    Design(Numerics("e4m3"), stages=MAX_STAGES),
    Design(Numerics("e4m3"), lanes=4),
    Design(Numerics("e2m3"), lanes=1, stages=5),
    Design(Numerics("e5m2", profile="paper"), lanes=16, stages=1),
    Design(Numerics("e3m2", block_size=2), stages=MAX_STAGES, interface="bare"),
    Design(Numerics("int8", block_size=8), interface="bare"),
    Design(Numerics("e2m1", block_size=128), stages=4, lanes=8),
    *PAIRWISE,
]


@pytest.mark.parametrize("level", ALL_LEVELS)
@pytest.mark.parametrize("design", DESIGNS, ids=name_of)
def test_bits_and_cycles_under_any_stalls(design, level, request):
    """Bits are held against `quantize`, and cycles against the cycle level."""
    bulk, share = EFFORT[level]
    levels = ["cl", level] if level in TIMED[1:] else [level]

    @settings(max_examples=round(settings().max_examples * share))
    @given(stimuli(design, bulk))
    def run(stimulus):
        check(design, stimulus, levels, line_trace=request.config.getoption("--line-trace"))

    run()


def small(stages, lanes=4):
    return Design(Numerics("e2m1", block_size=4), stages=stages, lanes=lanes)


TIMINGS = [*(small(n) for n in range(MAX_STAGES + 1)), small(0, lanes=1), small(3, lanes=2)]


@pytest.mark.parametrize("level", TIMED)
@pytest.mark.parametrize("design", TIMINGS, ids=name_of)
class TestTiming:
    def test_a_beat_every_cycle_at_the_documented_latency(self, design, level):
        beats = 4 // design.lanes
        latency = design.stages + (beats if beats > 1 else 0)
        trace = simulate(design, Stimulus(corner_blocks(design.numerics, 12)), level)
        assert trace.accepted.tolist() == list(range(12 * beats))
        assert trace.delivered.tolist() == list(range(latency, latency + 12 * beats))

    def test_capacity_is_one_more_than_the_latency(self, design, level):
        stimulus = Stimulus(corner_blocks(design.numerics, 12), sink_delays=(30, *[0] * 60))
        trace = simulate(design, stimulus, level)
        assert np.count_nonzero(trace.accepted < 30) == design.latency + (design.latency > 0)

    def test_reset_in_mid_stream_leaves_nothing_behind(self, design, level):
        blocks = corner_blocks(design.numerics, 5)
        for cycles in range(1, design.latency + 5):
            check(design, Stimulus(blocks, sink_delays=(2,), reset_after=cycles), ["cl", level])


@pytest.mark.parametrize("input_type", ["bf16", "fp16"])
@pytest.mark.parametrize("name", FORMATS)
def test_every_16_bit_value_through_the_verilog(name, input_type):
    kind, rule = INPUT_TYPES[input_type], SCALE_RULES[list(FORMATS).index(name) % 4]
    highest = 2**kind.exponent_bits - 2
    fields = sorted({*range(5), 8, 15, 16, *range(highest, 0, -max(highest // 12, 1))})
    ones = 2**kind.fraction_bits - 1
    maxima = [field << kind.fraction_bits | low for field in fields for low in (0, ones)]
    blocks = np.stack(np.meshgrid(np.arange(65536), maxima), axis=-1).reshape(-1, 2)
    numerics = Numerics(name, input_type=input_type, block_size=2, scale_rule=rule)
    check(Design(numerics), Stimulus(blocks.astype(np.uint16)), ["native"])
