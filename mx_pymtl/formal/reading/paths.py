"""What is known at one point of a process: which bits are set, and which values are constant."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mx_pymtl.formal.reading.syntax import Node, OutsideSubsetError

# A set of bits, held as a mask for each signal.
Bits = dict[Node, int]
NAMES = ("NamedValue", "HierarchicalValue")
SELECTS = ("ElementSelect", "RangeSelect", "MemberAccess")


class Part(NamedTuple):
    """Some bits of a signal. If an index is not constant, they are all that it could choose."""

    signal: Node
    low: int
    width: int
    is_exact: bool = True

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.low


@dataclass
class Path:
    """What is known on one path through a Verilog process: the bits that are set, and the
    constants.

    `scope` is any symbol of the design, which slang's evaluator needs.
    """

    scope: Node
    done: Bits = field(default_factory=dict)
    values: dict[Node, Node] = field(default_factory=dict)

    def fork(self) -> "Path":
        return Path(self.scope, dict(self.done), dict(self.values))

    def value(self, expression: Node, result: Node = None) -> Node:
        """Evaluate a Verilog expression on this path. Return its value if it is constant, or else
        None.

        With `result`, return the value that the expression leaves in that variable.
        """
        from pyslang import ast

        context = ast.EvalContext(self.scope)
        context.pushEmptyFrame()
        for variable, value in self.values.items():
            context.createLocal(variable, value)
        found = expression.eval(context)
        if found and result is not None:
            found = result.type.coerceValue(context.findLocal(result))
        return found if found and not found.hasUnknown() else None

    def number(self, expression: Node) -> int | None:
        value = self.value(expression)
        return None if value is None else int(value.convertToInt().value)

    def truth(self, condition: Node) -> bool | None:
        if condition.kind.name == "BinaryOp" and condition.op.name in ("LogicalAnd", "LogicalOr"):
            settles = condition.op.name == "LogicalOr"
            sides = {self.truth(condition.left), self.truth(condition.right)}
            return settles if settles in sides else None if None in sides else not settles
        value = self.value(condition)
        return None if value is None else value.isTrue()

    def part(self, name: Node) -> Part | None:
        """Return the bits that a name and its selects stand for, or None for a constant."""
        kind = name.kind.name
        if kind in NAMES:
            return whole(name.symbol, name)
        outer = self.part(name.value) if kind in SELECTS else None
        if outer is None or not outer.is_exact:
            return outer
        width = name.type.selectableWidth
        if kind == "MemberAccess":
            return Part(outer.signal, outer.low + name.member.bitOffset, width)
        bounds, ends = name.value.type.fixedRange, self._ends(name)
        if ends is None or not all(map(bounds.containsPoint, ends)):
            return outer._replace(is_exact=False)
        first = min(map(bounds.translateIndex, ends))
        return Part(outer.signal, outer.low + first * (outer.width // bounds.width), width)

    def _ends(self, select: Node) -> list[int] | None:
        if select.kind.name == "ElementSelect":
            return None if (index := self.number(select.selector)) is None else [index]
        left, right = self.number(select.left), self.number(select.right)
        if left is None or right is None:
            return None
        reach = {"IndexedUp": left + right - 1, "IndexedDown": left - right + 1}
        return [left, reach.get(select.selectionKind.name, right)]


def whole(symbol: Node, place: Node) -> Part | None:
    """Return all the bits of a net or a variable, or None for a constant."""
    kind = symbol.kind.name
    if kind == "ModportPort" and symbol.internalSymbol is not None:
        return whole(symbol.internalSymbol, place)
    if kind in ("Parameter", "EnumValue", "Specparam"):
        return None
    if kind in ("Net", "Variable", "FormalArgument", "Iterator") and _is_bits(symbol.type):
        return Part(symbol, 0, symbol.type.selectableWidth)
    raise OutsideSubsetError(place, f"`{symbol.name}` is not made of a fixed number of bits")


def merge(first: Path, *others: Path) -> Path:
    """Return a path that knows only what is true on all of the given paths."""
    for other in others:
        done = {signal: bits & other.done.get(signal, 0) for signal, bits in first.done.items()}
        values = {name: x for name, x in first.values.items() if other.values.get(name) is x}
        first = Path(first.scope, done, values)
    return first


def _is_bits(kind: Node) -> bool:
    return bool(kind.isIntegral or (kind.isAggregate and kind.isFixedSize))
