"""A synchronous circuit as gates, which can be copied into a graph one cycle at a time."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from mx_pymtl.formal.gates import FALSE, Gates, Word

Signals = dict[str, Word]

# An extra output: the input of the shared-scale step, or no bits if the design has no such step.
LARGEST = "largest key"


@dataclass(frozen=True)
class Circuit:
    """Every word here is made of literals of `logic`. A state has a bit for each register."""

    logic: Gates
    inputs: Signals
    outputs: Signals
    state: Word
    next_state: Word
    register_names: dict[str, list[int]]

    def step(self, gates: Gates, state: Word, inputs: Mapping[str, Word]) -> tuple[Signals, Word]:
        """The outputs in this cycle, and the next state. Inputs that are not given are free."""
        given = dict(zip(self.state, state, strict=True))
        for name, word in inputs.items():
            given.update(zip(self.inputs[name], word, strict=True))
        image, both = [FALSE], gates.both
        for operands in self.logic.operands[1:]:
            if operands:
                a, b = operands
                image.append(both(image[a >> 1] ^ a & 1, image[b >> 1] ^ b & 1))
            else:
                literal = given.get(2 * len(image))
                image.append(gates.free() if literal is None else literal)

        def copy(word: Word) -> Word:
            return [image[literal >> 1] ^ literal & 1 for literal in word]

        return {name: copy(word) for name, word in self.outputs.items()}, copy(self.next_state)

    def any_state(self, gates: Gates) -> Word:
        return gates.free_word(len(self.state))

    def registers_named(self, pattern: str) -> list[list[int]]:
        """For each register whose path matches, the positions of its bits in a state."""
        return [bits for name, bits in self.register_names.items() if re.fullmatch(pattern, name)]
