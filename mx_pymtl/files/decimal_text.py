"""Decimal numbers in .csv, .tsv and .txt files. What could be read two ways is refused."""

import csv
import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.lines import line_error, read_text

DECIMAL_MARKS = {"point": ".", "comma": ","}

_FLAGS = re.ASCII | re.IGNORECASE
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", _FLAGS)
# A cell that is data, even if broken, and so can never be skipped as a heading.
_DATA = re.compile(r"\W{0,3}\d.*|[+-]?(nan|inf|infinity)|#?n/?a|null|none|#.*[!?]", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_COMMA_DECIMAL = re.compile(r"[+-]?(\d+(,\d+)?(e[+-]?\d+)?|nan|inf|infinity)", _FLAGS)
_SPACED_COMMA_DECIMALS = re.compile(r"[^.]*\d,\d+(e[+-]?\d+)? +[+-]?\d[^.]*", _FLAGS)
_CHOOSE = "say which with --decimal point or --decimal comma"

Row = tuple[int, list[str]]


def read_decimal_text(
    path: Path, decimal: str | None, notice: Callable[[str], object]
) -> NDArray[np.float64]:
    """A row of the file is a row of the array. Headings above the numbers are skipped."""
    text = read_text(path).replace("\u2212", "-").replace("\u221e", "inf")
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if re.search(r"[^\s,;]", line) and not re.match(r"\s*#(\s|$)", line)
    ]
    if not lines:
        raise UsageError(f"{path} holds no numbers")
    separator = _separator(path, lines, decimal)
    rows = [(number, _cells(path, number, line, separator)) for number, line in lines]
    is_heading = [_is_heading(cells, separator) for _, cells in rows]
    if all(is_heading):
        raise line_error(path, rows[-1][0], "the file holds no numbers")
    headings = is_heading.index(False)
    _check_for_labels(path, rows, headings)
    for number, _ in rows[:headings]:
        notice(f"{path}: skipped the heading on line {number}")

    rows = _rectangle(path, rows[headings:])
    _check_marks(path, rows, separator, decimal)
    return np.array([[_value(path, number, cell) for cell in cells] for number, cells in rows])


def _separator(path: Path, lines: list[tuple[int, str]], decimal: str | None) -> str | None:
    """What stands between the cells of the last line, which is no heading. None is any space."""
    number, last = lines[-1][0], re.sub(r'"[^"]*"', "0", lines[-1][1]).strip()
    if ";" in last:
        return ";"
    if "\t" in last and not re.search(r",\s*\t", last):
        return "\t"
    if "," not in last or decimal == "comma":
        return None if " " in last else ";"
    if decimal is None and _SPACED_COMMA_DECIMALS.fullmatch(last):
        return None
    data = [line.strip() for _, line in lines if _DATA.match(line.strip())]
    has_two_headings = len(data) < len(lines) and lines[-len(data) - 1][1].count(",") == 1
    if (
        decimal is None
        and data
        and not has_two_headings
        and all(map(_COMMA_DECIMAL.fullmatch, data))
    ):
        raise line_error(path, number, f"{last!r} may be two numbers or one; {_CHOOSE}")
    return ","


def _cells(path: Path, number: int, line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise line_error(path, number, str(error)) from None
    return [cell.strip() for cell in cells]


def _is_heading(cells: list[str], separator: str | None) -> bool:
    """Where spaces part the cells, a title such as "Layer 3 weights" has a number among them."""
    is_data = [bool(_DATA.fullmatch(cell)) for cell in cells]
    if separator is None and not is_data[0]:
        return 2 * sum(is_data) < len(cells)
    return any(cells) and not any(is_data)


def _check_for_labels(path: Path, rows: list[Row], headings: int) -> None:
    """Spreadsheets and pandas may add row and column numbers, which would pass for data."""
    number, first = rows[headings]
    below = [cell for _, cells in rows[headings + 1 :] for cell in cells]
    counts = ([str(n) for n in range(start, start + len(first))] for start in (0, 1))
    is_count = first == next(counts) or (len(first) > 2 and first == next(counts))
    if is_count and not headings and below and not any(c.lstrip("+-").isdigit() for c in below):
        cause = "this may be a heading of column numbers; delete it, or write its first as"
        raise line_error(path, number, f"{cause} {first[0]}.0")
    if headings and len(first) > 1:
        number, names = rows[headings - 1]
        if len(names) == len(first) and first[0] and not names[0]:
            raise line_error(
                path, number, "the first column has no heading, like row labels; delete it"
            )


def _rectangle(path: Path, rows: list[Row]) -> list[Row]:
    """The rows without their empty margins. All must be full, and of one length."""
    margin = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    width = None
    for number, cells in rows:
        del cells[:margin]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        for column, cell in enumerate(cells, margin + 1):
            if not _NUMBER.fullmatch(cell):
                cause = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
                raise line_error(path, number, f"in column {column}, {cause}")
        width = width or len(cells)
        if len(cells) != width:
            raise line_error(
                path, number, f"{len(cells)} numbers, but line {rows[0][0]} has {width}"
            )
    return rows


def _check_marks(path: Path, rows: list[Row], separator: str | None, decimal: str | None) -> None:
    """One decimal mark throughout, which cannot be taken for a thousands separator."""
    marked = [(number, cell) for number, cells in rows for cell in cells if re.search("[.,]", cell)]
    if not marked:
        return
    mark = DECIMAL_MARKS[decimal] if decimal else "," if "," in marked[0][1] else "."
    for number, cell in marked:
        if mark not in cell:
            raise line_error(path, number, f"{cell!r} does not use the decimal mark {mark!r}")
    is_usual = (mark == ",") == (separator == ";") or (mark == "." and len(rows[0][1]) == 1)
    if not (decimal or is_usual) and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
        number, cell = marked[0]
        raise line_error(path, number, f"{cell!r} may be in thousands or decimal; {_CHOOSE}")


def _value(path: Path, number: int, cell: str) -> float:
    value = float(cell.replace(",", "."))
    # Halfway between the largest FP32 value and 2^128, and beyond, rounds to infinity.
    if abs(value) >= math.ldexp(2 - 2**-24, 127) and "inf" not in cell.lower():
        raise line_error(path, number, f"{cell} is too large for float32")
    return value
