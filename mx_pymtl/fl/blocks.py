"""Converting whole blocks of input bits to scales and codes, and back. A block is a row.

If `Numerics.side` names a side input, `side` has that word for each block. It is the format code,
or the FP32 bits of the tensor scale. `random` has each element's random number, for stochastic
rounding.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl import nvfp4, ocp, paper
from mx_pymtl.fl.floats import Bytes, Exact, Words, rounded_words
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.spec.numerics import Numerics

Encoder = Callable[[Words, Numerics, Words | None, Words | None], tuple[Bytes, Bytes]]
Decoder = Callable[[Bytes, Bytes, Numerics, str, Words | None], Words]

_FAMILIES = {"ocp": ocp, "paper": paper, "nvfp4": nvfp4}
# The rule's temporary arrays are many times the size of its input, so the input is taken in parts.
_CHUNK_VALUES = 1 << 15


@np.errstate(all="ignore")
def encode_blocks(
    blocks: Words, numerics: Numerics, side: Words | None = None, random: Words | None = None
) -> tuple[Bytes, Bytes]:
    """Return the scales and the codes of `blocks`, which hold the input type's bit patterns."""
    side = _needed(numerics.side, side)
    random = _needed(numerics.random_bits and "random bits", random)
    encode = _FAMILIES[numerics.family].encode
    scales, codes = np.empty(len(blocks), np.uint8), np.empty(blocks.shape, np.uint8)
    for chunk in chunks(blocks):
        extra = (None if array is None else array[chunk] for array in (side, random))
        scales[chunk], codes[chunk] = encode(blocks[chunk], numerics, *extra)
    return scales, codes


@np.errstate(all="ignore")
def decode_blocks(
    scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None = None
) -> Exact:
    """Return the exact values of `codes` under their scales."""
    decode, side = _FAMILIES[numerics.family].decode, _needed(numerics.side, side)
    values = np.empty(codes.shape)
    for chunk in chunks(codes):
        own = None if side is None else side[chunk]
        values[chunk] = decode(scales[chunk], codes[chunk], numerics, own)
    return values


def decode_words(
    scales: Bytes, codes: Bytes, numerics: Numerics, output_type: str, side: Words | None = None
) -> Words:
    """Return the bits that a hardware decoder gives.

    Here `flush_subnormals` applies to the outputs.
    """
    kind, side = INPUT_TYPES[output_type], _needed(numerics.side, side)
    words = np.empty(codes.shape, kind.word)
    for chunk in chunks(codes):
        own = None if side is None else side[chunk]
        values = decode_blocks(scales[chunk], codes[chunk], numerics, own)
        words[chunk] = rounded_words(values, kind, numerics.flush_subnormals)
    return words


def chunks(blocks: NDArray) -> Iterator[slice]:
    rows = _CHUNK_VALUES // blocks.shape[1]
    return (slice(start, start + rows) for start in range(0, len(blocks), rows))


def _needed(name: object, given: Words | None) -> Words | None:
    if not name:
        return None
    if given is None:
        raise UsageError(f"each block needs its {name}")
    return np.asarray(given, np.uint32)
