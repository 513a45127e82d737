"""Print each format's accuracy on a weights file, and check that the levels agree on it."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mx_pymtl import MxError, MxTensor, Numerics
from mx_pymtl.cli.console import notice, print_table, progress_bar
from mx_pymtl.files.inputs import open_inputs
from mx_pymtl.fl.blocks import decode_words
from mx_pymtl.harness import LEVELS
from mx_pymtl.harness.bulk import level_decoder, level_encoder
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.arrays import input_type_of
from mx_pymtl.tensors.tensor import convert, draw_random, measure, side_words

COLUMNS = ("e5m2", "e4m3", "e3m2", "e2m3", "e2m1", "nvfp4", "int8")
SETTINGS: dict[str, dict] = {
    "default": {},
    "rceil": {"scale_rule": "rceil"},
    "stochastic": {"rounding": "stochastic"},
    "paper": {"profile": "paper"},
}


def whole_blocks(path: Path, patterns: list[str], input_type: str) -> list[np.ndarray]:
    """Each tensor flattened, less any short last block of 32."""
    with open_inputs(path, patterns=patterns, input_type=input_type, notice=notice) as tensors:
        flat = [tensor.load().ravel() for tensor in tensors]
    return [values[: len(values) // 32 * 32] for values in flat if len(values) >= 32]


def agrees(level: str, arrays: list[np.ndarray], results: list[MxTensor], most: int) -> bool:
    """Whether `level` converts, and decodes, up to `most` blocks as `fl` does."""
    numerics = results[0].numerics
    count = sum(result.scales.size for result in results)

    def rows(parts: Sequence[Any], *shape: int) -> np.ndarray:
        return np.concatenate(parts).reshape(count, *shape)[:: -(-count // most)]

    blocks = rows(arrays, numerics.block_size).view(numerics.input.word)
    scales, codes = rows([r.scales for r in results]), rows([r.codes for r in results], -1)
    side = random = None
    if numerics.side:
        side = rows([side_words(r.tensor_scale, r.scales.size) for r in results])
    if numerics.random_bits:
        random = rows([draw_random(numerics, array.shape) for array in arrays], -1)
    got = level_encoder(level)(blocks, numerics, side, random)
    if not all(map(np.array_equal, got, (scales, codes))):
        return False
    arguments = scales, codes, numerics, numerics.input_type, side
    return numerics.is_paper or np.array_equal(
        level_decoder(level)(*arguments), decode_words(*arguments)
    )


def study(
    arrays: list[np.ndarray], formats: Sequence[str], levels: Sequence[str], rtl_blocks: int
) -> bool:
    rows: list[list[str]] = [["SNR dB", *formats]]
    differing, input_type = [], input_type_of(arrays[0]).name
    with progress_bar(len(SETTINGS) * len(formats), " designs") as bar:
        for title, options in SETTINGS.items():
            rows.append([title])
            for name in formats:
                bar.update()
                if name == "nvfp4" and options:
                    rows[-1].append("-")
                    continue
                numerics = Numerics(name, input_type=input_type, **options)
                results = [convert(array, numerics, -1) for array in arrays]
                accuracy = sum((measure(array, numerics) for array in arrays), Accuracy())
                rows[-1].append(f"{accuracy.snr_db or 0:.1f}")
                for level in levels:
                    most = rtl_blocks if level == "rtl" else sys.maxsize
                    if level != "fl" and not agrees(level, arrays, results, most):
                        differing.append(f"{title}, {name}, {level}")
    print_table(rows)
    print(f"{sum(map(len, arrays))} values; at level rtl, up to {rtl_blocks} blocks of them")
    print(f"of {', '.join(levels)}, these differ from fl:", "; ".join(differing) or "none")
    return not differing


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", type=Path)
    parser.add_argument("--tensor", action="append", default=[], metavar="GLOB")
    parser.add_argument("--input-type", choices=INPUT_TYPES, default="fp32")
    parser.add_argument("--formats", nargs="+", choices=COLUMNS, default=COLUMNS)
    parser.add_argument("--levels", nargs="+", choices=LEVELS, default=LEVELS)
    parser.add_argument("--rtl-blocks", type=int, default=100, help="level rtl is slow: a sample")
    args = parser.parse_args()
    try:
        if not (arrays := whole_blocks(args.weights, args.tensor, args.input_type)):
            parser.error(f"{args.weights} has no whole block")
        return 0 if study(arrays, args.formats, args.levels, max(args.rtl_blocks, 1)) else 1
    except (MxError, OSError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    sys.exit(main())
