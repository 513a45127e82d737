"""The strategies reach the corners, and the harness catches wrong designs."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from reference import GFLOAT, reference_blocks

from mx_pymtl import ConverterCL, ConverterFL, ConverterRTL, Design, MxError, Numerics, to_verilog
from mx_pymtl.formats import FORMATS
from mx_pymtl.harness import MismatchError, Stimulus, VerilogSource, check, corner_blocks, simulate
from mx_pymtl.harness.strategies import blocks, stimuli

SMALL = Design(Numerics("e4m3", block_size=4), stages=2)


def corner_classes(words, numerics):
    """Which corners a block reaches, judged without the code under test."""
    info, words = GFLOAT[numerics.format], np.uint32(words)
    values, fields = words.view(np.float32), words >> 23 & 255
    found = {
        "NaN": np.isnan(values),
        "infinity": np.isinf(values),
        "+0": words == 0,
        "-0": words == 1 << 31,
        "subnormal input": (fields == 0) & (words << 1 != 0),
        "highest exponent": fields.max() == 254,
        "lowest exponent": fields.max() == 0,
    }
    if np.isfinite(values).all():
        (scale,), _ = reference_blocks(values[None], numerics)

        def is_tie(neighbours):
            scaled = np.ldexp(neighbours.view(np.float32).astype(float), 127 - scale)
            step = np.maximum(2.0 ** (np.frexp(scaled)[1] - precision), info.smallest)
            return (scaled / step % 1 == 0.5) & (scaled < info.max)

        precision = 7 if numerics.format == "int8" else info.precision
        magnitudes = np.clip(words & 0x7FFFFFFF, 1, 0x7F7FFFFE)
        scaled = np.abs(np.ldexp(values.astype(float), 127 - scale))
        found |= {
            "tie": is_tie(magnitudes),
            "one step above a tie": is_tie(magnitudes - 1),
            "one step below a tie": is_tie(magnitudes + 1),
            "saturated": scaled > info.max,
            "subnormal element": (scaled > info.smallest) & (scaled < 2 * info.smallest),
            "rounds to zero": (scaled > 0) & (scaled < info.smallest / 2),
            "clamped scale": scale == 0,
        }
    return [name for name, where in found.items() if np.any(where)]


@pytest.mark.parametrize("name", FORMATS)
def test_the_strategy_reaches_every_corner_class(name):
    numerics, seen = Numerics(name), Counter()

    @settings(max_examples=150, derandomize=True)
    @given(blocks(numerics))
    def draw(words):
        seen.update(corner_classes(words, numerics))

    draw()
    assert len(seen) == 14, sorted(seen)


def test_the_strategy_draws_delays_tlast_and_resets():
    seen = set()

    @given(stimuli(SMALL))
    def draw(stimulus):
        seen.update(name for name, value in vars(stimulus).items() if np.any(value))

    draw()
    assert seen == {"blocks", "source_delays", "sink_delays", "last", "reset_after"}


def edited(old, new):
    text = to_verilog(SMALL)
    assert old in text
    return VerilogSource(text.replace(old, new), "mx_converter")


def with_numerics(component, **changes):
    return lambda design: component(
        Design(replace(design.numerics, **changes), stages=design.stages)
    )


WRONG = {
    "ties away": (lambda: with_numerics(ConverterRTL, rounding="nearest-away"), "element differs"),
    "flushes": (lambda: with_numerics(ConverterCL, flush_subnormals=True), "element differs"),
    "other scale": (lambda: with_numerics(ConverterFL, scale_rule="even"), "scale differs"),
    "slower": (lambda: lambda d: ConverterCL(Design(d.numerics, stages=3)), "cycle"),
    "loses tlast": (lambda: edited("held_last <= last", "held_last <= 0"), "tlast differs"),
    "ignores stalls": (lambda: edited("reset | send_rdy | ~send_val", "1'b1"), "differs"),
    "no reset": (lambda: edited("if (reset)", "if (1'b0)"), "differs|after the last"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_design_is_caught(fault):
    make, report = WRONG[fault]
    variant = make()

    @settings(phases=["generate"], report_multiple_bugs=False)
    @given(stimuli(SMALL, bulk=20))
    def search(stimulus):
        check(SMALL, stimulus, ["cl", variant])

    with pytest.raises(MismatchError, match=report):
        search()


@pytest.mark.parametrize("traced", [False, True], ids=["native", "imported"])
def test_registers_start_at_random_values(traced):
    """With all-zero registers this design, which never resets its valid bits, would pass."""
    design = Design(SMALL.numerics, stages=8)
    text = to_verilog(design).replace("if (reset)", "if (1'b0)")
    stimulus = Stimulus(corner_blocks(design.numerics, 2))
    with pytest.raises(MismatchError):
        check(design, stimulus, [VerilogSource(text, "mx_converter")], line_trace=traced)


def test_a_mismatch_names_the_block_the_lane_the_input_and_each_level():
    def ties_away(design):
        return ConverterCL(Design(replace(design.numerics, rounding="nearest-away"), lanes=2))

    design = Design(Numerics("e2m1", block_size=4), lanes=2)
    stimulus = Stimulus(np.float32([[4, 0, 0, 0], [4, 0, 0, 2.5]]))
    with pytest.raises(MismatchError) as caught:
        check(design, stimulus, ["fl", "rtl", ties_away])
    assert str(caught.value).startswith(
        "block 1, lane 3, input 0x40200000 (2.5): element differs: "
        "expected 0x04, fl 0x04, rtl 0x04, ties_away 0x05"
    )


@pytest.mark.parametrize("traced", [False, True], ids=["native", "imported"])
@pytest.mark.parametrize(
    ("valid", "report"), [("1'b0", "none"), ("1'b1", "differs|after the last")]
)
def test_a_silent_or_a_babbling_design_fails_and_does_not_hang(valid, report, traced):
    variant = edited("send_val = valid | ~ready", f"send_val = {valid}")
    with pytest.raises(MismatchError, match=report):
        check(SMALL, Stimulus(corner_blocks(SMALL.numerics, 2)), [variant], line_trace=traced)


@pytest.mark.parametrize(
    "stimulus",
    [
        Stimulus(np.zeros((2, 5), np.uint32)),
        Stimulus(np.zeros((2, 4), np.float64)),
        Stimulus(np.zeros((2, 4), np.uint32), sink_delays=()),
        Stimulus(np.zeros((2, 4), np.uint32), source_delays=(-1,)),
    ],
)
def test_a_stimulus_that_does_not_fit_is_refused(stimulus):
    with pytest.raises(MxError, match="must be"):
        simulate(SMALL, stimulus, "cl")
