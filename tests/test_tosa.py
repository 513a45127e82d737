"""The rule `fit`, decoding and the dot product, against Arm's TOSA reference model.

It pins an old numpy, so it has an environment of its own, which $MX_PYMTL_TOSA names.
"""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mx_pymtl import MxTensor, Numerics, Packet, dot, quantize
from mx_pymtl.harness import corner_blocks
from mx_pymtl.spec.formats import FORMATS, INPUT_TYPES

pytestmark = pytest.mark.tosa

BLOCKS = 2048
# This is the shape of a product's operand A. TOSA's generator chooses the rows of B.
A_ROWS, LENGTH = 48, 64
NAMES = {name: f"f{element.bits}{name}" for name, element in FORMATS.items()} | {"int8": "mi8"}
TYPES = {"fp32": "f32", "bf16": "bf16"}


@pytest.fixture(scope="module")
def graphs(tmp_path_factory):
    """The folder of the graphs that TOSA's own generator writes."""
    assert "MX_PYMTL_TOSA" in os.environ, "set MX_PYMTL_TOSA to an environment with tosa-tools"
    tools, folder = Path(os.environ["MX_PYMTL_TOSA"], "bin"), tmp_path_factory.mktemp("tosa")
    build = [tools / "tosa_verif_build_tests", "-o", folder, "--filter"]
    subprocess.run([*build, "cast_.*block_scaled", "--target-shape", f"{BLOCKS},32"], check=True)
    shape = ["--target-shape", f"1,{A_ROWS},{LENGTH}", "--no-special-tests"]
    subprocess.run([*build, "matmul_t_block_scaled", *shape], check=True)
    return folder


@pytest.fixture
def model(graphs):
    """Run the graph whose name has some words, on the bytes of its inputs."""
    tools = Path(os.environ["MX_PYMTL_TOSA"], "bin")

    def run(pattern, *inputs):
        (graph,) = graphs.glob(pattern)
        for number, data in enumerate(inputs):
            # The header stays, since numpy has no name for some of the types.
            path = graph / f"input-{number}.npy"
            path.write_bytes(path.read_bytes()[: -len(data)] + data)
        command = [tools / "tosa_reference_model", "--test_desc", "desc.json"]
        subprocess.run(command, cwd=graph, check=True)
        return [np.load(path).tobytes() for path in sorted(graph.glob("ref-result-*.npy"))]

    return run


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("name", FORMATS)
def test_cast_to_block_scaled(model, name, kind):
    numerics = Numerics(name, scale_rule="fit", input_type=kind)
    values = corner_blocks(numerics, BLOCKS).view(numerics.input.dtype)
    packet = Packet(*model(f"cast_to*/*_{TYPES[kind]}_out{NAMES[name]}x*", values.tobytes()))
    theirs = MxTensor.from_packet(packet, name, "planes", shape=values.shape)
    ours = quantize(values, name, scale_rule="fit")
    np.testing.assert_array_equal(theirs.scales, ours.scales)

    differs = (theirs.codes != ours.codes) & (ours.scales != 255)
    if name == "int8":
        with np.errstate(all="ignore"):
            steps = np.abs(values.astype(np.float64)) * 2.0 ** (133.0 - ours.scales)
        is_past_symmetry = (theirs.codes == 0x80) & (ours.codes == 0x81)
        is_far_below_a_step = np.isin(theirs.codes, (1, 0xFF)) & (steps < 2**-16)
        differs &= ~is_past_symmetry & ~is_far_below_a_step
    assert not differs.any()


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("name", FORMATS)
def test_cast_from_block_scaled_for_every_scale_and_code(model, name, kind):
    scales = np.arange(256, dtype=np.uint8).repeat(BLOCKS // 256)[:, None]
    codes = np.resize(np.arange(1 << FORMATS[name].bits, dtype=np.uint8), (BLOCKS, 32))
    tensor, dtype = (
        MxTensor(scales, codes, Numerics(name), -1, codes.shape),
        INPUT_TYPES[kind].dtype,
    )
    packet = tensor.to_packet("planes")
    (data,) = model(f"cast_from*/*_{NAMES[name]}x*_out{TYPES[kind]}_*", packet.data, packet.scales)
    theirs, ours = np.frombuffer(data, dtype), tensor.dequantize(dtype).ravel()
    np.testing.assert_array_equal(np.isnan(theirs), np.isnan(ours))
    word, numbers = INPUT_TYPES[kind].word, ~np.isnan(ours)
    np.testing.assert_array_equal(theirs.view(word)[numbers], ours.view(word)[numbers])


@pytest.mark.parametrize("name", FORMATS)
def test_matmul_differs_only_by_rounding_after_each_product(graphs, model, name):
    pattern = f"matmul*/*_{NAMES[name]}x*_s0"
    b_rows = np.load(next(graphs.glob(pattern)) / "input-3.npy").shape[1]
    values = np.random.default_rng(0).standard_t(2, (A_ROWS + b_rows, LENGTH)).astype(np.float32)
    a, b = quantize(values[:A_ROWS], name), quantize(values[A_ROWS:], name)
    packets = [tensor.to_packet("planes") for tensor in (a, b)]
    inputs = (part for packet in packets for part in (packet.data, packet.scales))
    (data,) = model(pattern, *inputs)
    theirs = np.frombuffer(data, np.float32).reshape(A_ROWS, b_rows)

    products = a.dequantize(np.float64)[:, None] * b.dequantize(np.float64)
    # TOSA sums each block in FP32, and then adds up the blocks in FP32.
    blocks = products.reshape(A_ROWS, b_rows, 2, 32)
    running = np.cumsum(blocks, axis=3, dtype=np.float32)
    np.testing.assert_array_equal(theirs, running[:, :, 0, -1] + running[:, :, 1, -1])
    never_rounded = (running == np.cumsum(blocks, axis=3)).all(axis=(2, 3))
    assert never_rounded.any()
    ours = dot(a, b)
    np.testing.assert_array_equal(ours[never_rounded], theirs[never_rounded])
    print(f"{name}: {(ours != theirs).sum()} of {ours.size} results differ")
