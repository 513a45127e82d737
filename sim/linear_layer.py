"""Run one linear layer of distilgpt2 through the Verilog, and print its error in each format.

The activations go through one converter, and the weights through another. A dot product with an
accumulator then sums each output. This needs the `models` extra.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mx_pymtl import Design, MxError, MxTensor, dot, quantize
from mx_pymtl.cli.console import print_table
from mx_pymtl.harness import Stimulus, simulate
from mx_pymtl.support.tools import extra_needed

with extra_needed("models"):
    from huggingface_hub import hf_hub_download
    from safetensors import safe_open

MODEL = "distilbert/distilgpt2"
LAYER = "h.0.attn.c_attn"
FORMATS = ("e5m2", "e4m3", "e3m2", "e2m3", "e2m1", "nvfp4", "int8")
# Each of these words is one token. The vocabulary writes a space as "Ġ".
TOKENS = "The ferry left the harbour an hour before dawn".replace(" ", " Ġ").split()
LAYER_NORM_EPSILON = 1e-5


def first_layer() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return the layer's inputs, a row for each token, and its weights, a row for each output."""
    vocabulary = json.loads(Path(hf_hub_download(MODEL, "vocab.json")).read_text("utf-8"))
    tokens = [vocabulary[token] for token in TOKENS]
    with safe_open(hf_hub_download(MODEL, "model.safetensors"), "numpy") as model:

        def tensor(name: str) -> NDArray[np.float32]:
            return model.get_tensor(f"transformer.{name}")

        embedded = tensor("wte.weight")[tokens] + tensor("wpe.weight")[: len(tokens)]
        centred = embedded - embedded.mean(axis=1, keepdims=True)
        normalised = centred / np.sqrt(centred.var(axis=1, keepdims=True) + LAYER_NORM_EPSILON)
        inputs = normalised * tensor("h.0.ln_1.weight") + tensor("h.0.ln_1.bias")
        return inputs, np.ascontiguousarray(tensor(f"{LAYER}.weight").T)


def converted(name: str, values: NDArray[np.float32]) -> MxTensor:
    """Return `values` in MX, with the scales and the elements that the Verilog gives."""
    tensor = quantize(values, name)  # It supplies the shape, and NVFP4's tensor scale.
    design = Design(tensor.numerics, stages=3)
    stimulus = Stimulus(values.reshape(-1, design.lanes), tensor_scales=tensor.tensor_scale)
    trace = simulate(design, stimulus, "native")
    scales, codes = trace.scales.reshape(len(values), -1), trace.codes.reshape(values.shape)
    return replace(tensor, scales=scales, codes=codes)


def through_hardware(name: str, inputs: NDArray, weights: NDArray) -> tuple[NDArray, bool]:
    """Return the layer's outputs, and whether their bits are those of `mx_pymtl.dot`."""
    a, b = converted(name, inputs), converted(name, weights)
    design = Design.from_options(format=name, dot=True, accumulate=True, stages=3)
    size, blocks_in_row = design.lanes, a.scales.shape[1]
    stimulus = Stimulus(
        a.codes.repeat(len(weights), axis=0).reshape(-1, size),
        scales=a.scales.repeat(len(weights), axis=0).ravel(),
        b_blocks=np.tile(b.codes, (len(inputs), 1)).reshape(-1, size),
        b_scales=np.tile(b.scales, (len(inputs), 1)).ravel(),
        last=(False,) * (blocks_in_row - 1) + (True,),
    )
    words = simulate(design, stimulus, "native").results
    outputs = words.view(np.float32).reshape(len(inputs), len(weights))
    if a.tensor_scale is None or b.tensor_scale is None:
        return outputs, np.array_equal(outputs, dot(a, b))
    # The hardware leaves NVFP4's two tensor scales to its user.
    one = np.float32(1)
    unscaled = dot(replace(a, tensor_scale=one), replace(b, tensor_scale=one))
    return outputs * a.tensor_scale * b.tensor_scale, np.array_equal(outputs, unscaled)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--format", nargs="+", choices=FORMATS, default=FORMATS)
    args = parser.parse_args()
    try:
        inputs, weights = first_layer()
        runs = {name: through_hardware(name, inputs, weights) for name in args.format}
    except (MxError, OSError) as error:
        parser.error(str(error))
    in_fp32 = inputs @ weights.T
    print(f"{MODEL}, {LAYER}: {len(inputs)} tokens, weights of {weights.shape}")
    rows = [["format", "relative RMS error", "bits equal mx_pymtl.dot"]]
    for name, (outputs, is_same) in runs.items():
        relative = np.linalg.norm(outputs - in_fp32) / np.linalg.norm(in_fp32)
        rows.append([name, f"{relative:.2%}", "yes" if is_same else "NO"])
    print_table(rows)
    return 0 if all(is_same for _, is_same in runs.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
