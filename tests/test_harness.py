"""The strategies reach the corners, and the harness catches wrong designs."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product

import gfloat
import numpy as np
import pytest
from designs import sampled, small
from hypothesis import given, settings
from reference import GFLOAT, nearest, reference_blocks

from mx_pymtl import (
    ConverterCL,
    ConverterFL,
    ConverterRTL,
    DecoderCL,
    Design,
    MxError,
    Numerics,
    to_verilog,
)
from mx_pymtl.fl import ocp
from mx_pymtl.harness import (
    MismatchError,
    Stimulus,
    VerilogSource,
    check,
    corner_blocks,
    corner_stimulus,
    simulate,
)
from mx_pymtl.harness.strategies import blocks, stimuli
from mx_pymtl.spec.formats import FORMATS
from mx_pymtl.tensors import golden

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


@pytest.mark.parametrize("name", sampled(FORMATS, 3))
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


def test_the_strategy_draws_short_packets_holes_and_stray_format_codes():
    design, seen = small("e4m3+e2m1", 8, lanes=2, packets=True, rounding="stochastic"), set()

    @settings(max_examples=100)
    @given(stimuli(design, 20))
    def draw(stimulus):
        seen.update(f"format {code}" for code in stimulus.format_codes)
        seen.update(f"r {r}" for r in np.ravel(stimulus.random_bits))
        seen.update(f"keep {bit:d}" for bit in stimulus.keep)
        seen.add(f"packet of {stimulus.last.index(True) + 1}")

    draw()
    wanted = {"format 1", "format 4", "format 7", "r 0", "r 255", "keep 0", "keep 1"}
    assert wanted | {f"packet of {beats}" for beats in (1, 2, 3, 4, 5)} <= seen


@pytest.mark.parametrize("input_type", ["fp32", "bf16"])
def test_the_nvfp4_cases_lie_on_and_beside_every_kind_of_tie(input_type):
    design, seen = Design(Numerics("nvfp4", input_type=input_type)), set()
    stimulus, kind = corner_stimulus(design, 600), design.numerics.input
    scales = [Fraction(gfloat.decode_float(GFLOAT["e4m3"], code).fval) for code in range(0x7F)]
    scale_ties = {(low + high) / 2 for low, high in pairwise(scales)}
    midpoints = {Fraction(n, 4) for n in (1, 3, 5, 7, 10, 14, 20)}
    for words, bits in zip(stimulus.blocks, stimulus.tensor_scales.tolist(), strict=True):
        seen.add(f"g field {bits >> 23}")
        words = words & (1 << kind.bits - 1) - 1
        if not 27 <= bits >> 23 < 227 or words.max() >> kind.fraction_bits == 255:
            continue
        g = Fraction(float(np.uint32(bits).view(np.float32)))
        for step in (-1, 0, 1):
            moved = np.maximum(words.astype(int) + step, 0).astype(kind.word).view(kind.dtype)
            values = [Fraction(x) for x in np.nan_to_num(moved.astype(float)).tolist()]
            s = scales[max(nearest(scales, max(values) / (6 * g)), 1)]
            if max(values) / (6 * g) in scale_ties:
                seen.add(("scale", step))
            seen.update((x / (s * g), step) for x in values if x / (s * g) in midpoints)
    assert set(product(["scale", *midpoints], (-1, 0, 1))) <= seen
    assert {f"g field {field}" for field in (26, 27, 226, 227)} <= seen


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
    "loses tlast": (
        lambda: edited("last_s1 <= s_axis_tlast", "last_s1 <= 1'b0"),
        "tlast differs",
    ),
    "ignores stalls": (lambda: edited("offered & ~taken & ~reset", "1'b0"), "differs"),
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
    """This design never resets its valid bits, and would pass if registers started at zero."""
    design = Design(SMALL.numerics, stages=8)
    text = to_verilog(design).replace("if (reset)", "if (1'b0)")
    stimulus = Stimulus(corner_blocks(design.numerics, 2))
    with pytest.raises(MismatchError):
        check(design, stimulus, [VerilogSource(text, "mx_converter")], line_trace=traced)


def test_a_wrong_decoder_is_caught_with_its_scale():
    def flushes(design):
        return DecoderCL(small("e2m1", 2, flush_subnormals=True))

    stimulus = Stimulus(np.uint8([[7, 2]]), scales=[0])
    with pytest.raises(MismatchError) as caught:
        check(small("e2m1", 2, decoder=True), stimulus, [flushes])
    assert str(caught.value).splitlines() == [
        "block 0, lane 1, input 0x02: value differs: expected 0x00400000, flushes 0x00000000",
        "  block: 07 02",
        "  scale: 00",
    ]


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
    variant = edited("tvalid = offered & ~reset", f"tvalid = {valid}")
    with pytest.raises(MismatchError, match=report):
        check(SMALL, Stimulus(corner_blocks(SMALL.numerics, 2)), [variant], line_trace=traced)


@pytest.mark.parametrize(
    "stimulus",
    [
        Stimulus(np.zeros((2, 5), np.uint32)),
        Stimulus(np.zeros((2, 4), np.float64)),
        Stimulus(np.zeros((2, 4), np.uint32), sink_delays=()),
        Stimulus(np.zeros((2, 4), np.uint32), source_delays=(-1,)),
        Stimulus(np.zeros((2, 4), np.uint32), format_codes=[1]),
    ],
)
def test_a_stimulus_that_does_not_fit_is_refused(stimulus):
    with pytest.raises(MxError, match="must be"):
        simulate(SMALL, stimulus, "cl")


def test_a_stimulus_that_is_filled_again_gives_new_bytes():
    design = small("e2m1", 2, layout="inline")
    stimulus = Stimulus(np.float32([[6, 1]]))
    assert simulate(design, stimulus, "fl").data[0, :2].tolist() == [127, 0x27]
    stimulus.blocks[:] = 1, 12
    assert simulate(design, stimulus, "fl").data[0, :2].tolist() == [128, 0x71]


def test_a_check_says_when_it_is_not_independent(monkeypatch):
    monkeypatch.setattr(golden, "installed", lambda: None)
    with pytest.warns(UserWarning, match="only checked against itself"):
        check(SMALL, corner_stimulus(SMALL, 1), "fl")


@pytest.mark.parametrize("layout", ["tuser", "inline"])
@pytest.mark.parametrize("direction", ["encode", "decode"])
def test_a_fault_in_the_functional_rule_is_found(monkeypatch, layout, direction):
    design = small("e4m3+e2m1", layout=layout, decoder=direction == "decode")
    stimulus = corner_stimulus(design, 20)
    check(design, stimulus, ["fl", "cl"])
    monkeypatch.setattr(ocp, "FACTORS", 2 * ocp.FACTORS)
    with pytest.raises(MismatchError):
        check(design, stimulus, ["fl", "cl"])


@pytest.mark.parametrize(
    ("name", "stages", "wanted"), [("e4m3", 16, 8), ("nvfp4", 26, 12), ("e2m1", 3, 3)]
)
def test_the_decoder_of_a_deep_converter_is_as_deep_as_it_can_be(name, stages, wanted):
    assert Design(Numerics(name), stages=stages, optimize="speed").as_decoder().stages == wanted
