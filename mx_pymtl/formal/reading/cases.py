"""Finding which arms of a case statement can run."""

from collections.abc import Iterator
from typing import NamedTuple

from mx_pymtl.formal.reading.paths import Path
from mx_pymtl.formal.reading.syntax import Node


class Cube(NamedTuple):
    """A set of numbers, written as a bit pattern with don't-care bits.

    Its numbers have the bits `ones` set, any bits in `free`, and no others.
    """

    ones: int
    free: int = 0

    def meets(self, other: "Cube") -> bool:
        return not (self.ones ^ other.ones) & ~(self.free | other.free)

    def without(self, other: "Cube") -> Iterator["Cube"]:
        if not self.meets(other):
            yield self
            return
        ones, free = self
        while split := free & ~other.free:
            bit = split & -split
            free ^= bit
            yield Cube(ones | bit & ~other.ones, free)
            ones |= bit & other.ones


def possible_arms(case: Node, path: Path) -> list[Node]:
    """Return the statements that a case may run. None stands for no match."""
    left, arms = _values_of(case.expr, path), []
    for item in case.items:
        can_run = False
        for label in item.expressions:
            cubes = _matches(label, case, path)
            can_run |= bool(left) and cubes is None
            for cube in cubes or ():
                can_run |= any(map(cube.meets, left))
                left = [rest for values in left for rest in values.without(cube)]
        arms += [item.stmt] if can_run else []
    return [*arms, case.defaultCase] if left else arms


def _values_of(selector: Node, path: Path) -> list[Cube]:
    """Return the values that the selector of a Verilog case statement can take.

    If it was widened to the width of its labels, most values are left out.
    """
    ones, inner = (1 << selector.type.bitWidth) - 1, selector
    if selector.type.isIntegral and (known := path.number(selector)) is not None:
        return [Cube(known & ones)]
    if inner.kind.name == "Conversion" and inner.isImplicit and inner.operand.type.isIntegral:
        inner = inner.operand
    own = (1 << inner.type.bitWidth) - 1 & ones
    if not selector.type.isSigned:
        return [Cube(0, own)]
    return [Cube(0, own >> 1), Cube(ones & ~(own >> 1), own >> 1)]


def _matches(label: Node, case: Node, path: Path) -> list[Cube] | None:
    """Return the values that a label of a Verilog case statement matches, or None if they are not
    known.
    """
    from pyslang import ast

    if label.kind.name == "ValueRange":
        low, high = path.number(label.left), path.number(label.right)
        return None if low is None or high is None or low < 0 else list(_between(low, high))
    constant = path.value(label) or label.eval(ast.EvalContext(path.scope))
    if not constant or not label.type.isIntegral:
        return None
    bits = [str(constant.value[place]) for place in range(label.type.bitWidth)]
    wild = {"Normal": "", "WildcardJustZ": "z"}.get(case.condition.name, "xz")
    if not set(bits) <= {"0", "1", *wild}:
        return None
    ones, free = (sum((bit in kinds) << n for n, bit in enumerate(bits)) for kinds in ("1", wild))
    return [Cube(ones, free)]


def _between(low: int, high: int) -> Iterator[Cube]:
    while low <= high:
        size = 1 << (high - low + 1).bit_length() - 1
        size = min(size, low & -low or size)
        yield Cube(low, size - 1)
        low += size
