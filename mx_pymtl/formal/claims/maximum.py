"""Proving that a word is the largest of some keys.

A comparator tree is proved one node at a time.
"""

from collections.abc import Callable

from mx_pymtl.formal.solvers.arithmetic import less
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, invert, join

# Whether a claim holds with the given bits free to take any value.
Holds = Callable[[int, Word], bool]


def is_maximum(gates: Gates, largest: Word, keys: list[Word], holds: Holds) -> bool:
    """Prove that the word `largest` equals one of the words `keys`, and is below none of them."""

    def wins(entrants: list[Word]) -> bool:
        bounds = (invert(less(gates, largest, key)) for key in entrants)
        attained = gates.any(gates.equal(largest, key) for key in entrants)
        return all(holds(claim, join(entrants)) for claim in (*bounds, attained))

    if len(keys) > 2:
        sides = _finalists(gates, largest, keys)
        if wins([finalist for finalist, _ in sides]):
            return all(is_maximum(gates, *side, holds) for side in sides)
    return wins(keys)


def _finalists(gates: Gates, largest: Word, keys: list[Word]) -> list[tuple[Word, list[Word]]]:
    """Guess the two inputs of a comparator tree's last node, each with the words that it is the
    largest of.

    A comparison of a word with itself, or with zero, folds away and leaves the gates of one input.
    The last node compares the even keys with the odd ones. But if a running maximum comes first,
    the last node compares that with all the rest.
    """
    if len(keys) % 2:
        running, *rest = keys
        others = gates.substitute(largest, running, [FALSE] * len(running))
        return [(running, [running]), (others, rest)]
    even, odd = keys[::2], keys[1::2]
    pairs = ((even, odd), (odd, even))
    return [(gates.substitute(largest, join(other), join(own)), own) for own, other in pairs]
