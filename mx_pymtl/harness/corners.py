"""Blocks that reach the hard cases, which uniform random bits almost never do.

A block is drawn as a top exponent, distances below it, and fractions on and beside each tie. Zeros,
subnormals, NaN and infinity are mixed in. Each choice is simplest at 0, so that Hypothesis can
shrink it.
"""

from dataclasses import replace
from random import Random

import numpy as np

from mx_pymtl.fl.floats import Words
from mx_pymtl.spec.numerics import Numerics


def corner_block(random: Random, numerics: Numerics) -> list[int]:
    """Return the input bits of one block of floats, aimed at the corner cases of rounding and
    scaling.
    """
    kind, size = numerics.input, numerics.block_size
    if numerics.has_format_code:
        numerics = replace(numerics, format=random.choice(numerics.formats).name)
    top = _top_exponent(random, numerics)
    # A lone largest value makes every bit of its path through the maximum matter.
    crowded = random.randrange(2)
    words = [_finite(random, numerics, top, crowded) for _ in range(size)]
    leader = top << kind.fraction_bits | _fraction(random, numerics, kind.fraction_bits)
    if numerics.scale_rule not in (None, "floor") and random.randrange(3) == 2:
        leader = top << kind.fraction_bits | _beside_threshold(random, numerics)
    words[random.randrange(size)] = leader
    add_specials(random, numerics, words)
    signs = random.getrandbits(size)
    return [word | (signs >> lane & 1) << (kind.bits - 1) for lane, word in enumerate(words)]


def corner_blocks(numerics: Numerics, count: int, seed: int = 0) -> Words:
    """Return the input bits of some corner-case blocks, with a block in each row.

    Args:
        numerics: The rule whose corner cases are wanted.
        count: The number of blocks.
        seed: The same seed gives the same blocks.
    """
    random = Random(seed)
    blocks = [corner_block(random, numerics) for _ in range(count)]
    return np.array(blocks, numerics.input.word).reshape(count, numerics.block_size)


def add_specials(random: Random, numerics: Numerics, words: list[int]) -> None:
    kind = numerics.input
    infinity = ((1 << kind.exponent_bits) - 1) << kind.fraction_bits
    # Where NaN and infinity give different results, one NaN tests one bit of one lane: draw more.
    tells_apart = numerics.has_paper_floats and numerics.nonfinite == "propagate"
    mood = random.randrange(32 if tells_apart else 20)
    if mood == 16:
        words[:] = [0] * len(words)
    if mood in (17, 18):
        for _ in range(random.choice((1, len(words)))):
            words[random.randrange(len(words))] = infinity
    if mood >= 18:
        words[random.randrange(len(words))] = infinity | 1 << random.randrange(kind.fraction_bits)


def _beside_threshold(random: Random, numerics: Numerics) -> int:
    """Return a fraction on or beside a threshold at which a scale rule raises the scale."""
    element = numerics.element
    below = numerics.input.fraction_bits - element.mantissa_bits - 1
    halves = random.choice((0, 2 * element.largest_mantissa, 2 * element.largest_mantissa + 1))
    # With `int8` from BF16, the input has no bit below half of an element's last place.
    nudge = random.choice((0, -1, *[(1 << random.randint(0, below)) >> 1] * 4))
    return max((halves << below) + nudge, 0)


def _reach(numerics: Numerics) -> int:
    """Return how far below the block's largest exponent an input must lie to round to zero."""
    element = numerics.element
    return element.emax + element.bias + element.mantissa_bits + 2 + (numerics.random_bits or 0)


def _top_exponent(random: Random, numerics: Numerics) -> int:
    highest = (1 << numerics.input.exponent_bits) - 2
    choice = random.randrange(7)
    if choice < 2:
        return random.randint(0, highest)
    if choice == 6:
        # Beside a multiple of a power of two, distances borrow through many bits.
        edge = random.randint(0, highest) & -(8 << random.randrange(4))
        return min(max(edge + random.randint(-2, 1), 0), highest)
    if choice == 2:
        return highest - random.randrange(3)
    # Near the bottom the scale clamps, and subnormal inputs show.
    limit = _reach(numerics) if choice == 3 else numerics.element.emax + 1
    return random.randint(0, min(limit, highest))


def _finite(random: Random, numerics: Numerics, top: int, crowded: int) -> int:
    bits = numerics.input.fraction_bits
    choice = random.randrange(12)
    if choice == 0:
        return 0
    if choice == 1:
        exponent = random.randint(0, top)
    elif choice == 2:
        # This exponent is far from the top, but differs from a near one in a single bit.
        near = max(top - random.randrange(_reach(numerics)), 0)
        exponent = near & ~(1 << random.randrange(numerics.input.exponent_bits))
    elif choice == 3:
        # A distance that wraps round to a near one in a subtractor that is too short.
        exponent = top - (4 << random.randrange(6)) + random.randint(-2, 2)
    else:
        exponent = top - random.randint(1 - crowded, _reach(numerics))
    if exponent > 0:
        return exponent << bits | _fraction(random, numerics, bits)
    leading = random.randrange(bits) if choice % 2 else random.randrange(numerics.element.bias + 3)
    width = max(bits - 1 - leading, 0)
    return 1 << width | _fraction(random, numerics, width)


def _fraction(random: Random, numerics: Numerics, width: int) -> int:
    """Return a fraction of `width` bits that lies on or beside a point where a rounding changes."""
    seen = numerics.element.mantissa_bits + 1 + (numerics.random_bits or 0)
    kept = min(random.randint(0, seen), width)
    below = width - kept
    # All ones above a tie is where rounding carries and saturates.
    head = random.randrange(1 << kept) if random.randrange(4) < 3 else (1 << kept) - 1
    # A head that ends in zero would only repeat a shorter one.
    head |= min(kept, 1)
    choice = random.randrange(8) if below else 0
    if choice < 2:
        tail = 0
    elif choice < 5:
        tail = 1 << random.randrange(below)
    else:
        tail = (1, (1 << below) - 1, random.randrange(1 << below))[choice - 5]
    return head << below | tail
