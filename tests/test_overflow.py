"""FP8 without saturation, against ml_dtypes' casts."""

import json
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from designs import small
from reference import reference_scale

from mx_pymtl import Design, MxError, Numerics, quantize, to_verilog
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.fpga.explore import signal_to_noise
from mx_pymtl.harness import Stimulus, check, corner_blocks

TYPES = {"e5m2": ml_dtypes.float8_e5m2, "e4m3": ml_dtypes.float8_e4m3fn}
MODE = {"overflow": "non-saturating"}
RELEASED = Path(__file__).parent / "released"


@pytest.mark.parametrize("rule", ["floor", "even"])
@pytest.mark.parametrize("name", TYPES)
def test_each_element_is_the_cast_of_its_scaled_value(name, rule):
    numerics = Numerics(name, scale_rule=rule, block_size=4, **MODE)
    values = corner_blocks(numerics, 3000).view(np.float32)
    values = values[np.isfinite(values).all(axis=1)]
    scales = np.array([reference_scale(float(x), name, rule) for x in np.abs(values).max(axis=1)])
    with np.errstate(over="ignore", under="ignore"):
        scaled = np.ldexp(values.astype(np.float64), 127 - scales[:, None]).astype(np.float32)
        cast = scaled.astype(TYPES[name])
    assert not np.isfinite(cast).all() or (name, rule) == ("e5m2", "even")
    tensor = quantize(values, name, scale_rule=rule, block_size=4, **MODE)
    for made in ((tensor.scales.ravel(), tensor.codes), encode_blocks(values.view("u4"), numerics)):
        np.testing.assert_array_equal(made[0], scales)
        np.testing.assert_array_equal(made[1], cast.view(np.uint8))


@pytest.mark.parametrize(
    ("name", "rounding", "values", "codes"),
    [
        ("e4m3", "nearest-even", [464, 465, -500, 511], [0x7E, 0x7F, 0xFF, 0x7F]),
        ("e4m3", "nearest-away", [463, 464, -464, 448], [0x7E, 0x7F, 0xFF, 0x7E]),
        ("e5m2", "nearest-even", [61439, 61440, -65000, 57344], [0x7B, 0x7C, 0xFC, 0x7B]),
    ],
)
def test_the_border_of_overflow_at_every_level(name, rounding, values, codes):
    block = np.float32([values])
    assert quantize(block, name, rounding=rounding, **MODE).codes.tolist() == [codes]
    design = small(name, rounding=rounding, stages=2, **MODE)
    blocks = np.concatenate([block.view(np.uint32), corner_blocks(design.numerics, 30)])
    check(design, Stimulus(blocks))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "e2m1"}, "e5m2 or e4m3 alone"),
        ({"format": "e5m2+e4m3"}, "e5m2 or e4m3 alone"),
        ({"profile": "paper"}, "profile ocp"),
        ({"rounding": "toward-zero"}, "nearest-even or nearest-away"),
        ({"rounding": "stochastic"}, "nearest-even or nearest-away"),
    ],
)
def test_any_other_design_is_refused(options, cause):
    with pytest.raises(MxError, match=cause):
        Numerics(**options, **MODE)


def test_only_a_file_that_has_the_mode_is_version_4(cli):
    np.save("x.npy", np.float32([[500, 1], [3, 2]]))
    records = []
    for flags in ("", "--overflow non-saturating"):
        assert cli(f"convert x.npy -o y.npz {flags}")[0] == 0
        with np.load("y.npz") as saved:
            records.append(json.loads(str(saved["mx_pymtl"])))
    assert [record["version"] for record in records] == [1, 4]
    assert "overflow" not in records[0]["tensors"][0]["options"]


def test_an_overflow_does_not_flatter_the_accuracy(cli):
    values = np.float32([[500, 1], [3, 2.1], [np.nan, 500]])
    np.save("x.npy", values)
    _, output, notices = cli("convert x.npy -o y.npz --overflow non-saturating")
    assert output.splitlines()[1].split() == ["x.npy", "3x2", "-", "16.67%", "0.00%"]
    assert "overflowed to NaN or infinity: 1." in notices
    assert "left out of its figures: 1" in notices
    designs = [small("e4m3", 2, scale_rule=rule, **MODE) for rule in ("floor", "rceil")]
    overflowed, safe = signal_to_noise(designs, [values], -1).values()
    assert overflowed is None
    # Under rceil, 500 becomes 512. The other errors are tiny beside that one.
    assert safe == pytest.approx(20 * np.log10(500 / 12), abs=0.01)


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
def test_a_released_file_of_version_4_opens(cli, suffix):
    assert cli("decode -o x.npy", RELEASED / f"version4.{suffix}")[0] == 0
    np.testing.assert_array_equal(np.load("x.npy"), [[np.nan, 1], [3, 2]])


@pytest.mark.parametrize(
    ("overflow", "comment"),
    [
        ("saturating", "11110_011000. That is the largest element"),
        ("non-saturating", "11110_011100. That is the NaN"),
    ],
)
def test_the_verilog_names_the_e4m3_code_at_which_rounding_stops(overflow, comment):
    text = to_verilog(Design.from_options(format="e4m3", block_size=2, overflow=overflow))
    assert comment in " ".join(text.replace("//", " ").split())
