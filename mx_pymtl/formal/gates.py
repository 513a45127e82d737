"""An and-inverter graph. A literal is twice a node's number, plus one if it is inverted.

Equal gates are built once and constants fold, so unrolling a pipeline costs no more than the
logic it holds.
"""

from collections.abc import Container, Iterable, Sequence
from functools import reduce

FALSE, TRUE = 0, 1
Word = list[int]


def invert(literal: int) -> int:
    return literal ^ 1


class Gates:
    def __init__(self) -> None:
        self.operands: list[tuple[int, int] | None] = [None]
        self._known: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        """A bit that may take either value."""
        self.operands.append(None)
        return 2 * len(self.operands) - 2

    def free_word(self, width: int) -> Word:
        return [self.free() for _ in range(width)]

    def both(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a in (FALSE, b ^ 1):
            return FALSE
        if a in (TRUE, b):
            return b
        gate = self._known.get((a, b))
        if gate is None:
            gate = self._known[a, b] = 2 * len(self.operands)
            self.operands.append((a, b))
        return gate

    def implies(self, a: int, b: int) -> int:
        return invert(self.both(a, invert(b)))

    def all(self, literals: Iterable[int]) -> int:
        return reduce(self.both, literals, TRUE)

    def any(self, literals: Iterable[int]) -> int:
        return invert(self.all(map(invert, literals)))

    def same(self, a: int, b: int) -> int:
        return self.both(self.implies(a, b), self.implies(b, a))

    def choose(self, select: int, if_set: int, if_clear: int) -> int:
        if if_set == if_clear:
            return if_set
        return self.any((self.both(select, if_set), self.both(invert(select), if_clear)))

    def equal(self, a: Sequence[int], b: Sequence[int]) -> int:
        return self.all(self.same(x, y) for x, y in zip(a, b, strict=True))

    def increment(self, word: Word, carry: int) -> Word:
        total = []
        for bit in word:
            total.append(invert(self.same(bit, carry)))
            carry = self.both(bit, carry)
        return total

    def cone(self, roots: list[int], done: Container[int]) -> list[int]:
        """The nodes under the nodes `roots`, short of those that are `done`, operands first."""
        found, pending = set(), list(roots)
        while pending:
            node = pending.pop()
            if node not in found and node not in done:
                found.add(node)
                if operands := self.operands[node]:
                    pending += (operands[0] >> 1, operands[1] >> 1)
        return sorted(found)

    def substitute(self, word: Word, old: Word, new: Word) -> Word:
        """`word`, with the logic behind each bit of `old` replaced by that bit of `new`."""
        image = {x >> 1: y ^ x & 1 for x, y in zip(old, new, strict=True) if x > TRUE}
        for node in self.cone([x >> 1 for x in word], image):
            operands = self.operands[node]
            image[node] = (
                self.both(*(image[x >> 1] ^ x & 1 for x in operands)) if operands else 2 * node
            )
        return [image[x >> 1] ^ x & 1 for x in word]
