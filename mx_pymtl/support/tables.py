"""Text and tables that are safe to print on a terminal."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """Return `text` with every character that a terminal might obey written as an escape."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def table_lines(rows: Sequence[Sequence[object]]) -> list[str]:
    """Return the lines of a table. The first column is flush left, and the rest flush right."""
    texts = [[printable(str(cell)) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*texts, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in texts]
