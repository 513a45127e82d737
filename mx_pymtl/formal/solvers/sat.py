"""Deciding claims about gates, with the CaDiCaL solver."""

import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from mx_pymtl.errors import ToolError
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, invert

OUT_OF_TIME = "the solver ran out of time: not proved; raise --timeout"
# The solver cannot be stopped, so it runs in slices and the clock is read between them.
_CONFLICTS_PER_SLICE = 10_000


class Solver:
    """A SAT solver. It holds the gates that its claims depend on, and the claims proved so far."""

    def __init__(self, gates: Gates, deadline: float) -> None:
        from pysat.solvers import Cadical195

        self.gates, self.deadline = gates, deadline
        self._solver = Cadical195()
        self._variables = {FALSE: 1}
        self._solver.add_clause([-1])
        self._model: list[int] = []

    def can_be(self, literal: int) -> bool:
        """Return whether some input makes `literal` true. If so, `value` can read that input."""
        if literal == FALSE:
            return False
        assumption = self._encode(literal)
        # On the main thread python-sat takes Ctrl-C for itself, and jumps out of the solver.
        with ThreadPoolExecutor(1) as thread:
            while time.monotonic() < self.deadline:
                self._solver.conf_budget(_CONFLICTS_PER_SLICE)
                answer = thread.submit(self._solver.solve_limited, [assumption]).result()
                if answer is not None:
                    self._model = self._solver.get_model() if answer else []
                    return bool(answer)
        raise ToolError(OUT_OF_TIME)

    def proves(self, claim: int) -> bool:
        """Return whether `claim` is true for every input. If so, later claims may rely on it."""
        if self.can_be(invert(claim)):
            return False
        if claim != TRUE:
            self._solver.add_clause([self._encode(claim)])
        return True

    def value(self, word: Sequence[int]) -> int:
        """Return the value of `word` under the last input found. Bits that did not matter are 0."""
        known: dict[int, int] = {FALSE: 0}
        for node in self.gates.cone([literal >> 1 for literal in word], known):
            if operands := self.gates.operands[node]:
                a, b = (known[literal >> 1] ^ literal & 1 for literal in operands)
                known[node] = a & b
            else:
                variable = self._variables.get(node, len(self._model) + 1)
                known[node] = int(variable <= len(self._model) and self._model[variable - 1] > 0)
        return sum((known[literal >> 1] ^ literal & 1) << bit for bit, literal in enumerate(word))

    def _encode(self, root: int) -> int:
        for node, inputs in self.gates.merged_cone(root >> 1, self._variables):
            y = self._variables[node] = len(self._variables) + 1
            match [self._signed(literal) for literal in inputs]:
                case [a, b]:
                    self._solver.append_formula([[-y, a], [-y, b], [y, -a, -b]])
                case [s, a, b]:
                    clauses = [[-s, -a, y], [-s, a, -y], [s, -b, y], [s, b, -y]]
                    redundant = [[-a, -b, y], [a, b, -y]] if a != -b else []
                    self._solver.append_formula(clauses + redundant)
        return self._signed(root)

    def _signed(self, literal: int) -> int:
        variable = self._variables[literal >> 1]
        return -variable if literal & 1 else variable


def all_hold(gates: Gates, deadline: float, claims: Sequence[int]) -> bool:
    """Return whether each of `claims` is true for every input."""
    left = [claim for claim in claims if claim != TRUE]
    return not left or all(map(Solver(gates, deadline).proves, left))
