"""The rules from outside the project: gfloat's rounding, and exact fractions."""

import math
from bisect import bisect_left
from dataclasses import replace
from fractions import Fraction

import gfloat
import numpy as np
from gfloat import formats

GFLOAT = {name: getattr(formats, f"format_info_ocp_{name}") for name in
          ("e5m2", "e4m3", "e3m2", "e2m3", "e2m1", "int8")}  # fmt: skip
# gfloat takes a format as data. The others are like e2m1 or int8, with other widths.
GFLOAT |= {
    f"e{k}m{r}": replace(GFLOAT["e2m1"], k=1 + k + r, precision=1 + r, bias=2 ** (k - 1) - 1)
    for k in range(2, 6)
    for r in range(1, 8 - k)
    if f"e{k}m{r}" not in GFLOAT
}
GFLOAT |= {f"int{n}": replace(GFLOAT["int8"], k=n, precision=n) for n in range(2, 8)}
_OUTPUTS = {
    "fp32": (formats.format_info_binary32, 0x7FC00000),
    "bf16": (formats.format_info_bfloat16, 0x7FC0),
    "fp16": (formats.format_info_binary16, 0x7E00),
}
_MODES = {
    "nearest-even": gfloat.RoundMode.TiesToEven,
    "nearest-away": gfloat.RoundMode.TiesToAway,
    "toward-zero": gfloat.RoundMode.TowardZero,
    "stochastic": gfloat.RoundMode.StochasticFast,
}
E2M1, E4M3 = (
    [Fraction(gfloat.decode_float(GFLOAT[name], code).fval) for code in range(count)]
    for name, count in (("e2m1", 8), ("e4m3", 127))
)


def reference_scale(largest, name, rule):
    if not math.isfinite(largest):
        return 255
    if largest == 0:
        return 0
    info, k = GFLOAT[name], math.frexp(largest)[1] - 1
    f, top = Fraction(largest) / Fraction(2) ** k, Fraction(info.max) / 2**info.emax
    steps = 2 ** (info.precision - 1 - info.is_twos_complement)
    up = {
        "floor": False,
        "rceil": f > top,
        "even": f >= 2 - Fraction(1, 2 * steps),
        "ceil": f > 1,
        "fit": Fraction(round(f * steps), steps) > top,
    }[rule]
    return min(max(k + up - info.emax + 127, 0), 254)


def reference_blocks(values, numerics, random=None):
    """The `ocp` scales and codes of float blocks, a block to a row."""
    info, exact = GFLOAT[numerics.format], _exact(values, numerics.flush_subnormals)
    peaks = np.abs(exact).max(axis=1).tolist()
    scales = np.array([reference_scale(p, numerics.format, numerics.scale_rule) for p in peaks])
    exact = np.where(scales[:, None] == 255, np.copysign(0, exact), exact)
    # Clipping also keeps an integer symmetric, where gfloat would give -128.
    scaled = np.clip(np.ldexp(exact, 127 - scales[:, None]), -info.max, info.max)
    bits = (
        {} if random is None else {"srbits": random.astype(int), "srnumbits": numerics.random_bits}
    )
    rounded = gfloat.round_ndarray(info, scaled, _MODES[numerics.rounding], sat=True, **bits)
    return scales, gfloat.encode_ndarray(info, rounded).astype(np.uint8)


def reference_nvfp4(values, g, flush=False):
    """The `nvfp4` scales and codes of float blocks under one tensor scale."""
    scales, codes = [], []
    for block in _exact(values, flush).tolist():
        scale, magnitudes = 0x7F, [0] * len(block)
        if all(map(math.isfinite, block)) and 2.0**-100 <= float(g) < 2.0**100:
            sizes, exact_g = [abs(Fraction(value)) for value in block], Fraction(float(g))
            scale = max(nearest(E4M3, max(sizes) / (6 * exact_g)), 1)
            magnitudes = [nearest(E2M1, size / (E4M3[scale] * exact_g)) for size in sizes]
        scales.append(scale)
        codes.append(np.where(np.signbit(block), 8, 0) + magnitudes)
    return np.uint8(scales), np.uint8(codes)


def nearest(values, wanted):
    """The index of the nearest of some rising values: on a tie, the even one."""
    above = min(bisect_left(values, wanted), len(values) - 1)
    return min(max(above - 1, 0), above, key=lambda i: (abs(values[i] - wanted), i % 2))


def reference_values(scales, codes, name, g=None):
    """The exact values of blocks, a block to a row."""
    scales, codes = np.asarray(scales, int), np.asarray(codes, int)
    with np.errstate(invalid="ignore"):
        if name == "nvfp4":
            factors = gfloat.decode_ndarray(GFLOAT["e4m3"], scales) * float(g)
            return gfloat.decode_ndarray(GFLOAT["e2m1"], codes) * factors[:, None]
        factors = np.where(scales == 255, np.nan, np.ldexp(1.0, scales - 127))
        return gfloat.decode_ndarray(GFLOAT[name], codes) * factors[:, None]


def reference_words(exact, output_type, flush=False):
    """The bits that a decoder gives for exact values."""
    info, nan = _OUTPUTS[output_type]
    if flush:
        exact = np.where(np.abs(exact) < info.smallest_normal, np.copysign(0, exact), exact)
    rounded = gfloat.round_ndarray(info, np.where(np.isnan(exact), 0, exact))
    return np.where(np.isnan(exact), nan, gfloat.encode_ndarray(info, rounded))


def _exact(values, flush):
    with np.errstate(invalid="ignore"):
        exact = values.astype(np.float64)
    if not flush:
        return exact
    tiny = 2.0**-14 if values.dtype == np.float16 else 2.0**-126
    return np.where(np.abs(exact) < tiny, np.copysign(0, exact), exact)


def reference_dot(a_values, b_values, output_type, addend=0.0):
    """The bits of the sum of the products of two rows of exact values, rounded once."""
    info, nan = _OUTPUTS[output_type]
    pairs = [*zip(map(float, a_values), map(float, b_values), strict=True), (float(addend), 1.0)]
    special = sum(a * b for a, b in pairs if not (math.isfinite(a) and math.isfinite(b)))
    if special != 0:
        return nan if math.isnan(special) else gfloat.encode_float(info, special)
    total = sum(Fraction(a) * Fraction(b) for a, b in pairs)
    size, least = abs(total), 1 - info.bias
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    if size < Fraction(2) ** exponent:
        exponent -= 1
    step = Fraction(2) ** (max(exponent, least) - info.precision + 1)
    rounded = round(size / step) * step
    magnitude = math.inf if rounded > info.max else float(rounded)
    return gfloat.encode_float(info, -magnitude if total < 0 else magnitude)
