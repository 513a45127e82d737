"""Rolling unrolled trees up into generate loops."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.expressions import Op, Slice, Tree, Var

# A join of more pieces than this reads better as a loop.
_LONGEST_JOIN = 4


def rolled(turns: Sequence[Tree]) -> Tree | None:
    """Roll similar statements into the body of one generate loop, or else return None."""
    first = turns[0]
    if isinstance(first, Slice) and isinstance(second := turns[min(1, len(turns) - 1)], Slice):
        stride = second.low - first.low
        moved = [replace(first, low=first.low + n * stride) for n in range(len(turns))]
        return replace(first, stride=stride) if stride >= 0 and moved == list(turns) else None
    if not isinstance(first, Op):
        return first if len(set(turns)) == 1 else None
    alike = [t for t in turns if isinstance(t, Op) and t.symbol == first.symbol]
    if [len(turn.operands) for turn in alike] != [len(first.operands)] * len(turns):
        return None
    operands = [rolled(column) for column in zip(*(t.operands for t in alike), strict=True)]
    return None if None in operands else replace(first, operands=tuple(filter(None, operands)))


def runs(statements: Sequence[Tree]) -> Iterator[tuple[Tree, int]]:
    """Group Verilog statements into generate loops. Yield each loop's body, and its number of
    turns.
    """
    start = 0
    while start < len(statements):
        rest = statements[start:]
        length = len(rest) if rolled(rest) else 1
        while length < len(rest) and rolled(rest[: length + 1]):
            length += 1
        yield rolled(rest[:length]) or rest[0], length
        start += length


def by_lane(var: Var, tree: Tree) -> list[Tree]:
    """Return the Verilog assignments of the expression `tree` to the vector `var`.

    There is one for each lane, if they make a loop.
    """
    parts = ex.pieces(tree)
    width = var.lane if var.lane < var.width else parts[0].width
    if len(parts) > (1 if var.lane < var.width else _LONGEST_JOIN) and not var.width % width:
        lows = range(0, var.width, width)
        trees = list(filter(None, (ex.select(tree, low, width) for low in lows)))
        if len(trees) == len(lows):
            targets = (Slice(var, low, width) for low in lows)
            turns: list[Tree] = [Op(ex.STORE, pair) for pair in zip(targets, trees, strict=True)]
            if rolled(turns) or (var.lane < var.width and not ex.is_wiring(tree)):
                return turns
    return [Op(ex.STORE, (var.whole, tree))]


def merged(statements: Sequence[Tree]) -> list[Tree]:
    """Return `statements` with one `if` for each condition, and one store for neighbouring bits."""
    result: list[Tree] = []
    bodies: dict[Tree, list[Tree]] = {}
    for statement in statements:
        match statement, result[-1:]:
            case Op("block", inner), _:
                result += merged(inner)
            case Op("if", (condition, Op("block", inner), Op("block", ()))), _:
                if condition not in bodies:
                    result.append(Op(ex.IF, (condition,)))
                bodies.setdefault(condition, []).extend(inner)
            case Op("if", (condition, *arms)), _:
                result.append(Op(ex.IF, (condition, *(_block([arm]) for arm in arms))))
            case Op("store", new), [Op("store", old)] if all(
                isinstance(ex.join(pair), Slice) for pair in zip(new, old, strict=True)
            ):
                result[-1] = Op(ex.STORE, tuple(map(ex.join, zip(new, old, strict=True))))
            case _:
                result.append(statement)
    for place, statement in enumerate(result):
        match statement:
            case Op("if", (condition,)):
                result[place] = Op(ex.IF, (condition, _block(bodies[condition]), _block([])))
    return result


def _block(statements: Sequence[Tree]) -> Op:
    return Op(ex.BLOCK, tuple(merged(statements)))
