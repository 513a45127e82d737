"""Converting many blocks at a chosen level."""

from collections.abc import Callable

import numpy as np

from mx_pymtl.errors import MxError
from mx_pymtl.fl.blocks import Bytes, Words, encode_blocks
from mx_pymtl.fl.tensor import Encoder
from mx_pymtl.harness.levels import LEVELS, NATIVE, simulate
from mx_pymtl.harness.stimulus import Stimulus
from mx_pymtl.options import Design, Numerics, require

# Values in one run: a second's work at most, so that progress shows and memory stays flat.
_RUN_VALUES = {"fl": 1 << 22, "cl": 1 << 17, "rtl": 1 << 12, "verilog": 1 << 21}


def level_encoder(
    level: str,
    build: Callable[[Numerics], Design] = Design,
    progress: Callable[[int], object] = lambda blocks: None,
) -> Encoder:
    """A block encoder that runs at `level`. The Verilog is driven by the native loop."""
    require("level", level, LEVELS)

    def encode_run(blocks: Words, numerics: Numerics) -> tuple[Bytes, Bytes]:
        if level == "fl":
            return encode_blocks(blocks, numerics)
        design = build(numerics)
        trace = simulate(design, Stimulus(blocks), NATIVE if level == "verilog" else level)
        if trace.codes.size != blocks.size:
            raise MxError(
                f"level {level} gave {trace.codes.size} elements for {blocks.size} values"
            )
        return trace.scales[:: design.beats], trace.codes.reshape(blocks.shape)

    def encode(blocks: Words, numerics: Numerics) -> tuple[Bytes, Bytes]:
        scales, codes = np.empty(len(blocks), np.uint8), np.empty(blocks.shape, np.uint8)
        rows = _RUN_VALUES[level] // numerics.block_size
        for start in range(0, len(blocks), rows):
            run = slice(start, start + rows)
            scales[run], codes[run] = encode_run(blocks[run], numerics)
            progress(len(scales[run]))
        return scales, codes

    return encode
