"""Converting bit patterns to exact values, and back.

An exact value is a float64 that is not subnormal. No subnormal passes through the processor's own
conversions either, so its flush-to-zero mode changes nothing here.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.spec.formats import INPUT_TYPES, Format, InputType

Bytes = NDArray[np.uint8]
Words = NDArray[np.unsignedinteger]
Exact = NDArray[np.float64]
Rounder = Callable[[Exact], Exact]

FP32 = INPUT_TYPES["fp32"]


@np.errstate(all="ignore")
def exact_values(words: Words, kind: InputType, flush: bool = False) -> Exact:
    """Return the value of each word. With `flush`, a subnormal is a zero of its sign."""
    values = words.view(kind.dtype).astype(np.float64)
    magnitudes = words & (sign_bit(kind) - 1)
    tiny = magnitudes < 1 << kind.fraction_bits
    ulp = 0 if flush else smallest_normal(kind) / 2**kind.fraction_bits
    return np.where(tiny, np.copysign(magnitudes * ulp, signed_zeros(words, kind)), values)


@np.errstate(all="ignore")
def rounded_words(values: Exact, kind: InputType, flush: bool = False) -> Words:
    """Return the bits of each value, rounded once with ties to even. Every NaN is the positive
    quiet one.

    With `flush`, a value below the smallest normal becomes a zero of its sign.
    """
    # A value beyond the type's range, or a NaN, goes on as the power of two that means infinity.
    magnitudes, beyond = np.abs(values), 2.0 ** (kind.bias + 1)
    magnitudes = np.where(magnitudes < beyond, magnitudes, beyond)
    if flush:
        magnitudes = np.where(magnitudes < smallest_normal(kind), 0, magnitudes)
    words = magnitude_codes(magnitudes, kind.fraction_bits, kind.bias)
    nan = 1 << (kind.fraction_bits - 1)
    words |= np.where(np.isnan(values), nan, np.signbit(values) * sign_bit(kind))
    return words.astype(kind.word)


def magnitude_codes(
    magnitudes: Exact, mantissa_bits: int, bias: int, rounder: Rounder = np.rint
) -> NDArray[np.int64]:
    """Return the exponent field and mantissa of finite magnitudes, in a format with no largest
    value.

    An *ulp* is the weight of the mantissa's last bit. In E2M1, 2.5 lies in the binade of 2^1, where
    an ulp is 1. So it is 2.5 ulps, which `rounder` makes 2 or 3. The binade below adds its 2 codes,
    which gives code 4 or 5.
    """
    emin = 1 - bias
    binade = np.frexp(np.maximum(magnitudes, 2.0**emin))[1] - 1
    ulps = rounder(np.ldexp(magnitudes, mantissa_bits - binade))
    return ((binade - emin).astype(np.int64) << mantissa_bits) + ulps.astype(np.int64)


def element_codes(
    values: Exact, element: Format, rounder: Rounder = np.rint, overflows: bool = False
) -> Bytes:
    """Return the codes of finite values, rounded once and saturated at the largest element.

    With `overflows`, a value that rounds to more than that becomes infinity or NaN instead.
    """
    magnitudes = np.abs(values)
    if not overflows:
        magnitudes = np.minimum(magnitudes, largest_value(element))
    codes = magnitude_codes(magnitudes, element.mantissa_bits, element.bias, rounder)
    codes = np.minimum(codes, element.largest_code + 1)
    sign = 1 << element.magnitude_bits
    negated = -codes % (2 * sign) if element.is_integer else codes | sign
    return np.where(np.signbit(values), negated, codes).astype(np.uint8)


@cache
def element_values(element: Format) -> Exact:
    """Return the value of each of the 256 bytes as an element.

    Bits above the element are ignored.
    """
    codes = np.arange(256) % (1 << element.bits)
    if element.is_integer:
        signed = codes - (codes >> element.magnitude_bits << element.bits)
        return np.ldexp(signed.astype(np.float64), -element.mantissa_bits)
    negative, magnitude = np.divmod(codes, 1 << element.magnitude_bits)
    field, mantissa = np.divmod(magnitude, 1 << element.mantissa_bits)
    significand = (field > 0) + mantissa / (1 << element.mantissa_bits)
    values = np.ldexp(significand, np.maximum(field, 1) - element.bias)
    reserved = magnitude > element.largest_code
    values[reserved] = np.where(mantissa[reserved] == 0, np.inf, np.nan)
    return np.where(negative, -values, values)


def largest_value(element: Format) -> float:
    return float(element_values(element)[element.largest_code])


def smallest_normal(kind: InputType) -> float:
    return 2.0 ** (1 - kind.bias)


def sign_bit(kind: InputType) -> int:
    return 1 << (kind.bits - 1)


def signed_zeros(words: Words, kind: InputType) -> Exact:
    return np.where(words >> (kind.bits - 1), -0.0, 0.0)
