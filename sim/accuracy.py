"""Run a weights file through every format and level, and print the accuracy of each."""

import argparse
import sys
from pathlib import Path

import numpy as np

from mx_pymtl import MxError, Numerics
from mx_pymtl.cli.console import notice, print_table, progress_bar
from mx_pymtl.files.inputs import open_inputs
from mx_pymtl.fl.accuracy import measure
from mx_pymtl.fl.tensor import convert
from mx_pymtl.formats import FORMATS
from mx_pymtl.harness import LEVELS
from mx_pymtl.harness.bulk import level_encoder

SETTINGS = {
    "ocp, floor": {},
    "ocp, rceil": {"scale_rule": "rceil"},
    "paper": {"profile": "paper"},
}


def whole_blocks(path: Path, patterns: list[str]) -> np.ndarray:
    """Each tensor flattened, less any short last block."""
    with open_inputs(path, patterns=patterns, input_type="fp32", notice=notice) as tensors:
        flat = [tensor.load().ravel() for tensor in tensors]
    return np.concatenate([values[: len(values) // 32 * 32] for values in flat]).reshape(-1, 32)


def study(blocks: np.ndarray, rtl_blocks: int) -> bool:
    rows: list[list[str]] = [["SNR dB", *FORMATS]]
    differing = []
    with progress_bar(len(SETTINGS) * len(FORMATS), " designs") as bar:
        for title, options in SETTINGS.items():
            rows.append([title])
            for name in FORMATS:
                numerics = Numerics(name, **options)  # type: ignore[arg-type]
                reference = convert(blocks, numerics, -1)
                rows[-1].append(f"{measure(blocks, reference).snr_db or 0:.1f}")
                for level in LEVELS[1:]:
                    part = slice(None, None, -(-len(blocks) // rtl_blocks) if level == "rtl" else 1)
                    result = convert(blocks[part], numerics, -1, level_encoder(level))
                    same_scales = np.array_equal(result.scales, reference.scales[part])
                    if not (same_scales and np.array_equal(result.codes, reference.codes[part])):
                        differing.append(f"{title}, {name}, {level}")
                bar.update()
    print_table(rows)
    print(f"{len(blocks)} blocks, of which up to {rtl_blocks} at level rtl")
    print("levels that differ from fl:", "; ".join(differing) or "none")
    return not differing


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--tensor", action="append", default=[], metavar="GLOB")
    parser.add_argument("--rtl-blocks", type=int, default=100, help="level rtl is slow: a sample")
    args = parser.parse_args()
    try:
        blocks = whole_blocks(args.weights, args.tensor)
        if not len(blocks):
            parser.error(f"{args.weights} has no whole block")
        return 0 if study(blocks, max(args.rtl_blocks, 1)) else 1
    except (MxError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
