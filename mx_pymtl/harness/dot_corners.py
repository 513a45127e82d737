"""The corner cases of a dot product: cancellation, ties, and both ends of every range."""

from random import Random
from typing import Any

import numpy as np

from mx_pymtl.fl.dot import products, rounded_sums
from mx_pymtl.fl.floats import element_values
from mx_pymtl.spec.dot import NVFP4_SCALE, DotSpec
from mx_pymtl.spec.formats import SCALE_BIAS, SCALE_NAN, Format, InputType


def dot_case(random: Random, spec: DotSpec, size: int) -> dict[str, Any]:
    """Return one pair of blocks of `size` elements, as its share of each array of a `Stimulus`."""
    a, b = _codes(random, spec.a.element, size), _codes(random, spec.b.element, size)
    if random.randrange(3) == 0:
        # The second half cancels the first, but for a few lanes.
        half, element = size // 2, spec.a.element
        a[half:], b[half:] = [_negated(element, code) for code in a[:half]], b[:half]
        for _ in range(random.randrange(3)):
            a[random.randrange(size)] = random.choice((0, 1, _negated(element, 1)))
    # A packet has several blocks, and one NaN would hide all of them.
    if random.randrange(40 if spec.accumulates else 10) == 0:
        for codes, element in ((a, spec.a.element), (b, spec.b.element)):
            for _ in range(random.randrange(3)):
                codes[random.randrange(size)] = _special(random, element)

    def terms(a_scale: int, b_scale: int) -> Any:
        arrays = (np.array([each], np.uint8) for each in (a_scale, a, b_scale, b))
        return products(spec, *arrays)

    if spec.is_nvfp4:
        scales = _nvfp4_scale(random), _nvfp4_scale(random)
    else:
        with np.errstate(invalid="ignore"):
            unscaled = np.nan_to_num(terms(SCALE_BIAS, SCALE_BIAS).sum())
        scales = _mx_scales(random, spec.output, int(np.frexp(unscaled)[1]))
    case = {"blocks": a, "scales": scales[0], "b_blocks": b, "b_scales": scales[1]}
    if spec.has_addend:
        (nearest,) = rounded_sums(terms(*scales), spec.output)
        case["addends"] = _addend(random, spec.output, int(nearest))
    return case


def _codes(random: Random, element: Format, size: int) -> list[int]:
    """Return finite codes. Sparse powers of two give sums of a few bits, which make ties."""
    values = element_values(element)[: 1 << element.bits]
    finite = np.flatnonzero(np.isfinite(values))
    largest = np.flatnonzero(np.abs(values) >= values[element.largest_code])
    powers = np.flatnonzero(np.abs(np.frexp(values)[0]) == 0.5)
    extreme = np.intersect1d(finite, largest)
    pool = random.choice((finite, finite, powers, powers, extreme, extreme[:1])).tolist()
    count = random.choice((size, size, size // 2, 2, 3, 1))
    # The codes that are not zero come first, so that those of the two operands meet.
    return ([random.choice(pool) for _ in range(count)] + [0] * size)[:size]


def _negated(element: Format, code: int) -> int:
    return -code % (1 << element.bits) if element.is_integer else code ^ 1 << element.magnitude_bits


def _special(random: Random, element: Format) -> int:
    """Return zero, or a code past the largest: infinity, NaN or the most negative integer."""
    beyond = element.largest_code + 1
    magnitude = random.choice((0, beyond, beyond, beyond + random.randint(0, element.reserved)))
    return (magnitude ^ random.getrandbits(1) << element.magnitude_bits) % (1 << element.bits)


def _mx_scales(random: Random, kind: InputType, order: int) -> tuple[int, int]:
    """Return two scales. Most put a sum of about 2^order at an end of the output's range."""
    if random.randrange(8) == 0:
        ends = (0, 1, SCALE_NAN - 1, SCALE_NAN - 1, random.randrange(SCALE_NAN + 1))
        return random.choice((*ends, SCALE_NAN)), random.choice(ends)
    subnormal = 2 - kind.bias - random.randint(0, kind.fraction_bits + 2)
    wanted = random.choice((0, 0, subnormal, subnormal, kind.bias + 1)) + random.randint(-1, 1)
    both = min(max(wanted - order + 2 * SCALE_BIAS, 0), 2 * (SCALE_NAN - 1))
    first = random.randint(max(both - SCALE_NAN + 1, 0), min(both, SCALE_NAN - 1))
    return first, both - first


def _nvfp4_scale(random: Random) -> int:
    largest = NVFP4_SCALE.largest_code
    size = random.choice((1, 8, largest, *(random.randint(0, largest + 1) for _ in range(3))))
    return size | random.getrandbits(1) << NVFP4_SCALE.magnitude_bits


def _addend(random: Random, kind: InputType, nearest: int) -> int:
    """Return an addend for a sum that rounds to `nearest`. Most cancel it, or make it a tie."""
    sign, one = 1 << kind.bits - 1, 1 << kind.fraction_bits
    infinity, magnitude = sign - one, nearest % sign
    distance = random.choice((-1, 1)) * (kind.fraction_bits + random.randint(-1, 3))
    choices = (
        magnitude + random.choice((0, 0, -1, 1)),
        magnitude // one * one + distance * one + random.choice((0, 0, 1, -1)),
        magnitude + random.randint(-80, 80) * one + random.randrange(one),
        random.choice((0, 1, one, infinity - 1, random.randrange(infinity))),
    )
    size = min(max(random.choice(choices), 0), infinity - 1)
    if random.randrange(16) == 0:
        size = infinity + random.choice((0, 0, 1))
    return size | sign * random.getrandbits(1)
