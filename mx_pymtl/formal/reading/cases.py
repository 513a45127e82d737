"""Which arms of a case statement can run."""

from mx_pymtl.formal.reading.paths import Path
from mx_pymtl.formal.reading.syntax import Node


def possible_arms(case: Node, path: Path) -> list[Node]:
    """The statements that a case may run. None stands for no match."""
    selector = case.expr
    while selector.kind.name == "Conversion":
        selector = selector.operand
    width, known = case.expr.type.bitWidth, path.value(case.expr)
    if known is not None and case.expr.type.isIntegral:
        left = {int(known.value) % (1 << width)}
    elif 0 < selector.type.bitWidth <= min(width, 16) and not case.expr.type.isSigned:
        left = set(range(1 << selector.type.bitWidth))
    else:
        return [*(item.stmt for item in case.items), case.defaultCase]
    arms = []
    for item in case.items:
        matched = [_matches(label, left, case, path) for label in item.expressions]
        arms += [item.stmt] * (bool(left) and matched != [set()] * len(matched))
        left -= {value for values in matched for value in values or ()}
    return arms + [case.defaultCase] * bool(left)


def _matches(label: Node, values: set[int], case: Node, path: Path) -> set[int] | None:
    """Those of `values` that a label matches, or None if that is not known."""
    from pyslang import ast

    if label.kind.name == "ValueRange":
        low, high = path.number(label.left), path.number(label.right)
        return None if low is None or high is None else {n for n in values if low <= n <= high}
    constant = path.value(label) or label.eval(ast.EvalContext(path.scope))
    if not constant or not label.type.isIntegral:
        return None
    bits = [str(constant.value[place]) for place in range(label.type.bitWidth)]
    wild = {"Normal": "", "WildcardJustZ": "z"}.get(case.condition.name, "xz")
    if not set(bits) <= {"0", "1", *wild}:
        return None
    ones, free = (sum((bit in kinds) << n for n, bit in enumerate(bits)) for kinds in ("1", wild))
    return {n for n in values if n & ~free == ones}
