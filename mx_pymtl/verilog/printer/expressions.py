"""Expressions and statements as trees, in which constants fold as they are built."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any


@dataclass(eq=False)
class Var:
    """A wire or a register of the Verilog.

    A list of signals is one vector with `lane` bits for each, unless the variable `is_array`.
    """

    width: int
    lane: int
    name: str = ""
    direction: str = ""
    is_register: bool = False
    attribute: str = ""
    is_array: bool = False

    @property
    def whole(self) -> "Slice":
        return Slice(self, 0, self.width)


@dataclass(frozen=True)
class Const:
    value: int
    width: int


@dataclass(frozen=True)
class Slice:
    """Some bits of a Verilog variable. Each turn of a generate loop adds `stride` to `low`."""

    var: Var
    low: int
    width: int
    stride: int = 0


@dataclass(frozen=True)
class Op:
    """A node of a Verilog expression or statement.

    `symbol` is a Verilog operator, one of the words below, or a Lookup.
    """

    symbol: Any
    operands: tuple["Tree", ...]
    width: int = 0


Tree = Const | Slice | Op
JOIN, REPEAT, CHOOSE, ALL, ANY, ENTRY = "join", "repeat", "choose", "all", "any", "entry"
# Statements: a clocked assignment (to an array, with its index last), an `if` with its two blocks,
# and a list of statements.
STORE, IF, BLOCK = "store", "if", "block"

FOLDS: dict[str, Callable[..., int]] = {
    "~": operator.invert, "&": operator.and_, "|": operator.or_, "^": operator.xor,
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "<<": operator.lshift, ">>": operator.rshift, "==": operator.eq, "!=": operator.ne,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, ANY: bool,
}  # fmt: skip


def const(value: int, width: int) -> Const:
    return Const(int(value) % (1 << width), width)


def is_op(tree: Tree, *symbols: str) -> bool:
    return isinstance(tree, Op) and tree.symbol in symbols


def pieces(tree: Tree) -> tuple[Tree, ...]:
    """Return the parts of a concatenation, highest first. Any other tree is its own only part."""
    return tree.operands if isinstance(tree, Op) and tree.symbol == JOIN else (tree,)


def is_wiring(tree: Tree) -> bool:
    return not any(isinstance(piece, Op) for piece in pieces(tree))


def slices_in(tree: Tree) -> Iterator[Slice]:
    if isinstance(tree, Slice):
        yield tree
    for operand in tree.operands if isinstance(tree, Op) else ():
        yield from slices_in(operand)


def stored_by(statement: Tree) -> Iterator[Var]:
    """Yield the variables that a clocked statement assigns."""
    if isinstance(statement, Op) and statement.symbol == STORE:
        yield from (bits.var for bits in slices_in(statement.operands[0]))
    elif isinstance(statement, Op) and statement.symbol in (IF, BLOCK):
        for inner in statement.operands:
            yield from stored_by(inner)


def join(parts: Iterable[Tree]) -> Tree:
    """Return the concatenation of `parts`, highest first. Neighbouring bits become one slice."""
    merged: list[Tree] = []
    for piece in (piece for part in parts for piece in pieces(part) if piece.width):
        match merged[-1:], piece:
            case [Const(high, width)], Const(low, below):
                merged[-1] = Const(high << below | low, width + below)
            case [Slice(var, start, width)], Slice() if (
                var is piece.var and start == piece.low + piece.width
            ):
                merged[-1] = replace(piece, width=width + piece.width)
            case _:
                merged.append(piece)
    return merged[0] if len(merged) == 1 else Op(JOIN, tuple(merged), sum(p.width for p in merged))


def select(tree: Tree, low: int, width: int) -> Tree | None:
    """Return some bits of a Verilog expression, or None if they would cut through an operator."""
    chosen, start = list[Tree](), 0
    for piece in reversed(pieces(tree)):
        first, last = max(low - start, 0), min(low + width - start, piece.width)
        start += piece.width
        if last - first == piece.width:
            chosen.append(piece)
        elif first < last and isinstance(piece, Const):
            chosen.append(const(piece.value >> first, last - first))
        elif first < last and isinstance(piece, Slice):
            chosen.append(Slice(piece.var, piece.low + first, last - first))
        elif first < last:
            return None
    return join(reversed(chosen))


def substitute(tree: Tree, replacement: Callable[[Slice], Tree]) -> Tree:
    if isinstance(tree, Op):
        operands = [substitute(operand, replacement) for operand in tree.operands]
        return op(tree.symbol, operands, tree.width)
    return replacement(tree) if isinstance(tree, Slice) else tree


def op(symbol: Any, operands: Iterable[Tree], width: int = 0) -> Tree:
    given = tuple(operands)
    if symbol == JOIN:
        return join(given)
    if symbol in FOLDS and all(isinstance(operand, Const) for operand in given):
        return const(FOLDS[symbol](*(x.value for x in given if isinstance(x, Const))), width)
    return _simpler(symbol, given, width) or Op(symbol, given, width)


def _is_known(tree: Tree) -> bool:
    return isinstance(tree, Const)


def _known_and_rest(parts: tuple[Tree, ...]) -> tuple[Tree, Tree]:
    return join(filter(_is_known, parts)), join(part for part in parts if not _is_known(part))


def _simpler(symbol: Any, operands: tuple[Tree, ...], width: int) -> Tree | None:
    zeros, ones = const(0, width), const(-1, width)
    match symbol, *operands:
        case "~", Op("~", (inner,)):
            return inner
        case "~", Op("repeat", (bit,)):
            return op(REPEAT, [op("~", [bit], 1)], width)
        case (("repeat" | "all" | "any"), only) if only.width == width:
            return only
        case "repeat", Const(bit):
            return const(-bit, width)
        case "all", Const(value, bits):
            return const(value == (1 << bits) - 1, 1)
        case "==", a, b if b == const(-1, a.width):
            return op(ALL, [a], 1)
        case (("&" | "|"), a, b):
            neutral, settling = (ones, zeros) if symbol == "&" else (zeros, ones)
            kept = list(dict.fromkeys(x for x in (a, b) if x != neutral))
            return settling if settling in kept else kept[0] if len(kept) == 1 else None
        case (("^" | "+" | "-" | "<<" | ">>"), a, Const(0)):
            return a
        case (("<<" | ">>"), a, Const(places)) if places >= width:
            return zeros
        case "<<", Op("join") as a, Const(places) if kept_bits := select(a, 0, width - places):
            return join([kept_bits, Const(0, places)])
        case "all", Op("join", parts) if len(set(parts)) < len(parts):
            return op(ALL, [join(dict.fromkeys(parts))], 1)
        case "all", Op("join", parts) if any(map(_is_known, parts)):
            known, rest = _known_and_rest(parts)
            return op(ALL, [rest], 1) if known == const(-1, known.width) else zeros
        case "==", Op("join", parts), Const(0) if any(map(_is_known, parts)):
            known, rest = _known_and_rest(parts)
            is_zero = op("==", [rest, Const(0, rest.width)], 1)
            return is_zero if known == Const(0, known.width) else zeros
        case (("==" | "!="), a, Const(0, 1)):
            return a if symbol == "!=" else op("~", [a], 1)
        case "choose", Const(is_set), a, b:
            return a if is_set else b
        case "choose", condition, Const(1, 1), Const(0, 1):
            return condition
        case "<=", a, b if b == const(-1, a.width):
            return ones
        case "choose", _, a, b if a == b:
            return a
        case "if", Const(is_set), a, b:
            return a if is_set else b
    return None
