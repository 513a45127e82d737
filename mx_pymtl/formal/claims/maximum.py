"""Proving that a word is the largest of some keys.

A comparator tree is proved one node at a time.
"""

from collections.abc import Callable, Iterator

from mx_pymtl.formal.solvers.arithmetic import less
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, invert, join

# Whether a claim holds with the given bits free to take any value.
Holds = Callable[[int, Word], bool]
# One input of a comparator, with the keys that it is the largest of.
Finalist = tuple[Word, list[Word]]


def is_maximum(gates: Gates, largest: Word, keys: list[Word], holds: Holds) -> bool:
    """Prove that the word `largest` equals one of the words `keys`, and is below none of them."""

    def wins(entrants: list[Word]) -> bool:
        bounds = (invert(less(gates, largest, key)) for key in entrants)
        attained = gates.any(gates.equal(largest, key) for key in entrants)
        return all(holds(claim, join(entrants)) for claim in (*bounds, attained))

    for sides in _guesses(gates, largest, keys):
        if wins([finalist for finalist, _ in sides]):
            return all(is_maximum(gates, *side, holds) for side in sides)
    return wins(keys)


def _guesses(gates: Gates, largest: Word, keys: list[Word]) -> Iterator[list[Finalist]]:
    """Yield guesses at the two inputs of a comparator tree's last node.

    A comparison of a word with itself, or with zero, folds away and leaves the gates of one input.
    In our trees the last node compares the even keys with the odd ones. In a tree that pairs
    neighbours, it compares the two halves. If a running maximum comes first, the last node compares
    that with all the rest.
    """
    if len(keys) <= 2:
        return
    if len(keys) % 2:
        running, *rest = keys
        others = gates.substitute(largest, running, [FALSE] * len(running))
        yield [(running, [running]), (others, rest)]
        return
    half = len(keys) // 2
    splits = [(keys[::2], keys[1::2]), (keys[:half], keys[half:])]

    def finalist(own: list[Word], other: list[Word]) -> Finalist:
        return gates.substitute(largest, join(other), join(own)), own

    guesses = [[finalist(first, second), finalist(second, first)] for first, second in splits]
    # A wrong guess is slow to refute. A right one is made of gates that the tree already has.
    tree = set(gates.cone([bit >> 1 for bit in largest], {bit >> 1 for bit in join(keys)}))
    yield from sorted(guesses, key=lambda sides: any(bit >> 1 not in tree for bit in sides[0][0]))
