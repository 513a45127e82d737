"""Deciding a claim about a few bits by trying every input. That suits a small multiplier.

A gate's values for 2**16 inputs are the bits of one Python integer.
"""

from mx_pymtl.formal.solvers.gates import Gates

MOST_INPUTS = 26
_PARALLEL = 16
_ALL = (1 << 2**_PARALLEL) - 1
# Bit n of column i is bit i of the number n.
_COLUMNS = [_ALL // ((1 << 2**i) + 1) << 2**i for i in range(_PARALLEL)]


def inputs_of(gates: Gates, claim: int) -> list[int]:
    """Return the free nodes that `claim` depends on."""
    return [node for node in gates.cone([claim >> 1], {0}) if not gates.operands[node]]


def always_holds(gates: Gates, claim: int) -> bool:
    """Return whether `claim` is true for every input."""
    inputs, nodes = inputs_of(gates, claim), gates.cone([claim >> 1], {0})
    parallel, counted = inputs[:_PARALLEL], inputs[_PARALLEL:]
    for number in range(1 << len(counted)):
        values = {0: 0, **dict(zip(parallel, _COLUMNS, strict=False))}
        values |= {node: _ALL if number >> i & 1 else 0 for i, node in enumerate(counted)}
        for node in nodes:
            if operands := gates.operands[node]:
                a, b = (values[x >> 1] ^ _ALL if x & 1 else values[x >> 1] for x in operands)
                values[node] = a & b
        if values[claim >> 1] != (0 if claim & 1 else _ALL):
            return False
    return True
