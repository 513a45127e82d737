"""Whole blocks of input bits to scales and codes, and back to values."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl import ocp, paper
from mx_pymtl.formats import SCALE_BIAS, SCALE_NAN
from mx_pymtl.options import Numerics

Bytes = NDArray[np.uint8]
Words = NDArray[np.unsignedinteger]

# Small enough for every temporary to stay in the processor's cache.
_CHUNK_VALUES = 1 << 17


def encode_blocks(blocks: Words, numerics: Numerics) -> tuple[Bytes, Bytes]:
    """The scales and codes of `blocks`: the input type's bit patterns, a block to a row."""
    encode = paper.encode if numerics.is_paper else ocp.encode
    scales, codes = np.empty(len(blocks), np.uint8), np.empty(blocks.shape, np.uint8)
    rows = _CHUNK_VALUES // numerics.block_size
    for start in range(0, len(blocks), rows):
        chunk = slice(start, start + rows)
        scales[chunk], codes[chunk] = encode(_as_fp32(blocks[chunk], numerics), numerics)
    return scales, codes


def decode_blocks(scales: Bytes, codes: Bytes, numerics: Numerics) -> NDArray[np.float64]:
    """The exact values of `codes`, a block to a row."""
    factors = np.ldexp(1.0, scales.astype(np.int32) - SCALE_BIAS)
    factors[scales == SCALE_NAN] = np.nan
    elements = element_values(numerics).take(codes)
    values = elements * factors[:, None]
    if numerics.has_paper_floats:
        infinite = scales == paper.SCALE_INFINITY
        negative = codes[infinite] >> numerics.element.magnitude_bits
        values[infinite] = np.where(negative, -np.inf, np.inf)
    return values


@lru_cache(maxsize=64)
def element_values(numerics: Numerics) -> NDArray[np.float64]:
    """The value of every code of the element format."""
    element = numerics.element
    codes = np.arange(1 << element.bits)
    if element.is_integer and not numerics.is_paper:
        return np.ldexp(codes.astype(np.int8).astype(np.float64), -element.mantissa_bits)
    negative, magnitude = np.divmod(codes, 1 << element.magnitude_bits)
    field, mantissa = np.divmod(magnitude, 1 << element.mantissa_bits)
    significand = (field > 0) + mantissa / (1 << element.mantissa_bits)
    values = np.ldexp(significand, np.maximum(field, 1) - element.bias)
    reserved = magnitude > element.largest_code
    values[reserved] = np.where(mantissa[reserved] == 0, np.inf, np.nan)
    return np.where(negative, -values, values)


def _as_fp32(blocks: Words, numerics: Numerics) -> NDArray[np.uint32]:
    """Every BF16 and FP16 value is exactly an FP32 value."""
    if numerics.input_type == "bf16":
        return blocks.astype(np.uint32) << np.uint32(16)
    with np.errstate(invalid="ignore"):
        return blocks.view(numerics.input.dtype).astype(np.float32, copy=False).view(np.uint32)
