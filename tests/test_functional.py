"""The functional level, anchored outside the project."""

import runpy
from functools import cache
from itertools import product
from pathlib import Path

import gfloat
import ml_dtypes
import numpy as np
import pytest
from gfloat import formats
from reference import GFLOAT, reference_blocks, reference_values, reference_words

from mx_pymtl import MxError, MxTensor, Numerics, dequantize, quantize
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.harness import corner_blocks
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, INPUT_TYPES
from mx_pymtl.spec.options import BLOCK_SIZES, ROUNDINGS, SCALE_RULES
from mx_pymtl.tensors.tensor import measure

RANDOM = np.random.default_rng(0).standard_normal((3, 70, 5)).astype(np.float32)


@cache
def corners(name, input_type="fp32"):
    numerics = Numerics(name, input_type=input_type, block_size=8)
    return corner_blocks(numerics, 300).view(numerics.input.dtype)


def assert_equals_gfloat(values, name, random=None, **options):
    options["block_size"] = values.shape[1]
    tensor = quantize(values, name, random=random, **options)
    scales, codes = reference_blocks(values, Numerics(name, **options), random)
    np.testing.assert_array_equal(tensor.scales.ravel(), scales)
    np.testing.assert_array_equal(tensor.codes, codes)
    # That was the C. The functional level must say the same.
    plain = encode_blocks(values.view(tensor.numerics.input.word), tensor.numerics, None, random)
    np.testing.assert_array_equal(plain[0], scales)
    np.testing.assert_array_equal(plain[1], codes)


@pytest.mark.parametrize("rule", SCALE_RULES)
@pytest.mark.parametrize("name", ELEMENTS)
def test_the_options_equal_gfloat(name, rule):
    """Over the five rules, each format meets each rounding with each type, flushed and not."""
    turn = SCALE_RULES.index(rule)
    for i, rounding in enumerate(ROUNDINGS):
        values = corners(name, list(INPUT_TYPES)[(i + turn) % 3])
        options = {"scale_rule": rule, "rounding": rounding, "flush_subnormals": turn % 2}
        assert_equals_gfloat(values, name, **options)


@pytest.mark.parametrize("name", FORMATS)
def test_every_tie_equals_gfloat_at_both_ends_of_the_scales(name):
    """All the values below a leader: under the highest scale, and either side of the lowest."""
    element = ELEMENTS[name]
    words = np.arange(1 << 17, dtype=np.uint32) << 15
    lowest = element.emax + element.bias + element.mantissa_bits
    for field in (lowest, lowest + 1, 254):
        below = words[words & 0x7FFFFFFF < (field + 1) << 23]
        # In every other word the last bit stands for a far lower one.
        below = np.where(below & 0x8000, below ^ 0x8001, below).astype(np.uint32)
        blocks = np.resize(below, (len(below) // 127 + 1, 127))
        blocks = np.column_stack([blocks, np.full(len(blocks), field << 23, np.uint32)])
        assert_equals_gfloat(blocks.view(np.float32), name)


def test_fit_differs_from_even_only_in_e4m3():
    tops = np.float32([[1.8125], [1.8125001], [1.9374999], [1.9375]])
    for name in FORMATS:
        fit, even = (quantize(tops, name, scale_rule=rule).scales for rule in ("fit", "even"))
        assert (fit - even).ravel().tolist() == ([0, 1, 1, 0] if name == "e4m3" else [0] * 4)


@pytest.mark.parametrize("name", FORMATS)
def test_decoded_blocks_equal_gfloats_own_block_quantiser(name):
    values = corner_blocks(Numerics(name), 20).view(np.float32)
    values = values[np.isfinite(values).all(axis=1)]
    if name == "int8":
        values = np.abs(values)  # gfloat would use -128.
    info = getattr(
        formats, f"format_info_mx{'' if name == 'int8' else f'fp{ELEMENTS[name].bits}_'}{name}"
    )
    wanted = [
        gfloat.quantize_block(info, b.astype(np.float64), gfloat.compute_scale_amax) for b in values
    ]
    np.testing.assert_array_equal(dequantize(quantize(values, name), np.float64), wanted)


@pytest.mark.parametrize("scale", [0, 1, 127, 200])
@pytest.mark.parametrize("name", ELEMENTS)
def test_every_code_decodes_as_gfloat_says_and_round_trips(name, scale):
    info = GFLOAT[name]
    codes = np.arange(2**info.k, dtype=np.uint8)
    worth = np.array([gfloat.decode_float(info, int(code)).fval for code in codes])
    scales = np.full((len(codes), 1), scale, np.uint8)
    tensor = MxTensor(scales, codes[:, None], Numerics(name), -1, (len(codes), 1))
    values = tensor.dequantize()
    np.testing.assert_array_equal(values.ravel(), worth * 2.0 ** (scale - 127))

    usable = np.abs(worth) <= info.max
    anchor = np.full_like(values, info.max * 2.0 ** (scale - 127))
    again = quantize(np.hstack([values, anchor])[usable], name)
    assert (again.scales == scale).all()
    np.testing.assert_array_equal(again.codes[:, 0], codes[usable])


@pytest.mark.parametrize("output_type", INPUT_TYPES)
@pytest.mark.parametrize("name", ELEMENTS)
def test_every_scale_with_every_code_is_rounded_once(name, output_type):
    kind, scales = INPUT_TYPES[output_type], np.arange(256, dtype=np.uint8)
    codes = np.resize(np.arange(1 << ELEMENTS[name].bits, dtype=np.uint8), (512, 128))
    scales = scales.repeat(2)
    exact = reference_values(scales, codes, name)
    flushing = Numerics(name, block_size=128, flush_subnormals=True)
    flushed = decode_words(scales, codes, flushing, output_type)
    np.testing.assert_array_equal(flushed, reference_words(exact, output_type, flush=True))

    # Flushing its inputs does not flush a tensor's outputs.
    values = MxTensor(scales[:, None], codes, flushing, -1, codes.shape).dequantize(kind.dtype)
    np.testing.assert_array_equal(values.view(kind.word), reference_words(exact, output_type))


@pytest.mark.parametrize("rounding", ["nearest-away", "stochastic"])
def test_each_block_takes_the_format_of_its_code(rounding):
    values, rng = corners("e3m2"), np.random.default_rng(0)
    side = rng.integers(8, size=len(values), dtype=np.uint32)
    random = rng.integers(256, size=values.shape) if rounding == "stochastic" else None
    numerics = Numerics("int8+e3m2+e2m1", rounding=rounding, block_size=8)
    scales, codes = encode_blocks(values.view(np.uint32), numerics, side, random)
    junk = np.where(side[:, None] == 5, 0, 0xC0).astype(np.uint8)
    words = decode_words(scales, codes | junk, numerics, "bf16", side)
    for code, name in ((2, "e3m2"), (4, "e2m1"), (5, "int8")):
        rows, own = side == code, Numerics(name, rounding=rounding)
        wanted = [part[rows] for part in reference_blocks(values, own, random)]
        np.testing.assert_array_equal(scales[rows], wanted[0])
        np.testing.assert_array_equal(codes[rows], wanted[1])
        exact = reference_values(*wanted, name)
        np.testing.assert_array_equal(words[rows], reference_words(exact, "bf16"))
    unbuilt = ~np.isin(side, (2, 4, 5))
    assert (set(scales[unbuilt]), codes[unbuilt].any()) == ({255}, False)
    assert (decode_words(0 * scales, codes, numerics, "fp16", side)[unbuilt] == 0x7E00).all()


@pytest.mark.parametrize("bits", [1, 8, 16])
@pytest.mark.parametrize("name", ELEMENTS)
def test_stochastic_rounding_equals_gfloats_stochastic_fast(name, bits):
    for input_type, flush in zip(INPUT_TYPES, (False, True, False), strict=True):
        values = corners(name, input_type)
        random = np.random.default_rng(bits).integers(1 << bits, size=values.shape)
        random[:, :2] = 0, (1 << bits) - 1
        options = {"rounding": "stochastic", "random_bits": bits, "flush_subnormals": flush}
        assert_equals_gfloat(values, name, random, **options)


@pytest.mark.parametrize("bits", [1, 3, 8])
@pytest.mark.parametrize("name", ELEMENTS)
def test_over_all_r_the_mean_is_the_input_and_an_exact_value_never_moves(name, bits):
    info = GFLOAT[name]
    grid = gfloat.decode_ndarray(info, np.arange(ELEMENTS[name].largest_code + 1))
    shares = np.append(0, np.random.default_rng(0).random(3))
    inputs = (grid[:-1, None] + np.diff(grid)[:, None] * shares).astype(np.float32)
    inputs[::2] *= -1
    # Beside the largest element, each input has the scale 1.
    pairs = np.stack(np.broadcast_arrays(inputs, np.float32(info.max)), axis=-1)
    values = np.broadcast_to(pairs, (1 << bits, *pairs.shape))
    random = np.broadcast_to(np.arange(1 << bits).reshape(-1, 1, 1, 1), values.shape)
    options = {"rounding": "stochastic", "random_bits": bits, "block_size": 2}
    results = quantize(values, name, random=random, **options).dequantize(np.float64)[..., 0]
    assert (np.abs(results.mean(axis=0) - inputs) <= np.diff(grid)[:, None] / 2 ** (bits + 1)).all()
    assert (results[..., 0] == inputs[:, 0]).all()


def test_a_seed_stands_for_the_top_bits_of_numpys_pcg64_stream():
    for seed in (None, 7):
        raw = np.random.PCG64(seed or 0).random_raw(RANDOM.size).astype("<u8").view("<u2")
        random = (raw[: RANDOM.size] >> 11).reshape(RANDOM.shape)
        options = {"rounding": "stochastic", "random_bits": 5, "axis": 1}
        np.testing.assert_array_equal(
            quantize(RANDOM, "e2m1", seed=seed, **options).codes,
            quantize(RANDOM, "e2m1", random=random, **options).codes,
        )


def test_random_bits_stay_with_their_elements_along_any_axis():
    values, random = RANDOM[:2, :, 0], np.random.default_rng(0).integers(256, size=(2, 70))
    tensor = quantize(values, "e2m1", rounding="stochastic", random=random, axis=0, block_size=2)
    wanted = reference_blocks(values.T, Numerics("e2m1", rounding="stochastic"), random.T)[1]
    np.testing.assert_array_equal(tensor.codes, wanted.T)


@pytest.mark.parametrize(
    ("name", "input_type"), [*product(["e4m3", "int8", "nvfp4"], INPUT_TYPES), ("e2m1", "fp32")]
)
def test_the_accuracy_figures_equal_those_of_exact_values(name, input_type):
    ordinary = RANDOM.ravel()[:1024].reshape(-1, 8).astype(INPUT_TYPES[input_type].dtype)
    for values in (ordinary, corners("e4m3", input_type)):
        tensor = quantize(values, name, block_size=8)
        with np.errstate(invalid="ignore"):
            finite = np.isfinite(values).all(axis=1)
        given, scales = values[finite].astype(np.float64), tensor.scales.ravel()[finite]
        decoded = reference_values(scales, tensor.codes[finite], name, tensor.tensor_scale)
        largest = [[tensor.numerics.largest_code]]
        limits = reference_values(scales, largest, name, tensor.tensor_scale)
        assert list(vars(measure(values, tensor.numerics)).values()) == [
            pytest.approx((given**2).sum(), rel=1e-9),
            pytest.approx(((given - decoded) ** 2).sum(), rel=1e-9),
            (np.abs(given) > limits).sum(),
            ((decoded == 0) & (given != 0)).sum(),
            (~finite).sum(),
            (~np.isfinite(decoded)).sum(),
        ]


def test_scale_255_makes_the_whole_block_nan():
    values = quantize(np.float32([1, np.inf, 3, 4]), "e2m1", block_size=2).dequantize()
    np.testing.assert_array_equal(values, [np.nan, np.nan, 3, 4])


@pytest.mark.parametrize("size", BLOCK_SIZES)
@pytest.mark.parametrize("axis", [0, 1, -1, -2])
def test_blocks_run_along_the_axis_and_the_last_is_padded(axis, size):
    tensor = quantize(RANDOM, "e3m2", axis=axis, block_size=size)
    lines = np.moveaxis(RANDOM, axis, -1)
    length = lines.shape[-1]
    padded = np.pad(lines, [(0, 0), (0, 0), (0, -length % size)])
    scales, codes = reference_blocks(padded.reshape(-1, size), Numerics("e3m2"))
    codes, scales = codes.reshape(padded.shape)[..., :length], scales.reshape(*lines.shape[:2], -1)
    assert tensor.codes.dtype == tensor.scales.dtype == np.uint8
    np.testing.assert_array_equal(tensor.codes, np.moveaxis(codes, -1, axis))
    np.testing.assert_array_equal(tensor.scales, np.moveaxis(scales, -1, axis))
    worth = gfloat.decode_ndarray(GFLOAT["e3m2"], codes.astype(int))
    worth = np.ldexp(worth, scales.repeat(size, axis=-1)[..., :length] - 127)
    np.testing.assert_array_equal(tensor.dequantize(), np.moveaxis(worth, -1, axis))


@pytest.mark.parametrize(
    ("shape", "axis", "scales", "codes"),
    [
        ((), -1, (1,), ()),
        ((), None, (1,), (1,)),
        ((0,), -1, (0,), (0,)),
        ((3, 0), -1, (3, 0), (3, 0)),
        ((0, 40), -1, (0, 2), (0, 40)),
        ((5, 9), None, (2,), (45,)),
    ],
)
def test_scalars_empty_and_flattened_arrays(shape, axis, scales, codes):
    ones = np.ones(shape, ml_dtypes.bfloat16)
    tensor = quantize(ones, "E4M3", axis=axis)
    assert (tensor.scales.shape, tensor.codes.shape) == (scales, codes)
    np.testing.assert_array_equal(tensor.dequantize(), np.ones(shape, np.float32), strict=True)


def test_an_array_longer_than_a_chunk():
    values = np.random.default_rng(1).standard_normal((5000, 32)).astype(np.float32)
    np.testing.assert_array_equal(
        quantize(values, "e2m3").codes, reference_blocks(values, Numerics("e2m3"))[1]
    )


@pytest.mark.parametrize(
    "view", [np.asfortranarray, lambda x: x.astype(">f4"), lambda x: x.repeat(2, -1)[..., ::2]]
)
def test_memory_layout_does_not_matter(view):
    np.testing.assert_array_equal(
        quantize(view(RANDOM), "int8").codes, quantize(RANDOM, "int8").codes
    )


def test_many_short_rows_are_padded_in_pieces():
    values = np.random.default_rng(1).standard_normal((9000, 2)).astype(np.float32)
    tensor, wanted = (
        quantize(values, "e2m3", block_size=128),
        quantize(values, "e2m3", block_size=2),
    )
    np.testing.assert_array_equal(tensor.scales, wanted.scales)
    np.testing.assert_array_equal(tensor.dequantize(), wanted.dequantize())
    assert measure(values, tensor.numerics).clipped == measure(values, wanted.numerics).clipped > 0


def test_a_masked_array_is_taken_only_if_nothing_is_masked():
    assert quantize(np.ma.array(np.float32([1, 0.5])), "e2m1").codes.tolist() == [6, 4]
    with pytest.raises(MxError, match="masked"):
        quantize(np.ma.array(np.float32([1, 9e9]), mask=[0, 1]), "e2m1")


def test_float64_is_rounded_with_a_warning():
    with pytest.warns(UserWarning, match="float64"):
        assert quantize([1.0, 0.5], "e2m1").codes.tolist() == [6, 4]
    with pytest.warns(UserWarning, match="float64"), pytest.raises(MxError, match="too large"):
        quantize([1e39], "e2m1")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "e6m1"}, "e5m2, e4m3, e3m2, e2m3, e2m1, int8"),
        ({"block_size": 24}, "2, 4, 8, 16, 32, 64, 128"),
        ({"block_size": 32.0}, "block size"),
        ({"axis": 3}, "from -3 to 2"),
        ({"rounding": "up"}, "nearest-even, nearest-away, toward-zero"),
        ({"nonfinite": "skip"}, "needs profile paper"),
        ({"profile": "paper", "scale_rule": "floor"}, "needs profile ocp"),
        ({"profile": "paper", "rounding": "nearest-away"}, "needs profile ocp"),
        ({"profile": "paper", "flush_subnormals": True}, "needs profile ocp"),
        ({"format": "e4m3+e2m1"}, "take one format"),
        ({"format": "mxfp8"}, "mxfp8_e5m2 or mxfp8_e4m3"),
        ({"tensor_scale": 1}, "needs format nvfp4"),
        *(
            ({"format": "nvfp4", "tensor_scale": g}, r"from 2\^-100 to below 2\^100")
            for g in (0, -1, 2.0**100, 2.0**-101, np.nan, [1, 2], "one")
        ),
        ({"format": "nvfp4", "rounding": "stochastic"}, "stochastic is not built"),
        ({"seed": 0}, "needs rounding stochastic"),
        ({"random": np.zeros(RANDOM.shape, int)}, "needs rounding stochastic"),
        *(
            ({"rounding": "stochastic", **options}, cause)
            for options, cause in (
                ({"seed": -1}, "0 or more"),
                ({"random": [0]}, "the input's shape"),
                ({"random": np.full(RANDOM.shape, 256)}, "from 0 to 255"),
                ({"random": np.full(RANDOM.shape, -1)}, "from 0 to 255"),
                ({"random": RANDOM}, "integers"),
                ({"random": [0], "seed": 1}, "not both"),
            )
        ),
        ({"x": np.arange(4)}, "float32, bfloat16, float16"),
    ],
)
def test_bad_options_are_value_errors_that_name_the_legal_values(options, cause):
    with pytest.raises(ValueError, match=cause):
        quantize(**{"x": RANDOM, "format": "e4m3", **options})


def test_the_accuracy_study(capsys):
    study = runpy.run_path(str(Path(__file__).parent.parent / "sim" / "accuracy.py"))["study"]
    # 5 lies halfway between two E2M1 values, and is exact in E2M3. So is 5.25 in nvfp4.
    assert study([np.full(32, 5, np.float32)], ["e2m3", "e2m1"], ["cl"], 1)
    assert study([np.full(32, 5.25, np.float32)], ["nvfp4"], ["cl"], 1)
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "default" in line]
    assert rows == [["default", "inf", f"{10 * np.log10(25):.1f}"], ["default", "inf"]]
