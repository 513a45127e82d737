"""A synchronous circuit as gates, which is copied into a graph one cycle at a time."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, join

Signals = dict[str, Word]


@dataclass(frozen=True)
class Circuit:
    """A synchronous circuit as a graph of gates, with its ports and its registers.

    A register is known by the literal of its output. Where an output or a register's input is x, it
    takes any value, and `shows_x` or `stores_x` is set. `probes` has the words of each of the RTL's
    probes.
    """

    logic: Gates
    inputs: Signals
    outputs: Signals
    next_state: dict[int, int]
    starts_high: frozenset[int]
    probes: dict[str, list[Word]]
    shows_x: int
    stores_x: int

    def probe(self, name: str) -> Word:
        return join(self.probes[name])

    def reads(self, port: str) -> bool:
        """Return whether any output or register depends on the input `port`."""
        ends = [*join(self.outputs.values()), *self.next_state.values()]
        read = set(self.logic.cone([bit >> 1 for bit in ends], set()))
        return any(bit >> 1 in read for bit in self.inputs[port])

    @cached_property
    def selects_first(self) -> list[tuple[int, int] | None]:
        """The two inputs of each gate. The one with the larger fan-out comes first."""
        operands = self.logic.operands
        reads = Counter(x >> 1 for pair in operands if pair for x in pair)
        return [p and (p if reads[p[0] >> 1] >= reads[p[1] >> 1] else p[::-1]) for p in operands]


class Cycle:
    """One symbolic clock cycle of a circuit. It follows the cycle `before`, or starts in any state.

    `inputs` gives some ports and `forced` some registers. Any other port is free. Logic is copied
    only when it is asked for, so a run through a pipeline costs no more than the pipeline.
    """

    def __init__(
        self,
        circuit: Circuit,
        gates: Gates,
        inputs: Mapping[str, Word],
        forced: Mapping[int, int] | None = None,
        before: "Cycle | None" = None,
    ) -> None:
        self.circuit, self.gates, self.before = circuit, gates, before
        self._image = {0: FALSE, **{bit >> 1: value for bit, value in (forced or {}).items()}}
        for name, word in inputs.items():
            self.know(circuit.inputs[name], word)

    def __getitem__(self, output: str) -> Word:
        return self.word(self.circuit.outputs[output])

    def word(self, literals: Word) -> Word:
        """Return the symbolic value that some of the circuit's signals have in this cycle."""
        return [self._literal(literal) for literal in literals]

    def after(self, registers: Word) -> Word:
        """Return the value of `registers` in the next cycle."""
        return self.word([self.circuit.next_state[bit] for bit in registers])

    def know(self, literals: Word, values: Word) -> None:
        """Replace some of the circuit's signals, in this cycle, by values that are proved to equal
        them.
        """
        self._image.update((x >> 1, y ^ x & 1) for x, y in zip(literals, values, strict=True))

    def _literal(self, root: int) -> int:
        image, operands, pending = self._image, self.circuit.selects_first, [root >> 1]
        while pending:
            node = pending[-1]
            if node in image:
                pending.pop()
            elif pair := operands[node]:
                a, b = pair
                if a >> 1 not in image:
                    pending.append(a >> 1)
                elif (first := image[a >> 1] ^ a & 1) == FALSE:
                    image[node] = FALSE
                elif b >> 1 not in image:
                    pending.append(b >> 1)
                else:
                    image[node] = self.gates.both(first, image[b >> 1] ^ b & 1)
            elif self.before and 2 * node in self.circuit.next_state:
                image[node] = self.before._literal(self.circuit.next_state[2 * node])
            else:
                image[node] = self.gates.free()
        return image[root >> 1] ^ root & 1
