"""Deciding claims with binary decision diagrams, from the OxiDD library.

A SAT solver is slow to see that two chains of adders give one multiple of a number. With the bits
of equal weight side by side, a diagram of that multiple is only as wide as its carry.
"""

import time
from collections import Counter
from typing import Any

from mx_pymtl.errors import ToolError
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, invert
from mx_pymtl.formal.solvers.sat import OUT_OF_TIME

# A diagram of OxiDD. Its `<=` is an arbitrary order, and not implication.
Diagram = Any

_NODES, _CACHED_RESULTS = 1 << 25, 1 << 20
# A bit that this many gates read steers a whole word.
_STEERING_READS = 20


class Diagrams:
    """Binary decision diagrams for the signals of a graph of gates.

    The free bits of `order` are the first variables, in that order.

    When they grow too large, MemoryError is raised.
    """

    def __init__(self, gates: Gates, order: Word, deadline: float) -> None:
        from oxidd.bcdd import BCDDManager

        self.gates, self.deadline = gates, deadline
        self._manager = BCDDManager(_NODES, _CACHED_RESULTS, 1)
        self._known: dict[int, Diagram] = {0: self._manager.false()}
        self._variables: list[int] = []
        for node in dict.fromkeys(literal >> 1 for literal in order):
            if node and not gates.operands[node]:
                self._known[node] = self._new_variable(node)

    def implies(self, condition: int, claim: int) -> bool:
        return self[claim].valid() or self[condition].imp(self[claim]).valid()

    def example(self, literal: int, word: Word) -> Word:
        """Return values for the free bits `word` that can make the signal `literal` true."""
        cube = dict(zip(self._variables, self[literal].pick_cube(), strict=False))
        return [TRUE if cube.get(bit >> 1) else FALSE for bit in word]

    def build_by_cases(self, word: Word, data: Word) -> None:
        """Build the decision diagrams of `word`, split into cases by the bits that steer its
        arithmetic.

        With the quotient bits so far as constants, a divider's next remainder is a plain sum.
        """
        for literal, diagram in zip(word, self._by_cases(word, data, TRUE), strict=True):
            self._known[literal >> 1] = ~diagram if literal & 1 else diagram

    def _by_cases(self, word: Word, data: Word, case: int) -> list[Diagram]:
        """Return decision diagrams that equal the signals `word` wherever `case` is true."""
        gates, bit = self.gates, _first_steering_bit(self.gates, word, data)
        if bit is None:
            return [self[literal] for literal in word]
        cases = {TRUE: gates.both(case, bit), FALSE: gates.both(case, invert(bit))}
        arms = [
            self._by_cases(gates.substitute(word, [bit], [value]), data, narrower)
            for value, narrower in cases.items()
            if self[narrower].satisfiable()
        ]
        return [self[bit].ite(a, b) for a, b in zip(arms[0], arms[-1], strict=True)]

    def __getitem__(self, root: int) -> Diagram:
        """Return the decision diagram of one signal. An arm of a multiplexer that is never taken is
        not built.
        """
        known, gates, pending = self._known, self.gates, [root >> 1]
        while pending:
            node = pending[-1]
            if node in known:
                pending.pop()
                continue
            inputs: tuple[int, ...] = gates.as_choice(2 * node) or gates.operands[node] or ()
            if len(inputs) == 3 and inputs[0] >> 1 in known:
                select = self._built(inputs[0])
                if select.valid():
                    inputs = inputs[1:2]
                elif not select.satisfiable():
                    inputs = inputs[2:]
            missing = next((x >> 1 for x in inputs if x >> 1 not in known), None)
            if missing is not None:
                pending.append(missing)
            elif time.monotonic() > self.deadline:
                raise ToolError(OUT_OF_TIME)
            else:
                known[node] = self._combine(node, [self._built(x) for x in inputs])
        return self._built(root)

    def _combine(self, node: int, inputs: list[Diagram]) -> Diagram:
        match inputs:
            case [only]:
                return only
            case [a, b]:
                return a & b
            case [select, a, b]:
                return select.ite(a, b)
        return self._new_variable(node)

    def _built(self, literal: int) -> Diagram:
        return ~self._known[literal >> 1] if literal & 1 else self._known[literal >> 1]

    def _new_variable(self, node: int) -> Diagram:
        self._variables.append(node)
        return self._manager.var(self._manager.add_vars(1)[0])


def _first_steering_bit(gates: Gates, word: Word, data: Word) -> int | None:
    """Return the first gate behind `word` that has a large fan-out and depends only on `data`."""
    cone: dict[int, tuple[int, ...]] = {}
    for literal in word:
        cone.update(gates.merged_cone(literal >> 1, cone))
    reads = Counter(node for inputs in cone.values() for node in {x >> 1 for x in inputs})
    from_data = {literal >> 1 for literal in data}
    for node, inputs in sorted(cone.items()):
        if inputs and all(x >> 1 in from_data for x in inputs):
            if reads[node] >= _STEERING_READS:
                return 2 * node
            from_data.add(node)
    return None
