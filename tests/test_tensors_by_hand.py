"""An `MxTensor` that a user builds from its parts gives the right values, or is refused."""

from dataclasses import replace
from functools import partial

import ml_dtypes
import numpy as np
import pytest

from mx_pymtl import MxTensor, quantize
from mx_pymtl.errors import UsageError

X = np.float32([[1, 0.5] * 32, [8, 2] * 32, [64, 4] * 32])
T = quantize(X, "e4m3")
NVFP4 = quantize(np.float32([6, -3] * 16), "nvfp4", tensor_scale=1)


@pytest.mark.parametrize(
    "changes",
    [
        {"scales": T.scales.view(ml_dtypes.float8_e8m0fnu)},
        {"codes": T.codes.view(ml_dtypes.float8_e4m3fn)},
        {"codes": T.codes.view("V1")},
        {"scales": T.scales.tolist(), "codes": T.codes.astype(np.float32)},
        {"scales": T.scales.ravel(), "codes": T.codes.ravel()},
        {"scales": T.scales[..., None], "codes": T.codes.reshape(3, 2, 32)},
        {"scales": T.scales.reshape(6, 1), "codes": T.codes.reshape(6, 32)},
        {"numerics": "mxfp8_e4m3"},
    ],
)
def test_other_forms_of_the_same_parts_give_the_same_values(changes):
    tensor = replace(T, **changes)
    np.testing.assert_array_equal(tensor.dequantize(), X)
    back = MxTensor.from_packet(tensor.to_packet("inline"), "e4m3", "inline", shape=X.shape)
    np.testing.assert_array_equal(back.dequantize(), X)


def test_nvfp4s_parts_in_their_own_types_are_read_as_bits():
    scales = np.ones(2, ml_dtypes.float8_e4m3fn)
    codes = np.array([6, -3] * 16, ml_dtypes.float4_e2m1fn)
    assert replace(NVFP4, scales=scales, codes=codes).dequantize().tolist() == [6, -3] * 16


SQUARE = quantize(np.ones((32, 64), np.float32), "e4m3")
DOWN = quantize(X.T, "e4m3", axis=0)


@pytest.mark.parametrize(
    ("tensor", "cause"),
    [
        (replace(T, scales=T.scales.T), r"scales must have shape \(3, 2\); got \(2, 3\)"),
        (replace(T, codes=T.codes.T), r"codes must have shape \(3, 64\)"),
        (replace(SQUARE, codes=SQUARE.codes.T), r"codes must have shape \(32, 64\)"),
        (replace(DOWN, scales=DOWN.scales.ravel()), r"scales must have shape \(2, 3\)"),
        (replace(T, scales=np.full((3, 2), 0.5)), "scales must be the bit patterns of e8m0"),
        (replace(T, scales=T.scales + np.int32(256)), "scales must be the bit patterns"),
        (replace(T, scales=np.full((3, 2), 4.0)), "scales must be the bit patterns"),
        (replace(T, scales=T.scales.astype(int) - 127), "scales must be the bit patterns"),
        (replace(NVFP4, codes=NVFP4.codes + np.int32(16)), "integers below 16"),
        (replace(quantize(X, "e4m3", axis=None), codes=T.codes.T), "codes must have shape"),
        (replace(T, codes=X * 4), "codes must be the bit patterns of e4m3"),
        (replace(T, codes=T.codes.view(ml_dtypes.float8_e5m2)), "in float8_e5m2"),
        (replace(T, codes=T.codes.view(ml_dtypes.float8_e4m3fnuz)), "in float8_e4m3fnuz"),
        (replace(NVFP4, scales=NVFP4.scales.view(ml_dtypes.float8_e8m0fnu)), "of e4m3"),
        (replace(T, tensor_scale=np.float32(2)), "needs format nvfp4"),
    ],
)
def test_parts_that_would_give_other_values_are_refused(tensor, cause):
    for use in (tensor.dequantize, partial(tensor.to_packet, "planes")):
        with pytest.raises(UsageError, match=cause):
            use()


def test_a_result_type_that_numpy_does_not_know_is_refused():
    with pytest.raises(UsageError, match="such as float32 or bfloat16; got 'bf16'"):
        T.dequantize("bf16")


def test_leading_axes_may_be_merged():
    tensor = quantize(np.stack([X, 2 * X]), "e4m3")
    merged = replace(tensor, scales=tensor.scales.reshape(6, 2), codes=tensor.codes.reshape(6, 64))
    np.testing.assert_array_equal(merged.dequantize(), [X, 2 * X])


def test_numerics_that_are_no_format_are_refused():
    with pytest.raises(UsageError, match="format must be one of"):
        replace(T, numerics=None)


def test_a_packet_has_only_the_bits_of_each_code():
    tensor = quantize(np.float32([1, 1]), "int4", block_size=2)
    tensor = replace(tensor, scales=np.uint8([127]), codes=np.int8([-7, 1]).view(np.uint8))
    assert tensor.dequantize().tolist() == [-1.75, 0.25]
    assert tensor.to_packet("inline").data == bytes([127, 0x19])
