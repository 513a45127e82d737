"""The hard cases of NVFP4, whose ties depend on the tensor scale."""

import math
from random import Random

from mx_pymtl.harness.corners import add_specials
from mx_pymtl.spec.formats import TENSOR_SCALE_FIELDS, InputType
from mx_pymtl.spec.numerics import Numerics

_MIDPOINTS = (0.25, 0.75, 1.25, 1.75, 2.5, 3.5, 5)


def corner_tensor_scale(random: Random, kind: InputType) -> int:
    """Return the FP32 bits of a tensor scale, which is sometimes out of range.

    Its fraction is often short, so that the type `kind` can hold a tie exactly.
    """
    lowest, highest = TENSOR_SCALE_FIELDS[0], TENSOR_SCALE_FIELDS[-1]
    length = random.choice((0, random.randint(0, 3), random.randint(0, 23), 23))
    head = random.getrandbits(length) if random.randrange(4) else 2**length - 1
    fraction = head << 23 - length
    choice = random.randrange(16)
    if choice == 15:
        field = random.choice((lowest - 1, highest + 1, 0, 255, 256 + 127, random.randrange(512)))
    elif choice > 12:
        field = random.choice((lowest, highest))
    else:
        reach = min(kind.bias + 12, 99)
        field = 127 + random.randint(-reach, reach - 8)
    return field << 23 | fraction


def nvfp4_block(random: Random, numerics: Numerics, tensor_scale: int) -> list[int]:
    """Return a block of floats whose NVFP4 scale and elements all lie on or near rounding ties."""
    kind = numerics.input
    g = math.ldexp(1 + tensor_scale % 2**23 / 2**23, (tensor_scale >> 23) % 256 - 127)
    codes = random.randint(0, 0x7E), random.randint(0, 9), random.randint(0x7C, 0x7E)
    code = random.choice(codes)
    low, high = _e4m3(code), _e4m3(code + 1)
    aim = random.choice(((low + high) / 2, low, low + (high - low) * random.randrange(64) / 64))
    if not random.randrange(8):
        aim = math.ldexp(aim, random.randint(-40, 40))
    largest = _beside(random, 6 * g * aim, kind)
    words = []
    for _ in range(numerics.block_size):
        scale = min(random.choice((low, high)), 448) or high
        value = random.choice(_MIDPOINTS) if random.randrange(4) else random.randrange(97) / 16
        if not random.randrange(8):
            value = math.ldexp(value, -(1 << random.randrange(8)))
        words.append(min(_beside(random, value * scale * g, kind), largest))
    words[random.randrange(len(words))] = largest
    add_specials(random, numerics, words)
    signs = random.getrandbits(len(words))
    return [word | (signs >> lane & 1) << (kind.bits - 1) for lane, word in enumerate(words)]


def _e4m3(code: int) -> float:
    field, mantissa = divmod(code, 8)
    return math.ldexp(8 + mantissa if field else mantissa, max(field, 1) - 10)


def _beside(random: Random, value: float, kind: InputType) -> int:
    """Return the bits of a finite float at `value`, next to it, or one changed bit away from it."""
    field = max(math.frexp(value)[1] - 1 + kind.bias, 1) if value else 1
    ulps = int(math.ldexp(value, kind.bias + kind.fraction_bits - field))
    word = (field - 1 << kind.fraction_bits) + ulps
    word += random.choice((0, 0, 0, 1, 1, -1, 1 << random.randrange(kind.fraction_bits)))
    infinity = ((1 << kind.exponent_bits) - 1) << kind.fraction_bits
    return min(max(word, 0), infinity - 1)
