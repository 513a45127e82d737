"""Against torchao, bit for bit. Run with `pytest -m torchao` and the `torchao` extra."""

import runpy
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest

from mx_pymtl import MxError, MxTensor, Numerics, quantize
from mx_pymtl.harness import corner_blocks
from mx_pymtl.spec.formats import FORMATS

pytestmark = pytest.mark.torchao

TYPES = {
    "e5m2": "float8_e5m2",
    "e4m3": "float8_e4m3fn",
    "e3m2": "fp6_e3m2",
    "e2m3": "fp6_e2m3",
    "e2m1": "float4_e2m1fn_x2",
}


def torchao_bytes(values, name, rule):
    import torch
    from torchao.prototype.mx_formats.mx_tensor import ScaleCalculationMode, to_mx

    element = getattr(torch, TYPES[name], TYPES[name])
    scales, codes = to_mx(torch_of(values), element, 32, ScaleCalculationMode[rule.upper()])
    scales, codes = (part.view(torch.uint8).numpy() for part in (scales, codes))
    if name == "e2m1":
        codes = np.stack([codes & 15, codes >> 4], axis=-1).reshape(values.shape)
    return scales, codes


@pytest.mark.parametrize("input_type", ["fp32", "bf16"])
@pytest.mark.parametrize("rule", ["floor", "rceil", "even", "ceil"])
@pytest.mark.parametrize("name", TYPES)
def test_the_same_bytes_but_for_the_documented_differences(name, rule, input_type):
    numerics = Numerics(name, input_type=input_type)
    values = corner_blocks(numerics, 1500).view(numerics.input.dtype)
    ours, (scales, codes) = (
        quantize(values, name, scale_rule=rule),
        torchao_bytes(values, name, rule),
    )

    compared = ~np.isin(ours.scales.ravel(), [0, 255])
    if rule == "rceil":
        fraction = np.abs(values.astype(np.float32)).view(np.int32).max(axis=1) & 0x7FFFFF
        above = fraction - (FORMATS[name].largest_mantissa << 23 - FORMATS[name].mantissa_bits)
        compared &= (above <= 0) | (above > 64)
    assert compared.sum() > 500
    np.testing.assert_array_equal(ours.scales[compared], scales[compared])
    np.testing.assert_array_equal(ours.codes[compared], codes[compared])


@pytest.mark.parametrize("name", ["e5m2", "e4m3", "e2m1"])
def test_torchao_decodes_our_packed_files_as_we_do(cli, name):
    import torch
    from safetensors.torch import load_file
    from torchao.prototype.mx_formats.mx_tensor import to_dtype

    np.savez("x.npz", w=np.random.default_rng(0).standard_normal((8, 96), np.float32))
    cli(f"convert x.npz -o mx.safetensors --format {name}")
    cli("decode mx.safetensors -o back.npy")
    saved, element = load_file("mx.safetensors"), getattr(torch, TYPES[name])
    data = saved["w.blocks"].flatten(-2)
    data = data if name == "e2m1" else data.view(element)
    theirs = to_dtype(
        data, saved["w.scales"].view(torch.float8_e8m0fnu), element, 32, torch.float32
    )
    np.testing.assert_array_equal(theirs.numpy(), np.load("back.npy"))


def torch_of(values):
    import torch

    tensor = torch.from_numpy(values.astype(np.float32))
    return tensor.bfloat16() if values.dtype == ml_dtypes.bfloat16 else tensor


@pytest.mark.parametrize("dtype", ["float32", "bfloat16", "float16"])
def test_quantize_takes_a_torch_tensor(dtype):
    import torch

    weight = torch.tensor([[6, 3], [-1, 0.5]], dtype=getattr(torch, dtype), requires_grad=True)
    tensor = quantize(weight.T, "e2m1")
    assert (tensor.scales.tolist(), tensor.codes.tolist()) == ([[127], [126]], [[7, 10], [7, 2]])
    assert tensor.numerics.input.dtype.name == dtype
    with pytest.raises(MxError, match="float8"):
        quantize(weight.to(torch.float8_e4m3fn), "e2m1")


@pytest.mark.parametrize("dtype", [np.float32, ml_dtypes.bfloat16])
def test_nvfp4_differs_only_by_torchaos_roundings_and_its_smallest_scale(dtype):
    study = runpy.run_path(str(Path(__file__).parent.parent / "sim" / "torchao_nvfp4.py"))
    values = np.random.default_rng(0).standard_normal((20_000, 16), np.float32)
    values[:10] *= 1e-5
    # With this largest magnitude g is 3 / 2688, and many BF16 quotients lie beside a tie.
    values = np.clip(values, -3, 3).astype(dtype)
    counts = study["differences"](values)
    assert (counts["unexplained"], counts["smallest scale"] > 0) == (0, True)
    assert counts["rounded quotient"] > 0 or dtype == np.float32


def test_the_tie_that_the_docs_quote():
    from torchao.prototype.mx_formats.nvfp4_tensor import nvfp4_quantize

    values = np.float32([[11.25, 2.34375, *[0] * 14]])
    assert quantize(values, "nvfp4", tensor_scale=1).codes[0, :2].tolist() == [7, 2]
    assert nvfp4_quantize(torch_of(values))[1][0, 0] == 0x37


def test_torchaos_own_arrays_make_a_tensor():
    import torch
    from torchao.prototype.mx_formats.mx_tensor import to_mx

    values = torch.tensor([[1, 0.5] * 32, [8, 2] * 32])
    tensor = MxTensor(*to_mx(values, torch.float8_e4m3fn, 32), "e4m3", -1, values.shape)
    assert tensor.dequantize().tolist() == values.tolist()
