"""The `ocp` family: the OCP Microscaling standard, on exact values."""

from dataclasses import replace

import numpy as np

from mx_pymtl.fl import floats
from mx_pymtl.fl.floats import Bytes, Exact, Words, element_values
from mx_pymtl.spec.formats import SCALE_BIAS, SCALE_NAN
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built

FACTORS = np.append(np.ldexp(1.0, np.arange(SCALE_NAN) - SCALE_BIAS), np.nan)


def scale_of(largest: Exact, numerics: Numerics) -> Bytes:
    """Return the scale of each block, from its largest magnitude f * 2^k."""
    element = numerics.element
    half_f, k_plus_one = np.frexp(largest)
    f, k = 2 * half_f, k_plus_one - 1
    ulp, top = 2.0**-element.mantissa_bits, floats.largest_value(element) / 2**element.emax
    raises_scale = {
        "floor": False,
        "rceil": f > top,
        "even": f >= 2 - ulp / 2,
        "ceil": f > 1,
        "fit": np.rint(f / ulp) * ulp > top,
    }
    up = built(raises_scale, numerics.scale_rule, "the functional level")
    scale = np.clip(k + up - element.emax + SCALE_BIAS, 0, SCALE_NAN - 1)
    return np.select([largest == 0, np.isfinite(largest)], [0, scale], SCALE_NAN).astype(np.uint8)


def code_of(scaled: Exact, numerics: Numerics, random: Words | None = None) -> Bytes:
    """Return the codes of finite values that have been divided by their scales."""

    def stochastic(ulps: Exact) -> Exact:
        assert random is not None
        whole = 2.0 ** (int(numerics.random_bits or 0) + 1)
        return np.floor((np.floor(ulps * whole) + 2.0 * random + 1) / whole)

    rounders = {
        "nearest-even": np.rint,
        "nearest-away": lambda ulps: np.floor(ulps + 0.5),
        "toward-zero": np.floor,
        "stochastic": stochastic,
    }
    rounder = built(rounders, numerics.rounding, "the functional level")
    return floats.element_codes(scaled, numerics.element, rounder, numerics.overflows)


def encode(
    blocks: Words, numerics: Numerics, side: Words | None, random: Words | None
) -> tuple[Bytes, Bytes]:
    if side is None:
        values = floats.exact_values(blocks, numerics.input, numerics.flush_subnormals)
        scales = scale_of(np.abs(values).max(axis=1), numerics)
        scaled = values / FACTORS[scales, None]
        scaled = np.where(np.isnan(scaled), floats.signed_zeros(blocks, numerics.input), scaled)
        return scales, code_of(scaled, numerics, random)
    scales, codes = np.full(len(blocks), SCALE_NAN, np.uint8), np.zeros(blocks.shape, np.uint8)
    for element in numerics.formats:
        if (rows := side == element.code).any():
            own = replace(numerics, format=element.name)
            own_random = None if random is None else random[rows]
            scales[rows], codes[rows] = encode(blocks[rows], own, None, own_random)
    return scales, codes


def decode(scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None) -> Exact:
    if side is None:
        return element_values(numerics.element).take(codes) * FACTORS[scales, None]
    elements = np.full(codes.shape, np.nan)
    for element in numerics.formats:
        rows = side == element.code
        elements[rows] = element_values(element).take(codes[rows])
    return elements * FACTORS[scales, None]
