"""Reading an array as Python, numpy, torch, C or MATLAB prints it. The brackets give its shape."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import chain, islice

from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.text.decimals import read_decimals
from mx_pymtl.files.text.reading import Cell, Reading, content_lines
from mx_pymtl.files.text.words import MARKED_HEX, read_words

_OPENING = re.compile(r"\s*(?:[a-z_][^=]{0,200}=\s*)?(?=(?:[a-z_][\w.]*\(|')?[\[{(])", re.I)
_TOKEN = re.compile(
    r"""/\*.*?\*/
    | (?P<keyword>\b[a-z_]+=(?:<[^>]*>|\([^)]*\)|'[^']*'|[\w.]+))
    | (?P<call>\b[a-z_][\w.]*\() | (?P<open>'?[\[{(]) | (?P<close>[\]})]) | (?P<mark>[,;])
    | (?P<cell>[^\s\[\]{}(),;]+)""",
    re.IGNORECASE | re.VERBOSE,
)
_C_SUFFIX = re.compile(r"(?i)([+-]?(?:\d*\.\d*|\d+(?=e))(?:e[+-]?\d+)?)f")
_CLOSERS = {"[": "]", "{": "}", "(": ")"}
_MOST_TITLES = 20
_MOST_DIMENSIONS = 32


def read_brackets(reading: Reading, text: str) -> NDArray | None:
    """Return the printed array in `text`, or None if there is none.

    A heading like `[mV]` is none.
    """
    titles = []
    for number, line in islice(content_lines(text), _MOST_TITLES):
        if opening := _OPENING.match(line):
            break
        if re.match(r"\W{0,3}\d", line):
            return None
        titles.append(number)
    else:
        return None
    if not re.search(r"[\]})]", deque(content_lines(text), maxlen=1)[0][1]):
        return None
    if reading.column:
        raise UsageError(f"--column is for tables, and {reading.path} is a printed array")
    for title in titles:
        reading.notice(f"{reading.path}: skipped the heading on line {title}")

    rest = islice(content_lines(text), len(titles) + 1, None)
    nest = _Nest(reading)
    cells = nest.cells(chain([(number, line[opening.end() :])], rest))
    if (first := next(cells, None)) is None:
        raise UsageError(f"{reading.path} holds no numbers")
    if base := reading.base or (16 if MARKED_HEX.match(first.text) else None):
        values = read_words(reading, chain([first], cells), base)
    else:
        values = read_decimals(reading, chain([first], cells), ".")
    return values.reshape(*nest.shape[:-1], -1)


class _Nest:
    """A parser that follows nested brackets.

    Those of a call, as in `array(...)`, add no dimension.
    """

    def __init__(self, reading: Reading) -> None:
        self.reading, self.line, self.previous = reading, 0, "open"
        self.awaited: list[tuple[str, bool]] = []  # Each closer, and whether it ends a row.
        self.counts = [0]  # The items so far outside all brackets, and in each open row.
        self.lengths: dict[int, int] = {}  # The length of the rows at each depth.
        self.cell_depth: int | None = None
        self.has_commas: bool | None = None

    @property
    def shape(self) -> list[int]:
        """The array's shape. Several lists, one after another, are the rows of one array."""
        outer = self.counts[:1] if self.counts[0] > 1 else []
        return outer + [self.lengths[depth] for depth in sorted(self.lengths)]

    def cells(self, lines: Iterator[tuple[int, str]]) -> Iterator[Cell]:
        for number, line in lines:
            self.line = number
            for match in _TOKEN.finditer(line):
                kind, text = match.lastgroup, match[0]
                if kind == "cell":
                    yield self._cell(text)
                elif kind in ("open", "call"):
                    self._open(text[-1], is_row=kind == "open")
                elif kind == "close":
                    self._close(text)
                elif text == ";" and self.awaited == [("]", True)]:  # MATLAB's end of a row.
                    self._close("]")
                    self._open("[", is_row=True)
                elif text == ",":
                    self._require(self.previous not in (",", "open"), "a value is missing")
                if kind not in (None, "call"):
                    self.previous = text if kind == "mark" else str(kind)
        self._require(not self.awaited, "the array is cut short: a bracket is still open")

    def _cell(self, text: str) -> Cell:
        is_whole = "..." not in text and "\u2026" not in text
        self._require(is_whole, "the array is cut short by ...; print it all")
        depth = len(self.counts) - 1
        self.cell_depth = self.cell_depth or depth
        self._require(0 < depth == self.cell_depth, f"{text[:40]!r} is not inside the rows")
        if self.counts[-1]:
            has_comma = self.previous == ","
            is_alike = self.has_commas in (None, has_comma)
            self._require(is_alike, "both commas and spaces part the numbers")
            self.has_commas = has_comma
        self.counts[-1] += 1
        literal = _C_SUFFIX.fullmatch(text)
        return Cell(self.line, literal[1] if literal else text.strip("'\""))

    def _open(self, bracket: str, is_row: bool) -> None:
        self.awaited.append((_CLOSERS[bracket], is_row))
        self._require(len(self.awaited) < _MOST_DIMENSIONS, "the brackets are nested too deep")
        if is_row:
            self.counts.append(0)

    def _close(self, bracket: str) -> None:
        closer, is_row = self.awaited.pop() if self.awaited else ("", False)
        self._require(closer == bracket, f"{bracket!r} closes nothing")
        if is_row:
            count = self.counts.pop()
            usual = self.lengths.setdefault(len(self.counts), count)
            self._require(0 < count == usual, "the rows are empty, or differ in length")
            self.counts[-1] += 1

    def _require(self, holds: bool, cause: str) -> None:
        if not holds:
            raise self.reading.error(self.line, cause)
