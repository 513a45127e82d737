"""Claims that recur, in every lane of a design or in many designs, and are proved only once."""

from collections.abc import Iterator
from itertools import count

from mx_pymtl.formal.claims.judge import Ruling
from mx_pymtl.formal.solvers.arithmetic import less
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join


class Lemmas:
    """A cache of the claims that the solver has already proved.

    They have a graph of gates of their own, in which two copies of the same logic are one gate.
    """

    def __init__(self) -> None:
        self.gates = Gates()
        self.known: dict[int, bool] = {TRUE: True, FALSE: False}
        self._variables: Word = []

    def variables(self, number: int) -> Word:
        self._variables += self.gates.free_word(max(number - len(self._variables), 0))
        return self._variables[:number]

    def generalise(self, source: Gates, words: list[Word], cut: Word) -> list[Word]:
        """Copy some logic into the cache's graph, with the bits of `cut` replaced by free
        variables.

        What holds for the copy holds for the original, which is one case of it.
        """
        later = count(len(cut) + 1)
        free = self.variables(len(cut))

        def fresh(_: int) -> int:
            return self.variables(next(later))[-1]

        bits = iter(self.gates.copy(source, join(words), cut, free, fresh))
        return [[next(bits) for _ in word] for word in words]


def lane_claims(gates: Gates, ruling: Ruling, key: Word, largest: Word) -> list[tuple[int, int]]:
    """Return the claims that make one lane of a converter right, as pairs of condition and
    consequence.

    A *key* is a number that is larger for an input that needs a larger scale.

    If the largest key is the lane's own, then the lane needs the scale. If the largest key is at
    least the lane's, then the scale is allowed and the element is right.
    """
    is_under = invert(less(gates, largest, key))
    return [
        (gates.equal(key, largest), ruling.scale_needed),
        (is_under, ruling.scale_allowed),
        (is_under, gates.implies(ruling.scale_allowed, ruling.element_right)),
    ]


def case_claims(gates: Gates, claim: int, word: Word) -> Iterator[int]:
    """Split a claim into cases, and yield one for each value that the bits of `word` can have."""
    for value in range(1 << len(word)):
        bits = constant(value, len(word))
        yield gates.implies(gates.equal(word, bits), *gates.substitute([claim], word, bits))
