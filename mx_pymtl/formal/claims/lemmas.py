"""Claims that recur, in every lane of a design or in many designs, and are proved only once."""

from collections.abc import Iterator
from itertools import count

from mx_pymtl.formal.claims.judge import Ruling
from mx_pymtl.formal.solvers.arithmetic import less
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join


class Lemmas:
    """A graph of its own, in which two copies of the same logic are the same literal."""

    def __init__(self) -> None:
        self.gates = Gates()
        self.known: dict[int, bool] = {TRUE: True, FALSE: False}
        self._variables: Word = []

    def variables(self, number: int) -> Word:
        self._variables += self.gates.free_word(max(number - len(self._variables), 0))
        return self._variables[:number]

    def generalise(self, source: Gates, words: list[Word], cut: Word) -> list[Word]:
        """`words` in this graph, with each bit of `cut` free to take any value.

        What holds for them holds for the originals, which are one case of them.
        """
        later = count(len(cut) + 1)
        free = self.variables(len(cut))
        copied = self.gates.copy(
            source, join(words), cut, free, lambda _: self.variables(next(later))[-1]
        )
        bits = iter(copied)
        return [[next(bits) for _ in word] for word in words]


def lane_claims(gates: Gates, ruling: Ruling, key: Word, largest: Word) -> list[tuple[int, int]]:
    """The lane lemma, as conditions and what follows from each.

    If the largest key is the lane's own, the lane needs the scale. If it is no less, it is right.
    """
    is_under = invert(less(gates, largest, key))
    return [
        (gates.equal(key, largest), ruling.scale_needed),
        (is_under, ruling.scale_allowed),
        (is_under, gates.implies(ruling.scale_allowed, ruling.element_right)),
    ]


def case_claims(gates: Gates, claim: int, word: Word) -> Iterator[int]:
    """For each value of `word`: if it has that value, `claim` holds."""
    for value in range(1 << len(word)):
        bits = constant(value, len(word))
        yield gates.implies(gates.equal(word, bits), *gates.substitute([claim], word, bits))
