"""Printing a truth table as one constant for each bit of its entries.

Yosys takes a `case`, or a constant of whole entries, for a ROM, and moves registers across it. A
`casez` takes up to 75% more LUTs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mx_pymtl.verilog.printer import expressions as ex
from mx_pymtl.verilog.printer.text import WIDTH, comment_lines, vector

_LONGEST_LISTING = 64


@dataclass(eq=False)
class Lookup:
    """The operator that looks up bit `place` of a truth table's entry. `name` is its Verilog
    constant.
    """

    entries: Sequence[int]
    rule: str
    place: int
    name: str = ""


def looked_up(entries: Sequence[int], rule: str, index: ex.Tree, width: int) -> ex.Tree:
    """Return the Verilog expression that reads a truth table. Equal columns share a constant."""
    bits: dict[int, ex.Tree] = {0: ex.Const(0, 1), (1 << len(entries)) - 1: ex.Const(1, 1)}
    columns = [_column(entries, place) for place in range(width)]
    for place, column in enumerate(columns):
        bits.setdefault(column, ex.Op(Lookup(entries, rule, place), (index,), 1))
    return ex.join(bits[column] for column in reversed(columns))


def constant_lines(lookups: Sequence[Lookup]) -> Iterator[str]:
    """Yield the declarations of one table's constants, under its rule and its entries."""
    entries, count = lookups[0].entries, len(lookups[0].entries)
    yield from comment_lines(lookups[0].rule)
    if max(entries) > 1 and count <= _LONGEST_LISTING:
        size = len(str(max(entries)))
        for start in range(0, count, 8):
            row = " ".join(f"{entry:{size}}" for entry in entries[start : start + 8])
            span = f"entries {start} to {min(start + 8, count) - 1}:"
            yield f"//   {span.ljust(17) if count > 8 else span} {row}"
    for lookup in lookups:
        column = _column(entries, lookup.place)
        head = f"localparam {vector(count)}{lookup.name} ="
        digits = f"b{column:0{count}b}" if count <= 32 else f"h{column:0{count // 4}x}"
        value = f"{count}'{digits};"
        yield from [f"{head} {value}"] if len(head + value) < WIDTH - 2 else [head, f"    {value}"]


def _column(entries: Sequence[int], place: int) -> int:
    return sum((entry >> place & 1) << index for index, entry in enumerate(entries))
