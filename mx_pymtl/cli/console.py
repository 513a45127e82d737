"""Printing tables on standard output, and notices and progress on standard error."""

import sys
from collections.abc import Sequence

from tqdm import tqdm

from mx_pymtl.support.tables import printable, table_lines


def notice(message: str) -> None:
    progress_line(f"note: {message}")


def progress_line(message: str) -> None:
    """Print a line on standard error, above any progress bar."""
    # One write keeps the lines of two threads apart.
    tqdm.write(f"{printable(message)}\n", file=sys.stderr, end="")


def progress_bar(total: int, unit: str, label: str | None = None) -> tqdm:
    """Return a progress bar. It shows only on a terminal, and only after a second."""
    return tqdm(total=total, unit=unit, desc=label, disable=None, delay=1, leave=False)


def print_table(rows: Sequence[Sequence[object]]) -> None:
    print("\n".join(table_lines(rows)))
