"""The `ocp` profile.

`scale_of` and `code_of` state the rule, on exact values. `encode` is quick because it looks
their answers up: a value's top bits, and whether any lower bit is set, decide them.
`halves` is a short cut round those tables, and a test holds it to them for every case.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl import halves
from mx_pymtl.formats import SCALE_BIAS, SCALE_NAN
from mx_pymtl.options import Numerics

_SIGN = np.uint32(0x8000_0000)
_SMALLEST_NORMAL = 0x0080_0000
_FRACTION_BITS = 23
_INVERSE_SCALES = np.ldexp(np.float32(1), SCALE_BIAS - np.arange(256))
_ROUNDERS: dict[str | None, Callable[[NDArray[np.float64]], NDArray[np.float64]]] = {
    "nearest-even": np.rint,
    "nearest-away": lambda steps: np.floor(steps + 0.5),
    "toward-zero": np.floor,
}


def scale_of(largest: NDArray[np.float64], numerics: Numerics) -> NDArray[np.uint8]:
    """The scale of a block, from its largest magnitude f * 2^k."""
    element = numerics.element
    half_f, k_plus_one = np.frexp(largest)
    f, k = 2 * half_f, k_plus_one - 1
    step = 2.0**-element.mantissa_bits
    up = {
        "floor": False,
        "rceil": f > 1 + element.largest_mantissa * step,
        "even": f >= 2 - step / 2,
        "ceil": f > 1,
    }[str(numerics.scale_rule)]
    scale = np.clip(k + up - element.emax + SCALE_BIAS, 0, SCALE_NAN - 1)
    return np.select([largest == 0, np.isfinite(largest)], [0, scale], SCALE_NAN).astype(np.uint8)


def code_of(scaled: NDArray[np.float64], numerics: Numerics) -> NDArray[np.uint8]:
    """The element of a finite value that has been divided by its scale."""
    element = numerics.element
    emin = 1 - element.bias
    magnitude = np.abs(scaled)
    binade = np.frexp(np.maximum(magnitude, 2.0**emin))[1] - 1
    steps = _ROUNDERS[numerics.rounding](np.ldexp(magnitude, element.mantissa_bits - binade))
    code = ((binade - emin) << element.mantissa_bits) + steps.astype(np.int64)
    code = np.minimum(code, element.largest_code)
    negated = -code if element.is_integer else code | 1 << element.magnitude_bits
    return np.where(np.signbit(scaled), negated, code).astype(np.uint8)


def encode(
    words: NDArray[np.uint32], numerics: Numerics
) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The scales and codes of blocks of FP32 bits, a block to a row."""
    dropped, scale_table, _ = _tables(numerics)
    flat, size = words.ravel(), numerics.block_size
    if numerics.flush_subnormals:
        smallest = _SMALLEST_NORMAL + ((SCALE_BIAS - numerics.input.bias) << _FRACTION_BITS)
        flat = np.where(flat & ~_SIGN < smallest, flat & _SIGN, flat)

    if numerics.element.exponent_bits < 4:
        largest = np.maximum.reduceat(flat & ~_SIGN, np.arange(0, flat.size, size))
        scales = scale_table.take(_index(largest, dropped))
        return scales, _look_up(flat.reshape(-1, size), scales, numerics)

    tops = halves.top_halves(flat)
    scales = scale_table.take(_index(halves.largest_words(tops, size), dropped))
    codes, others = halves.normal_codes(tops, scales, numerics)
    if len(others) > flat.size // 8:
        return scales, _look_up(flat.reshape(-1, size), scales, numerics)
    codes[others] = _look_up(flat[others, None], scales[others // size], numerics).ravel()
    return scales, codes.reshape(-1, size)


def _look_up(
    rows: NDArray[np.uint32], scales: NDArray[np.uint8], numerics: Numerics
) -> NDArray[np.uint8]:
    """The codes of FP32 bits, with a scale for each row."""
    dropped, _, code_table = _tables(numerics)
    # The product is exact unless it is far too small for any element.
    product = _INVERSE_SCALES.take(scales).repeat(rows.shape[1]).reshape(rows.shape)
    with np.errstate(invalid="ignore", under="ignore"):
        product *= rows.view(np.float32)
    scaled = product.view(np.uint32)
    if (nonfinite := scales == SCALE_NAN).any():
        scaled[nonfinite] = rows[nonfinite] & _SIGN
    return code_table.take(_index(scaled, dropped))


def _index(words: NDArray[np.uint32], dropped: int) -> NDArray[np.uint32]:
    """The top bits of each word, with the last of them set if any dropped bit is."""
    mask = np.uint32((1 << dropped) - 1)
    index = words & mask
    index += mask
    index |= words
    index >>= np.uint32(dropped)
    return index


@lru_cache(maxsize=64)
def _tables(numerics: Numerics) -> tuple[int, NDArray[np.uint8], NDArray[np.uint8]]:
    # Below the mantissa: a guard bit, one more for a subnormal maximum, and the sticky bit.
    dropped = _FRACTION_BITS - numerics.element.mantissa_bits - 3
    words = np.arange(1 << (32 - dropped), dtype=np.uint32) << np.uint32(dropped)
    with np.errstate(invalid="ignore"):
        values = words.view(np.float32).astype(np.float64)
    finite = np.where(np.isfinite(values), values, 0)
    return dropped, scale_of(np.abs(values), numerics), code_of(finite, numerics)
