"""The functional level as a PyMTL3 component."""

import numpy as np
from pymtl3 import Component, blocking

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.options import Design, Numerics
from mx_pymtl.transactions import Elements, Values


def convert_block(block: Values, numerics: Numerics) -> Elements:
    if len(block.values) != numerics.block_size:
        raise UsageError(f"a block has {numerics.block_size} values; got {len(block.values)}")
    words = np.array([[int(value) for value in block.values]], numerics.input.word)
    scales, codes = encode_blocks(words, numerics)
    return Elements(int(scales[0]), tuple(codes[0].tolist()), block.last)


class ConverterFL(Component):
    """Untimed: `convert` takes a whole block and returns its elements."""

    def construct(s, design: Design) -> None:
        s.numerics = design.numerics

    @blocking
    def convert(s, block: Values) -> Elements:
        return convert_block(block, s.numerics)

    def line_trace(s) -> str:
        return str(s.convert)
