"""Count where torchao's `nvfp4_quantize` differs from the exact rule, and find each cause.

Both are given the same tensor scale. It needs the `torchao` extra.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from mx_pymtl import MxError, quantize
from mx_pymtl.cli.console import print_table
from mx_pymtl.files.inputs import open_inputs
from mx_pymtl.fl.floats import element_codes, element_values
from mx_pymtl.fl.nvfp4 import ELEMENT, SCALE
from mx_pymtl.fl.packing import unpack
from mx_pymtl.spec.formats import Format
from mx_pymtl.support.tools import extra_needed

with extra_needed("torchao"):
    import torch
    from torchao.prototype.mx_formats.nvfp4_tensor import nvfp4_quantize

CAUSES = ("smallest scale", "rounded scale", "rounded quotient", "unexplained")
TORCHAOS_SMALLEST_SCALE = 0x08
# torchao reaches each quotient through at most three roundings to FP32.
SLACK = 3 * 2.0**-24


def is_near(codes: np.ndarray, quotients: np.ndarray, element: Format) -> np.ndarray:
    """Whether each code is the nearest to some value within SLACK of its exact quotient."""
    low, high = (element_codes(quotients * (1 + way * SLACK), element) for way in (-1, 1))
    return (codes == low) | (codes == high)


def differences(blocks: np.ndarray) -> Counter[str]:
    """For blocks of 16, how many elements have another code or another scale, by cause."""
    ours, exact = quantize(blocks, "nvfp4"), blocks.astype(np.float64)
    g = float(ours.tensor_scale or 1)
    tensor = torch.from_numpy(blocks.astype(np.float32)).to(getattr(torch, blocks.dtype.name))
    scales, packed = nvfp4_quantize(tensor, 16, torch.tensor(g, dtype=torch.float32))
    scales, codes = scales.view(torch.uint8).numpy(), unpack(packed.numpy(), 4, 16)

    is_raised = (ours.scales < scales) & (scales == TORCHAOS_SMALLEST_SCALE)
    scale_is_near = is_near(scales, np.abs(exact).max(axis=1, keepdims=True) / (6 * g), SCALE)
    code_is_near = is_near(codes, exact / (element_values(SCALE)[scales] * g), ELEMENT)
    same_scale = scales == ours.scales
    causes = {
        "unexplained": ~code_is_near | ~(same_scale | is_raised | scale_is_near),
        "smallest scale": is_raised,
        "rounded scale": ~same_scale,
        "rounded quotient": codes != ours.codes,
    }
    found = np.select(list(causes.values()), list(causes), "none")
    return Counter(dict(zip(*np.unique(found, return_counts=True), strict=True)))


def study(path: Path, patterns: list[str]) -> bool:
    rows: list[list[object]] = [["elements", "all", *CAUSES]]
    unexplained = 0
    for input_type in ("fp32", "bf16"):
        counts: Counter[str] = Counter()
        with open_inputs(path, patterns=patterns, input_type=input_type) as tensors:
            for flat in (tensor.load().ravel() for tensor in tensors):
                if whole := len(flat) // 16 * 16:
                    counts += differences(flat[:whole].reshape(-1, 16))
        rows.append([input_type, counts.total(), *(counts[cause] for cause in CAUSES)])
        unexplained += counts["unexplained"]
    print_table(rows)
    return not unexplained


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--tensor", action="append", default=[], metavar="GLOB")
    args = parser.parse_args()
    try:
        sys.exit(0 if study(args.weights, args.tensor) else 1)
    except (MxError, OSError) as error:
        parser.error(str(error))
