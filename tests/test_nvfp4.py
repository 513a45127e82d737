"""`nvfp4` at the functional level and in files, against exact fractions."""

from itertools import pairwise

import numpy as np
import pytest
from reference import E2M1, E4M3, reference_nvfp4, reference_values, reference_words
from safetensors.numpy import load_file

from mx_pymtl import Numerics, quantize
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.harness import LEVELS
from mx_pymtl.spec.formats import INPUT_TYPES

LEAST, GREATEST = np.float32(2.0**-100), np.nextafter(np.float32(2.0**100), np.float32(0))
X = np.random.default_rng(0).standard_normal((4, 32)).astype(np.float32)


def blocks_at_ties(g, kind):
    """Leaders on and beside each tie of the scale, each with a value on or beside another tie."""
    rng = np.random.default_rng(0)
    ties = [float(a + b) / 2 for a, b in pairwise(E2M1)]
    rows = [
        [3 * float(low + high), *(rng.choice(ties, 3) * float(scale))]
        for low, high in pairwise([*E4M3, 480])
        for scale in (low, high)
    ]
    with np.errstate(over="ignore"):
        words = (np.array(rows) * float(g)).astype(kind.dtype).view(kind.word)
    words = np.maximum(words + rng.choice([-1, 0, 0, 1], words.shape), 0)
    return (words | rng.integers(2, size=words.shape) << (kind.bits - 1)).astype(kind.word)


@pytest.mark.parametrize("g", [1, 2.0**-12, 0.0123, 2 - 2.0**-23, LEAST, GREATEST])
@pytest.mark.parametrize("input_type", INPUT_TYPES)
def test_ties_and_their_neighbours_equal_exact_fractions(input_type, g):
    kind, g = INPUT_TYPES[input_type], np.float32(g)
    values, flush = blocks_at_ties(g, kind).view(kind.dtype), bool(g == 2.0**-12)
    tensor = quantize(values, "nvfp4", block_size=4, tensor_scale=g, flush_subnormals=flush)
    scales, codes = reference_nvfp4(values, g, flush)
    np.testing.assert_array_equal(tensor.scales.ravel(), scales)
    np.testing.assert_array_equal(tensor.codes, codes)


def test_each_block_has_its_own_g_and_one_out_of_range_makes_it_nan():
    gs = np.float32([1, LEAST, GREATEST, LEAST * 0.99, 2.0**100, -1, 0, np.inf, np.nan, 1, 1, 1])
    values = np.float32([[-3, 1]] * 9 + [[np.inf, -1], [-np.nan, 1], [0, -0.0]])
    numerics, side = Numerics("nvfp4", block_size=2), gs.view(np.uint32)
    scales, codes = encode_blocks(values.view(np.uint32), numerics, side)
    assert scales.tolist() == [0x30, 0x7E, 0x01, *[0x7F] * 8, 0x01]
    assert codes.tolist() == [[15, 4], [15, 7], *[[8, 0]] * 7, [0, 8], [8, 0], [0, 8]]
    words = decode_words(np.full(12, 0x38, np.uint8), codes, numerics, "bf16", side)
    assert (words == 0x7FC0).all(axis=1).tolist() == [False] * 3 + [True] * 6 + [False] * 3


@pytest.mark.parametrize("g", [1, 0.0123, 1 + 2.0**-8 + 2.0**-23, 2.0**-17, LEAST, GREATEST])
@pytest.mark.parametrize("output_type", INPUT_TYPES)
def test_every_scale_with_every_code_is_rounded_once(output_type, g):
    g, scales = np.float32(g), np.arange(256, dtype=np.uint8)
    codes = np.tile(np.arange(16, dtype=np.uint8), (256, 1))
    exact, side = reference_values(scales, codes, "nvfp4", g), np.full(256, g).view(np.uint32)
    for flush in (False, True):
        numerics = Numerics("nvfp4", flush_subnormals=flush)
        words = decode_words(scales, codes | 0xF0, numerics, output_type, side)
        np.testing.assert_array_equal(words, reference_words(exact, output_type, flush))


@pytest.mark.parametrize(
    ("values", "g"),
    [
        ([1, -5376, np.inf, np.nan], 2),
        ([1], np.float32(1 / 2688)),
        ([0, -0.0, np.inf], 1),
        ([], 1),
        ([1e-44], LEAST),
        ([3e38], GREATEST),
    ],
)
def test_the_default_tensor_scale(values, g):
    assert quantize(np.float32(values), "nvfp4").tensor_scale == g


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
def test_a_file_records_each_tensors_scale(cli, suffix):
    tensors = {"a": X, "b": X * 100}
    np.savez("x.npz", **tensors)
    assert cli(f"convert x.npz -o y.{suffix} --format NVFP4")[0] == 0
    assert cli(f"decode y.{suffix} -o back.npz")[0] == 0
    saved = np.load("y.npz") if suffix == "npz" else load_file("y.safetensors")
    for name, values in tensors.items():
        g = np.abs(values).max() / np.float32(2688)
        np.testing.assert_array_equal(saved[f"{name}.tensor_scale"], np.array(g), strict=True)
        exact = reference_values(*reference_nvfp4(values.reshape(-1, 16), g), "nvfp4", g)
        np.testing.assert_array_equal(np.load("back.npz")[name].ravel(), np.float32(exact).ravel())


@pytest.mark.parametrize("level", LEVELS)
def test_there_and_back_at_each_level(cli, level):
    np.save("x.npy", X[0])
    flags = f"--format nvfp4 --block-size 2 --tensor-scale 0.01 --level {level}"
    assert cli(f"convert x.npy -o y.npz {flags}")[0] == 0
    assert cli(f"decode y.npz -o back.npy --output-type fp16 --level {level}")[0] == 0
    g, saved = np.float32(0.01), np.load("y.npz")
    scales, codes = reference_nvfp4(X[0].reshape(-1, 2), g)
    assert (saved["scales"].tolist(), saved["tensor_scale"]) == (scales.tolist(), g)
    wanted = reference_words(reference_values(scales, codes, "nvfp4", g), "fp16")
    np.testing.assert_array_equal(np.load("back.npy").view(np.uint16), wanted.ravel())
