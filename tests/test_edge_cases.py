"""Known answers at every level. Most are kinds of fault that MX converters have shipped."""

import numpy as np
import pytest
from designs import in_flow

from mx_pymtl import Design, Numerics
from mx_pymtl.harness import LEVELS, Stimulus, simulate

# The options, the scale, and each FP32 input with its code. Zeros fill the block.
CASES = {
    "ties_to_even": (
        Numerics("e2m1"),
        127,
        "40800000>06 3e800000>00 3fa00000>02 40200000>04 "
        "40a00000>06 3f400000>02 3fe00000>04 40600000>06",
    ),
    "far_sticky_bit": (Numerics("e2m1"), 127, "40800000>06 3f000000>01 3e800001>01 3e7fffff>00"),
    "odd_mantissas": (Numerics("e4m3"), 127, "43800000>78 3f900000>39 3fb00000>3b bfd00000>bd"),
    "unrounded_maximum": (Numerics("e4m3"), 127, "43ffc000>7e"),
    "floor_clips": (Numerics("e4m3"), 128, "446f4000>7e 44500000>7d"),
    "rceil_spares_the_maximum": (
        Numerics("e4m3", scale_rule="rceil"),
        129,
        "446f4000>77 44500000>75",
    ),
    "rceil_on_threshold": (Numerics("e4m3", scale_rule="rceil"), 127, "43e00000>7e"),
    "rceil_past_threshold": (Numerics("e4m3", scale_rule="rceil"), 128, "43e00001>76"),
    "even_on_threshold": (Numerics("e2m1", scale_rule="even"), 128, "40e00000>06"),
    "fit_on_threshold": (Numerics("e4m3", scale_rule="fit"), 127, "43e80000>7e"),
    "fit_past_threshold": (Numerics("e4m3", scale_rule="fit"), 128, "43e80001>77"),
    "ceil_of_a_power_of_two": (Numerics("e3m2", scale_rule="ceil"), 127, "41800000>1c"),
    "just_under_a_power_of_two": (Numerics("e2m1"), 127, "40ffffff>07"),
    "clamped_scale": (Numerics("e4m3"), 0, "03800000>70 00000000>00"),
    "subnormal_inputs": (Numerics("e5m2"), 0, "00400000>3c 80010000>a4 00000300>0a 00000001>00"),
    "flushed_inputs": (
        Numerics("e5m2", flush_subnormals=True),
        0,
        "00400000>00 80010000>80 00800000>40",
    ),
    "nan": (Numerics("e4m3"), 255, "3f800000>00 bf800000>80 7fc00000>00"),
    "infinity": (Numerics("e2m1"), 255, "3f800000>00 ff800000>08"),
    "signed_zeros": (Numerics("e3m2"), 0, "00000000>00 80000000>20"),
    "largest_input": (Numerics("e5m2"), 239, "7f7fffff>7b bf800000>80"),
    "int8_saturates": (Numerics("int8"), 127, "3fff0000>7f bfffdf3b>81"),
    "int8_negatives": (Numerics("int8"), 127, "bf800000>c0 bc800000>ff bb800000>00"),
    "worked_example": (
        Numerics("e5m2", profile="paper"),
        156,
        "55b00000>7a 54600000>6f 15900000>00 c7900000>89",
    ),
    "nan_markers": (Numerics("e4m3", profile="paper"), 255, "3f800000>7e ff800000>fe 7fc00000>7e"),
    "infinity_markers": (Numerics("e2m1", profile="paper"), 254, "3f800000>06 ff800000>0e"),
    "skipped_nan": (
        Numerics("e5m2", profile="paper", nonfinite="skip"),
        113,
        "3f800000>74 c0000000>f8 7fc00000>00",
    ),
    "sign_and_magnitude": (
        Numerics("int8", profile="paper"),
        127,
        "3fffdf3b>7f bf800000>c0 bcc00000>82",
    ),
}


@pytest.mark.parametrize("optimize", ["area", "speed"])
@pytest.mark.parametrize("stages", [0, 2])
def test_the_papers_int8_measures_from_each_lanes_own_key(stages, optimize):
    design = Design(
        Numerics("int8", profile="paper", block_size=2), stages=stages, optimize=optimize
    )
    trace = simulate(design, Stimulus(np.uint32([[0x1FFD8000, 0x5F000000]])), "rtl")
    assert trace.codes.tolist() == [[0, 0x40]]


@pytest.mark.parametrize("case", sorted(CASES, key=lambda case: repr(CASES[case][0])))
@pytest.mark.parametrize("level", [*LEVELS[:-1], *in_flow(["verilog"])])
def test_edge_case(level, case):
    numerics, scale, pairs = CASES[case]
    inputs, codes = np.array([[int(n, 16) for n in pair.split(">")] for pair in pairs.split()]).T
    block = np.pad(inputs, (0, 32 - len(inputs))).astype(np.uint32)
    # A narrow bus gives the same block from a fraction of the hardware.
    trace = simulate(Design(numerics, lanes=1), Stimulus(block[None]), level)
    assert trace.scales.tolist() == [scale] * 32
    assert trace.codes[: len(codes), 0].tolist() == codes.tolist()
