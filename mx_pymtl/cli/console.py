"""Printing tables on standard output, and notices and progress on standard error."""

import sys
from collections.abc import Sequence

from tqdm import tqdm


def printable(text: str) -> str:
    """Return `text` with every character that a terminal might obey written as an escape."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def notice(message: str) -> None:
    progress_line(f"note: {message}")


def progress_line(message: str) -> None:
    """Print a line on standard error, above any progress bar."""
    # One write keeps the lines of two threads apart.
    tqdm.write(f"{printable(message)}\n", file=sys.stderr, end="")


def progress_bar(total: int, unit: str, label: str | None = None) -> tqdm:
    """Return a progress bar. It shows only on a terminal, and only after a second."""
    return tqdm(total=total, unit=unit, desc=label, disable=None, delay=1, leave=False)


def table_lines(rows: Sequence[Sequence[object]]) -> list[str]:
    """Return the lines of a table. The first column is flush left, and the rest flush right."""
    texts = [[printable(str(cell)) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*texts, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in texts]


def print_table(rows: Sequence[Sequence[object]]) -> None:
    print("\n".join(table_lines(rows)))
