"""An and-inverter graph. A literal is twice a node's number, plus one if it is inverted.

Equal gates are built once and constants fold, so unrolling a pipeline costs no more than the
logic it holds.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import reduce

FALSE, TRUE = 0, 1
Word = list[int]


def invert(literal: int) -> int:
    return literal ^ 1


def constant(value: int, width: int) -> Word:
    return [value >> bit & 1 for bit in range(width)]


def split(word: Word, width: int) -> list[Word]:
    return [word[start : start + width] for start in range(0, len(word), width)]


def join(words: Iterable[Word]) -> Word:
    return [bit for word in words for bit in word]


class Gates:
    """A graph of AND gates. `operands` has each node's two inputs, or None for a free bit."""

    def __init__(self) -> None:
        self.operands: list[tuple[int, int] | None] = [None]
        self._known: dict[tuple[int, int], int] = {}

    def free(self) -> int:
        """Return a new bit that may take either value."""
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

    def either(self, a: int, b: int) -> int:
        return self.both(a ^ 1, b ^ 1) ^ 1

    def all(self, literals: Iterable[int]) -> int:
        return reduce(self.both, literals, TRUE)

    def any(self, literals: Iterable[int]) -> int:
        return invert(self.all(map(invert, literals)))

    def same(self, a: int, b: int) -> int:
        return self.both(self.implies(a, b), self.implies(b, a))

    def choose(self, select: int, if_set: int, if_clear: int) -> int:
        if if_set == if_clear:
            return if_set
        return self.either(self.both(select, if_set), self.both(select ^ 1, if_clear))

    def equal(self, a: Sequence[int], b: Sequence[int]) -> int:
        return self.all(self.same(x, y) for x, y in zip(a, b, strict=True))

    def choose_word(self, select: int, if_set: Word, if_clear: Word) -> Word:
        return [self.choose(select, a, b) for a, b in zip(if_set, if_clear, strict=True)]

    def as_choice(self, literal: int) -> tuple[int, int, int] | None:
        """Return the select and the two inputs, if the gates of `literal` form a multiplexer.
        Otherwise None.
        """
        outer = self.operands[literal >> 1]
        if not outer or not outer[0] & outer[1] & 1:
            return None
        first, second = self.operands[outer[0] >> 1], self.operands[outer[1] >> 1]
        if first and second:
            flip = ~literal & 1
            for select, a in (first, first[::-1]):
                for other, b in (second, second[::-1]):
                    if select == other ^ 1 and select & 1:
                        return other, b ^ flip, a ^ flip
                    if select == other ^ 1:
                        return select, a ^ flip, b ^ flip
        return None

    def cone(self, roots: list[int], done: Container[int]) -> list[int]:
        """Return the nodes that `roots` depend on, operands first.

        It stops at those that are `done`.
        """
        found, pending = set(), list(roots)
        while pending:
            node = pending.pop()
            if node not in found and node not in done:
                found.add(node)
                if operands := self.operands[node]:
                    pending += (operands[0] >> 1, operands[1] >> 1)
        return sorted(found)

    def merged_cone(self, root: int, done: Container[int]) -> list[tuple[int, tuple[int, ...]]]:
        """Return the gates that `root` depends on, each with its inputs.

        Three gates that form a multiplexer count as one.
        """
        found: dict[int, tuple[int, ...]] = {}
        pending = [root]
        while pending:
            node = pending.pop()
            if node not in found and node not in done:
                found[node] = self.as_choice(2 * node) or self.operands[node] or ()
                pending += (literal >> 1 for literal in found[node])
        return sorted(found.items())

    def substitute(self, word: Word, old: Word, new: Word) -> Word:
        """Return `word`, with the logic behind each bit of `old` replaced by that bit of `new`."""
        return self.copy(self, word, old, new, lambda literal: literal)

    def copy(
        self, source: "Gates", word: Word, old: Word, new: Word, other: Callable[[int], int]
    ) -> Word:
        """Copy `word` from the graph `source` to this one, and substitute `new` for `old`.

        `other` gives the copy of each free bit that remains.
        """
        image = {x >> 1: y ^ x & 1 for x, y in zip(old, new, strict=True)}
        image[0] = FALSE
        for node in source.cone([x >> 1 for x in word], image):
            if operands := source.operands[node]:
                a, b = operands
                image[node] = self.both(image[a >> 1] ^ a & 1, image[b >> 1] ^ b & 1)
            else:
                image[node] = other(2 * node)
        return [image[x >> 1] ^ x & 1 for x in word]
