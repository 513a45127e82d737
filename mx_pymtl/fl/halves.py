"""A short cut for E5M2 and E4M3, in which nearly every element is normal.

A normal element is its input's top bits, less the scale, plus a carry. Working that out on
16-bit halves is quicker than any table. Whatever is not normal is left to the caller.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.formats import SCALE_NAN
from mx_pymtl.options import Numerics

Halves = NDArray[np.uint16]

_FRACTION_BITS = 7
_MAGNITUDE = np.uint16(0x7FFF)


def top_halves(words: NDArray[np.uint32]) -> Halves:
    """The top 16 bits of each word, with the last set if any lower bit is."""
    halves, low = np.empty(len(words), np.uint16), words.astype(np.uint16)
    # Read from two bytes on, each word has its top half at the bottom. That saves a shift.
    halves[:-1] = words.astype("<u4", copy=False).view("<u2")[1:-1].view("<u4")
    halves[-1] = words[-1] >> 16
    halves |= np.minimum(low, _filled(1, np.uint16, len(low)), out=low)
    return halves


def largest_words(halves: Halves, block_size: int) -> NDArray[np.uint32]:
    """Each block's largest magnitude. A sliding window beats numpy's reduction of short rows."""
    largest = halves & _MAGNITUDE
    for step in (1 << n for n in range(block_size.bit_length() - 1)):
        largest = np.maximum(largest[:-step], largest[step:])
    return largest[::block_size].astype(np.uint32) << np.uint32(16)


def normal_codes(
    halves: Halves, scales: NDArray[np.uint8], numerics: Numerics
) -> tuple[NDArray[np.uint8], NDArray[np.intp]]:
    """The codes of the normal elements, and the positions of all the others."""
    element = numerics.element
    dropped = _FRACTION_BITS - element.mantissa_bits
    half = 1 << (dropped - 1)
    carry = {"nearest-even": half - 1, "nearest-away": half, "toward-zero": 0}[
        str(numerics.rounding)
    ]
    # A block that is not finite, or in which subnormal inputs show, is pushed out of range.
    is_plain = (scales >= element.bias) & (scales != SCALE_NAN)
    base = np.where(is_plain, scales.astype(np.int16) - element.bias, SCALE_NAN) << _FRACTION_BITS

    shifted = (halves & _MAGNITUDE).view(np.int16)
    shifted -= (base - carry).repeat(numerics.block_size)
    others = np.flatnonzero(shifted < (1 << _FRACTION_BITS) + carry)
    if numerics.rounding == "nearest-even":
        shifted += (halves.view(np.int16) >> dropped) & 1
    shifted >>= dropped
    codes = shifted.astype(np.uint8)
    np.minimum(codes, _filled(element.largest_code, np.uint8, len(codes)), out=codes)
    codes |= (halves > _MAGNITUDE).view(np.uint8) * np.uint8(0x80)
    return codes, others


@lru_cache(maxsize=4)
def _filled(value: int, dtype: type, size: int) -> NDArray:
    """numpy's minimum is ten times quicker against an array than against a scalar."""
    return np.full(size, value, dtype)
