"""The bits that every level must give: those of the code behind `quantize` and `dequantize`.

That code takes one format and one tensor scale at a time, while hardware takes them with each
block. So the blocks are sorted into groups that agree in both.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.c.library import installed
from mx_pymtl.fl.floats import Bytes, Words
from mx_pymtl.spec.formats import INPUT_TYPES, SCALE_NAN
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.tensors import engine


def encode(
    blocks: Words, numerics: Numerics, side: Words | None, random: Words | None
) -> tuple[Bytes, Bytes]:
    """Return each block's scale and codes. A format code that is not built gives a NaN block."""
    scales = np.full(len(blocks), SCALE_NAN, np.uint8)
    codes = np.zeros(blocks.shape, np.uint8)
    for rows, own, tensor_scales in _groups(numerics, side):
        own_random = None if random is None else random[rows]
        scales[rows], codes[rows] = engine.encode(blocks[rows], own, tensor_scales, own_random)
    return scales, codes


def decode(
    scales: Bytes, codes: Bytes, numerics: Numerics, output_type: str, side: Words | None
) -> Words:
    """Return each element's value as bits. A format code that is not built gives NaNs."""
    kind = INPUT_TYPES[output_type]
    words = np.full(codes.shape, np.nan, kind.dtype).view(kind.word)
    for rows, own, tensor_scales in _groups(numerics, side):
        words[rows] = engine.decode(scales[rows], codes[rows], own, output_type, tensor_scales)
    return words


def _groups(
    numerics: Numerics, side: Words | None
) -> Iterator[tuple[slice | NDArray, Numerics, Words | None]]:
    """Sort blocks into groups that share one format and one tensor scale.

    Yield the rows of each group, the numerics of its format, and any tensor scales.
    """
    if not installed():
        warnings.warn(
            "without the C library, the fl level is only checked against itself", stacklevel=1
        )
    if side is None:
        yield slice(None), numerics, None
    elif numerics.has_format_code:
        for element in numerics.formats:
            if (rows := side == element.code).any():
                yield rows, replace(numerics, format=element.name), None
    else:
        order = np.argsort(side)
        for rows in np.split(order, np.flatnonzero(np.diff(side[order])) + 1):
            yield rows, numerics, side[rows]
