"""The `nvfp4` family: E2M1 elements, an E4M3 scale for each block, and an FP32 tensor scale `g`.

Both quotients are computed in float64. Their operands are so short that a quotient which is not a
tie lies at least 2^-32 of itself from any tie. So it rounds as the true quotient does.
"""

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.fl import floats
from mx_pymtl.fl.floats import (
    FP32,
    Bytes,
    Exact,
    Words,
    element_values,
    exact_values,
    largest_value,
)
from mx_pymtl.spec.formats import FORMATS, NVFP4_SCALE_NAN, TENSOR_SCALE_FIELDS
from mx_pymtl.spec.numerics import Numerics

ELEMENT, SCALE = FORMATS["e2m1"], FORMATS["e4m3"]
_LEAST_G = TENSOR_SCALE_FIELDS.start << FP32.fraction_bits
_GREATEST_G = (TENSOR_SCALE_FIELDS.stop << FP32.fraction_bits) - 1


def encode(
    blocks: Words, numerics: Numerics, side: Words | None, random: Words | None
) -> tuple[Bytes, Bytes]:
    values, g = exact_values(blocks, numerics.input, numerics.flush_subnormals), _values_of(side)
    wanted = np.abs(values).max(axis=1) / (largest_value(ELEMENT) * g)
    is_finite = np.isfinite(wanted)
    nearest = np.maximum(floats.element_codes(np.where(is_finite, wanted, 0), SCALE), 1)
    scales = np.where(is_finite, nearest, NVFP4_SCALE_NAN).astype(np.uint8)
    scaled = values / (element_values(SCALE).take(scales) * g)[:, None]
    scaled = np.where(is_finite[:, None], scaled, floats.signed_zeros(blocks, numerics.input))
    return scales, floats.element_codes(scaled, ELEMENT)


def decode(scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None) -> Exact:
    factors = element_values(SCALE).take(scales) * _values_of(side)
    return element_values(ELEMENT).take(codes) * factors[:, None]


def largest_finite(words: Words, numerics: Numerics) -> int:
    """Return the bits of the largest finite magnitude among `words`."""
    sign = floats.sign_bit(numerics.input)
    magnitudes, infinity = words & (sign - 1), sign - (1 << numerics.input.fraction_bits)
    return int(np.max(magnitudes, where=magnitudes < infinity, initial=0))


def tensor_scale_for(word: int, numerics: Numerics) -> np.float32:
    """Return the NVFP4 tensor scale for a tensor whose largest magnitude has the bits `word`."""
    kind = numerics.input
    largest = exact_values(np.array([word], kind.word), kind, numerics.flush_subnormals)
    g = floats.rounded_words(largest / (largest_value(ELEMENT) * largest_value(SCALE)), FP32)
    return g.clip(_LEAST_G, _GREATEST_G).view(np.float32)[0] if largest else np.float32(1)


def checked_tensor_scale(given: object) -> np.float32:
    """Return a user's tensor scale, rounded to FP32. Refuse one that is out of range."""
    try:
        g = floats.rounded_words(np.asarray(given, np.float64).reshape(1), FP32)
        if _LEAST_G <= g[0] <= _GREATEST_G:
            return g.view(np.float32)[0]
    except (TypeError, ValueError, OverflowError):
        pass
    raise UsageError(f"a tensor scale must be one number from 2^-100 to below 2^100; got {given}")


def _values_of(side: Words | None) -> Exact:
    """Return the value of each tensor scale, or NaN for one that is out of range."""
    assert side is not None
    is_legal = (side >= _LEAST_G) & (side <= _GREATEST_G)
    return np.where(is_legal, side.view(np.float32), np.nan).astype(np.float64)
