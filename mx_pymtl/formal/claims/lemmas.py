"""Claims that recur, in every lane of a design or in many designs, and are proved only once."""

from collections.abc import Iterator
from itertools import count

from mx_pymtl.formal.claims.judge import Ruling
from mx_pymtl.formal.solvers.arithmetic import less
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join


class Lemmas:
    """The lemmas proved so far.

    They have a graph of their own, in which equal logic is one literal.
    """

    def __init__(self) -> None:
        self.gates = Gates()
        self.known: dict[int, bool] = {TRUE: True, FALSE: False}
        self._variables: Word = []

    def variables(self, number: int) -> Word:
        self._variables += self.gates.free_word(max(number - len(self._variables), 0))
        return self._variables[:number]

    def generalise(self, source: Gates, words: list[Word], cut: Word) -> list[Word]:
        """Return a copy of `words` in this graph, in which each bit of `cut` may take any value.

        What holds for the copy holds for the original, which is one case of it.
        """
        later = count(len(cut) + 1)
        free = self.variables(len(cut))

        def fresh(_: int) -> int:
            return self.variables(next(later))[-1]

        bits = iter(self.gates.copy(source, join(words), cut, free, fresh))
        return [[next(bits) for _ in word] for word in words]


def lane_claims(gates: Gates, ruling: Ruling, key: Word, largest: Word) -> list[tuple[int, int]]:
    """Return the lane lemma, as pairs of a condition and what must follow from it.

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
    """Yield, for each value of `word`, the claim that `claim` holds if `word` has that value."""
    for value in range(1 << len(word)):
        bits = constant(value, len(word))
        yield gates.implies(gates.equal(word, bits), *gates.substitute([claim], word, bits))
