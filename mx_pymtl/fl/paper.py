"""The `paper` family: the algorithm of Gorodecky and Sousa, as docs/paper.md reads it."""

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl import floats
from mx_pymtl.fl.floats import FP32, Bytes, Exact, Words, element_values
from mx_pymtl.fl.ocp import FACTORS
from mx_pymtl.spec.formats import SCALE_NAN, Format
from mx_pymtl.spec.numerics import Numerics

SCALE_INFINITY = 0xFE
_SPECIAL = 255

Integers = NDArray[np.int32]


def encode(
    blocks: Words, numerics: Numerics, side: Words | None, random: Words | None
) -> tuple[Bytes, Bytes]:
    element, kind = numerics.element, numerics.input
    bits = floats.rounded_words(floats.exact_values(blocks, kind), FP32).view(np.int32)
    sign, exponent, fraction = blocks >> (kind.bits - 1), bits >> 23 & 0xFF, bits & 0x7F_FFFF
    special = exponent == _SPECIAL

    largest = np.where(special, 0, exponent).max(axis=1)
    scales = np.maximum(largest - element.paper_emax, 0)
    distance = scales[:, None] + element.paper_emax - exponent
    if element.is_integer:
        magnitudes = np.where(exponent == 0, 0, _integer(distance, fraction))
    else:
        magnitudes = np.minimum(_float(distance, fraction, element), numerics.largest_code)
    magnitudes[special] = 0

    if numerics.nonfinite == "propagate":
        has_special, has_nan = special.any(axis=1), (special & (fraction != 0)).any(axis=1)
        if element.is_integer:
            scales[has_special], magnitudes[has_special] = SCALE_NAN, 0
        else:
            infinity = ((1 << element.exponent_bits) - 1) << element.mantissa_bits
            nan = infinity | max((1 << element.mantissa_bits) - 2, 1)
            scales[has_special], magnitudes[has_special] = SCALE_INFINITY, infinity
            scales[has_nan], magnitudes[has_nan] = SCALE_NAN, nan
    return scales.astype(np.uint8), (sign << element.magnitude_bits | magnitudes).astype(np.uint8)


def decode(scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None) -> Exact:
    """Return the values of MX elements, as the paper's algorithm encodes them.

    There INT8 has a sign bit, and one scale means infinity.
    """
    element = numerics.element
    negative, magnitudes = np.divmod(codes, 1 << element.magnitude_bits)
    values = element_values(element).take(magnitudes) * FACTORS[scales, None]
    if not element.is_integer:
        values[scales == SCALE_INFINITY] = np.inf
    return np.where(negative & 1, -values, values)


def _float(distance: Integers, fraction: Integers, element: Format) -> Integers:
    top_field, bits = (1 << element.exponent_bits) - 2, element.mantissa_bits
    field = top_field - distance
    mantissa = ((fraction >> (22 - bits)) + 1) >> 1
    return np.where(field < 0, 0, (field << bits) + mantissa)


def _integer(distance: Integers, fraction: Integers) -> Integers:
    halves = (1 << 23 | fraction) >> (16 + np.clip(distance, 0, 8))
    return np.minimum((halves + 1) >> 1, 127)
