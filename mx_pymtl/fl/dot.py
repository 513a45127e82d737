"""The dot product's rule: an exact sum of products, rounded once."""

import math
from collections.abc import Iterable

import numpy as np

from mx_pymtl.fl.floats import Bytes, Exact, Words, element_values, rounded_words
from mx_pymtl.fl.ocp import FACTORS
from mx_pymtl.spec.dot import NVFP4_SCALE, DotSpec
from mx_pymtl.spec.formats import Format, InputType


@np.errstate(invalid="ignore")
def products(
    spec: DotSpec, a_scales: Bytes, a_codes: Bytes, b_scales: Bytes, b_codes: Bytes
) -> Exact:
    """Return the product in each lane of each beat. A float64 holds it exactly."""
    factors = element_values(NVFP4_SCALE) if spec.is_nvfp4 else FACTORS

    def values(element: Format, scales: Bytes, codes: Bytes) -> Exact:
        return element_values(element)[codes] * factors[scales, None]

    return values(spec.a.element, a_scales, a_codes) * values(spec.b.element, b_scales, b_codes)


def rounded_sums(groups: Iterable[Exact], kind: InputType) -> Words:
    """Return the bits of each group's exact sum, rounded once. An exact zero is +0."""
    return rounded_words(np.array([_odd_sum(group.ravel().tolist()) for group in groups]), kind)


def _odd_sum(terms: list[float]) -> float:
    """Return the sum of `terms`, rounded to odd in float64.

    An inexact sum becomes the neighbour whose last bit is set. That float is never a tie for a
    narrower type, so rounding it again gives what rounding the exact sum would.
    """
    if special := [term for term in terms if not math.isfinite(term)]:
        return sum(special)
    nearest = math.fsum(terms) + 0.0
    error = math.fsum([*terms, -nearest])
    if error and not np.float64(nearest).view(np.uint64) % 2:
        return math.nextafter(nearest, math.copysign(math.inf, error))
    return nearest
