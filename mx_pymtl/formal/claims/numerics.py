"""Proving that the lanes of a block are right, whatever its inputs are.

Lanes meet only in the largest key. With a free key in its place, they are all the same circuit, so
one lemma serves them all. If the lemma does not settle the claim, each lane is tried as it is.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from mx_pymtl.formal.claims.beats import Block, Lane
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.claims.lemmas import Lemmas, case_claims, lane_claims
from mx_pymtl.formal.claims.maximum import is_maximum
from mx_pymtl.formal.claims.nvfp4 import failing_tensor_scale
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join
from mx_pymtl.formal.solvers.sat import Solver
from mx_pymtl.spec.formats import TENSOR_SCALE_BITS

# This is 1.7, which leaves no part of a multiplier idle.
_SOME_TENSOR_SCALE = 0x3FD9999A


@dataclass(frozen=True)
class Counterexample:
    """A block for which the design is wrong: each lane's float and element, and what they share."""

    values: tuple[int, ...]
    scale: int
    codes: tuple[int, ...]
    side: int = 0
    random: tuple[int, ...] = ()
    shows_x: bool = False


class NumericsProof:
    def __init__(self, gates: Gates, judge: Judge, lemmas: Lemmas, deadline: float) -> None:
        self.gates, self.judge, self.lemmas, self.deadline = gates, judge, lemmas, deadline
        self.design = judge.design
        self._suspect_side = constant(_SOME_TENSOR_SCALE, TENSOR_SCALE_BITS)
        self._lane_lemma = cache(self._prove_lane_lemma)

    def refute(self, block: Block) -> Counterexample | None:
        """Return floats that the hardware converts against the specification, or None if there are
        none.
        """
        gates, lanes = self.gates, block.lanes
        shared = gates.all(gates.equal(lane.scale, lanes[0].scale) for lane in lanes)
        if found := self._search(block, gates.both(shared, invert(block.shows_x))):
            return found
        suspect = self._first_unproved_lane(block)
        return None if suspect is None else self._refute_directly(block, suspect)

    def _first_unproved_lane(self, block: Block) -> int | None:
        """Prove a block's lanes by reusable lemmas. Return the first lane that fails, or None."""
        keys: list[Word] = [[] for _ in block.lanes]
        if not self.design.decoder:
            keys = self._keys(block)
            if not block.largest or not self._largest_is_maximum(block, keys):
                return 0
        lanes = enumerate(zip(block.lanes, keys, strict=True))
        return next((i for i, pair in lanes if not self._lane_holds(*pair, block.largest)), None)

    def _keys(self, block: Block) -> list[Word]:
        """Return the logic of each lane's key, the exponent from which the block's scale is chosen.

        To find it, the block's maximum is evaluated with that lane's input in every lane.
        """
        lanes, first = block.lanes, block.lanes[0].own
        every_input = join(lane.own for lane in lanes)
        earliest = [*block.running, block.largest][0]
        key = self.gates.substitute(earliest, every_input, first * len(lanes))
        return [self.gates.substitute(key, first, lane.own) for lane in lanes]

    def _largest_is_maximum(self, block: Block, keys: list[Word]) -> bool:
        """Prove that the design's comparator tree gives the maximum of all the lanes' exponents.

        On a narrow bus this is proved one beat at a time.
        """
        lanes = self.design.lanes // self.design.blocks
        before: list[Word] = []
        for number, winner in enumerate([*block.running, block.largest]):
            entrants = before + keys[number * lanes :][:lanes]
            if not is_maximum(self.gates, winner, entrants, self._holds_for_any):
                return False
            before = [winner]
        return True

    def _holds_for_any(self, claim: int, cut: Word) -> bool:
        ((general,),) = self.lemmas.generalise(self.gates, [[claim]], cut)
        return self._is_lemma(general)

    def _lane_holds(self, lane: Lane, key: Word, largest: Word) -> bool:
        shared = lane.scale if self.design.decoder else largest
        words = self.lemmas.generalise(
            self.gates, [*lane.words, lane.own, key, largest], lane.side + lane.own + shared
        )
        return self._lane_lemma(*map(tuple, words))

    def _prove_lane_lemma(self, *words: tuple[int, ...]) -> bool:
        gates, known = self.lemmas.gates, self.lemmas.known
        *parts, key, largest = map(list, words)
        lane = Lane(*parts)
        pairs = lane_claims(gates, self.judge.rule(gates, lane), key, largest)
        claims = [gates.implies(*pair) for pair in pairs]
        if not self.design.numerics.is_nvfp4:
            cases = (case for claim in claims for case in case_claims(gates, claim, lane.side))
            return all(map(self._is_lemma, cases))
        lemma = gates.all(claims)
        if lemma not in known:
            with suppress(MemoryError):
                side = failing_tensor_scale(gates, self.judge, lane, key, largest, self.deadline)
                self._suspect_side = side or self._suspect_side
                if side is None:
                    known[lemma] = True
        return known.get(lemma, False)

    def _is_lemma(self, claim: int) -> bool:
        known = self.lemmas.known
        if claim not in known:
            known[claim] = Solver(self.lemmas.gates, self.deadline).proves(claim)
        return known[claim]

    def _refute_directly(self, block: Block, suspect: int) -> Counterexample | None:
        for tried, indices in self._searches(block, suspect):
            rulings = [self.judge.rule(self.gates, lane) for lane in tried.lanes]
            claims = join(
                [allowed, self.gates.implies(allowed, right)]
                for allowed, _, right in (rulings[i] for i in indices)
            )
            code = tried.lanes[0].side if self.design.numerics.has_format_code else []
            for claim in (*claims, self.gates.any(ruling.scale_needed for ruling in rulings)):
                for case in case_claims(self.gates, claim, code):
                    if found := self._search(tried, case):
                        return found
        return None

    def _searches(self, block: Block, suspect: int) -> Iterator[tuple[Block, Iterable[int]]]:
        """Yield the blocks to search for a fault, each with the lanes to look at. `block` is last.

        Most faults show with two values among zeros and one tensor scale, which is far quicker.
        """
        lanes, narrowed = block.lanes, block
        if self.design.numerics.is_nvfp4:
            narrowed = _with_constants(self.gates, block, lanes[0].side, self._suspect_side)
        pair = sorted({suspect, (suspect + 1) % len(lanes)})
        others = {*join(lane.own for lane in lanes)} - {*join(lanes[i].own for i in pair)}
        if others:
            yield _with_constants(self.gates, narrowed, sorted(others), [FALSE] * len(others)), pair
        if narrowed is not block:
            yield narrowed, range(len(lanes))
        yield block, range(len(lanes))

    def _search(self, block: Block, claim: int) -> Counterexample | None:
        """Return a counterexample to `claim`, or None.

        A new solver for each claim is the quickest.
        """
        if claim == TRUE:
            return None
        solver = Solver(self.gates, self.deadline)
        return _counterexample(solver, block) if solver.can_be(invert(claim)) else None


def _with_constants(gates: Gates, block: Block, inputs: Word, values: Word) -> Block:
    words = [word for lane in block.lanes for word in lane.words]
    bits = iter(gates.substitute(join(words), inputs, values))
    lanes = [Lane(*([next(bits) for _ in word] for word in lane.words)) for lane in block.lanes]
    return Block(lanes, [])


def _counterexample(solver: Solver, block: Block) -> Counterexample:
    columns = zip(*(lane.words for lane in block.lanes), strict=True)
    values, codes, scales, sides, random = (tuple(map(solver.value, words)) for words in columns)
    shows_x = bool(solver.value([block.shows_x]))
    return Counterexample(values, scales[0], codes, sides[0], random, shows_x)
