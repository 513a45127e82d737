"""Printing trees as lines of Verilog."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby

from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.expressions import Const, Op, Slice, Tree

WIDTH = 100
_BITWISE = ("&", "|", "^")
_PREFIXES = {"~": "~", ex.ALL: "&", ex.ANY: "|"}


def indent(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def comma_lines(items: list[str]) -> list[str]:
    return [f"{item}," for item in items[:-1]] + items[-1:]


def comment_lines(text: str) -> list[str]:
    paragraphs = [" ".join(p.split()) for p in text.replace("`", "").split("\n\n") if p.strip()]
    lines = [line for p in paragraphs for line in ("", *textwrap.wrap(p, WIDTH - 5))]
    return [f"// {line}".rstrip() for line in lines[1:]]


def filled(words: Sequence[str], width: int, hanging: str = "  ") -> list[str]:
    lines = list(words[:1])
    for word in words[1:]:
        if len(lines[-1]) + len(word) < width:
            lines[-1] += f" {word}"
        else:
            lines.append(hanging + word)
    return lines


def vector(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def literal(value: int, width: int, is_mask: bool = False) -> str:
    if width == 1 or (is_mask and value and width <= 16):
        return f"{width}'b{value:0{width}b}"
    if width > 32 and value == (1 << width) - 1:
        return f"{{{width}{{1'b1}}}}"
    return f"{width}'d{value}" if value < 1024 else f"{width}'h{value:x}"


def bit_range(low: int, high: int, width: int) -> str:
    """Return the selector of bits `low` up to `high`, in a signal of `width` bits."""
    if high - low == width:
        return ""
    return f"[{low}]" if high - low == 1 else f"[{high - 1}:{low}]"


def generate_loop(turns: int, label: str, body: list[str]) -> list[str]:
    """Return a generate loop in Verilog-2001's form. The module must declare the genvar `i`."""
    head = f"generate for (i = 0; i < {turns}; i = i + 1) begin : {label}"
    return [head, *indent(body), "end endgenerate"]


def instance(module: str, name: str, connections: dict[str, str]) -> list[str]:
    ports = comma_lines([f".{port}({signal})" for port, signal in connections.items()])
    if len(line := f"{module} {name} ({' '.join(ports)});") < WIDTH - 4:
        return [line]
    pieces = [x for port in ports for x in textwrap.wrap(port, WIDTH - 6, break_long_words=False)]
    return [f"{module} {name} (", *indent(filled(pieces, WIDTH - 6, "")), ");"]


def expression(tree: Tree, is_mask: bool = False) -> str:
    if isinstance(tree, Const):
        return literal(tree.value, tree.width, is_mask)
    return _slice(tree) if isinstance(tree, Slice) else " ".join(_terms(tree))


def assignment(head: str, tree: Tree, margin: int = 2) -> list[str]:
    """Return the lines that assign `tree`, after a `head` that ends in = or <=.

    A long expression is broken before each of its outer operators.
    """
    terms = _terms(tree) if isinstance(tree, Op) else [expression(tree)]
    if len(line := f"{head} {' '.join(terms)};") <= WIDTH - margin:
        return [line]
    terms[-1] += ";"
    if ex.is_op(tree, ex.JOIN) or len(" ".join(terms)) <= WIDTH - margin - 4:
        terms = filled(terms, WIDTH - margin - 4, " ")
    wrapper = textwrap.TextWrapper(WIDTH - margin - 4, "", "  ", break_long_words=False)
    return [head, *indent(indent(row for term in terms for row in wrapper.wrap(term)))]


def statement(tree: Tree, lead: str = "") -> list[str]:
    """Return the lines of a clocked statement. `lead` starts the first of them."""
    assert isinstance(tree, Op)
    if tree.symbol == ex.STORE:
        target, value, *index = tree.operands
        place = expression(Op(ex.ENTRY, (target, *index)) if index else target)
        return assignment(f"{lead}{place} <=", value, 8)
    if tree.symbol == ex.IF:
        condition, if_so, if_not = tree.operands
        lines = statement(if_so, f"{lead}if ({expression(condition)}) ")
        if if_not == Op(ex.BLOCK, ()):
            return lines
        if lines[-1] == "end":
            return [*lines[:-1], *statement(if_not, "end else ")]
        return [*lines, *statement(if_not, "else ")]
    only = tree.operands[0] if len(tree.operands) == 1 else None
    if only and (ex.is_op(only, ex.STORE) or lead.endswith("else ")):
        return statement(only, lead)
    inner = [line for each in tree.operands for line in statement(each)]
    return [f"{lead}begin", *indent(inner), "end"]


def _slice(bits: Slice) -> str:
    if not bits.stride:
        return bits.var.name + bit_range(bits.low, bits.low + bits.width, bits.var.width)
    turns, rest = divmod(bits.low, bits.stride)
    start = f"i + {turns}" if turns else "i"
    if bits.stride > 1:
        start = f"({start})*{bits.stride}" if turns else f"i*{bits.stride}"
        start += f" + {rest}" if rest else ""
    return bits.var.name + (f"[{start} +: {bits.width}]" if bits.width > 1 else f"[{start}]")


def _terms(tree: Op) -> list[str]:
    """Return the text of an operation, in the pieces between which a line may break."""
    symbol, (first, *rest) = tree.symbol, tree.operands
    if not isinstance(symbol, str):
        return [f"{symbol.name}[{expression(first)}]"]
    if symbol == ex.JOIN:
        runs = [(expression(operand), len(list(run))) for operand, run in groupby(tree.operands)]
        terms = comma_lines([f"{{{n}{{{term}}}}}" if n > 1 else term for term, n in runs])
        return ["{" + terms[0], *terms[1:-1], terms[-1] + "}"] if len(terms) > 1 else terms
    if symbol == ex.ENTRY:
        return [f"{expression(first)}[{expression(rest[0])}]"]
    if symbol == ex.REPEAT:
        return [f"{{{tree.width}{{{expression(first)}}}}}"]
    if symbol in _PREFIXES:
        return [_PREFIXES[symbol] + _operand(first, is_tight=True)]
    if symbol == ex.CHOOSE:
        head, other = f"{_operand(first)} ? {_operand(rest[0])}", rest[1]
        if isinstance(other, Op) and other.symbol == symbol and not ex.is_op(rest[0], symbol):
            following, *more = _terms(other)
            return [head, f": {following}", *more]
        return [head, f": {_operand(other)}"]
    if symbol in ("<<", ">>") and isinstance(rest[0], Const):
        return [f"{_operand(first)} {symbol} {rest[0].value}"]
    is_mask = symbol in _BITWISE
    family = (symbol,) if is_mask else ("+", "-") if symbol in ("+", "-") else ()
    right = f"{symbol} {_operand(rest[0], is_mask)}"
    if isinstance(first, Op) and first.symbol in family:
        return [*_terms(first), right]
    return [_operand(first, is_mask), right]


def _operand(tree: Tree, is_mask: bool = False, is_tight: bool = False) -> str:
    bare = (ex.JOIN, ex.REPEAT, ex.ENTRY) if is_tight else (ex.JOIN, ex.REPEAT, ex.ENTRY, "~")
    is_bare = not isinstance(tree, Op) or tree.symbol in bare or not isinstance(tree.symbol, str)
    return expression(tree, is_mask) if is_bare else f"({expression(tree)})"
