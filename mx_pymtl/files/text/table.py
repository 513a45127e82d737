"""Reading rows and columns, as spreadsheets, scripts and logic analysers write them."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.text.decimals import CHOOSE_MARK, read_decimals, word_hint
from mx_pymtl.files.text.reading import Cell, Reading, content_lines
from mx_pymtl.files.text.words import MARKED_HEX, digits_of, doubt_as_decimals, is_word, read_words

_FLAGS = re.ASCII | re.IGNORECASE
# A cell that is data, even if broken, and so can never be skipped as a heading.
_DATA = re.compile(
    r"\W{0,3}\d.*|[+-]?(nan|inf|infinity)|#?n/?a|#n/?[vd]|null|none|#.*[!?]|[\da-f_]{8,}", re.I
)
_COMMA_DECIMAL = re.compile(r"[+-]?(\d+(,\d+)?(e[+-]?\d+)?|nan|inf|infinity)", _FLAGS)
_SPACED_COMMA_DECIMALS = re.compile(r"\d,\d+(e[+-]?\d+)? +[+-]?\d", _FLAGS)
_EMPTY_ROW = re.compile(r'(?m)^[ "]*[,;\t][ \t,;"]*$')
# Headings and doubts are judged on the top left corner.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 200
_PIECE = 1 << 16

Row = tuple[int, list[str]]


def read_table(reading: Reading, text: str) -> NDArray:
    """Read a text table of numbers, and return an array with the same rows.

    The array is flat if the user chose a column, or if the table is one column of bit patterns.
    """
    table = _Table(reading, text)
    if table.base:
        values = read_words(reading, table.cells(), table.base)
    else:
        is_one_column = sum(map(bool, table.sample[0][1])) == 1
        marks = "."
        if table.separator == ";":
            marks = ",." if is_one_column else ","
        values = read_decimals(reading, table.cells(), marks)
    is_flat = table.column or table.is_stream or (table.base and len(values) == table.rows)
    return values.ravel() if is_flat else values.reshape(table.rows, -1)


class _Table:
    def __init__(self, reading: Reading, text: str) -> None:
        self.reading, self.text, self.rows = reading, text, 0
        self.base = reading.base or self._marked_base()
        # Words in plain text follow one another, as in a memory's file, whatever the line ends.
        self.is_stream = bool(self.base) and reading.path.suffix.lower() == ".txt"
        self.separator = None if self.is_stream else _separator(reading, text)

        corners = ((n, list(islice(cells, _SAMPLE_COLUMNS))) for n, cells in self._lines())
        self.headings: list[Row] = []
        for row in (row for row in corners if any(row[1])):
            if not self._is_heading(row[1]):
                break
            self.headings.append(row)
        else:
            if not self.headings:
                raise UsageError(f"{reading.path} holds no numbers")
            raise reading.error(row[0], f"the file holds no numbers{word_hint(row[1][0])}")
        self.sample = [row, *islice(corners, _SAMPLE_ROWS)]
        # In one column, an empty cell below the last heading is a missing value.
        self.top = row[0] if len(row[1]) > 1 else 1 + max((n for n, _ in self.headings), default=0)
        self.labels = self._line_that_leaves_out_row_labels()

        self.column = self._named_column() if reading.column else self._column_of_words()
        if not self.base and not reading.radix:
            self._doubt_as_decimals()
        if not self.base and not self.column:
            self._check_for_column_numbers()
        if self.labels and not self.column:
            cause = "the first column has no heading, like row labels; delete it, or use --column"
            raise reading.error(self.labels, cause)
        for number, _ in self.headings:
            reading.notice(f"{reading.path}: skipped the heading on line {number}")

    def cells(self) -> Iterator[Cell]:
        """Yield the cells inside the empty margins. The rows must have no gaps, and one length."""
        margin = min(next((i for i, c in enumerate(cells) if c), 0) for _, cells in self.sample)
        first_line, width = self.sample[0][0], None
        for number, texts in (row for row in self._lines() if row[0] >= self.top):
            self.rows += 1
            if self.column:
                yield Cell(number, next(islice(texts, self.column - 1, None), ""), self.column)
                continue
            count, gap = 0, None
            for column, text in enumerate(texts, 1):
                if text:
                    yield gap or Cell(number, text, column)
                    count += 1
                elif column > margin or count:
                    gap = gap or Cell(number, text, column)
            if not count:
                yield Cell(number, "", margin + 1)
            if count != (width := width or count) and not self.is_stream:
                cause = f"{count} numbers, but line {first_line} has {width}"
                raise self.reading.error(number, cause)
        self._report_gaps(number, range(margin, margin + (width or 0)))

    def _report_gaps(self, last: int, used: range) -> None:
        """Give a notice of empty rows and columns, which the array's shape does not show."""
        path, line, position, empty = self.reading.path, 1, 0, []
        for match in _EMPTY_ROW.finditer(self.text):
            line, position = line + self.text.count("\n", position, match.start()), match.start()
            empty += [line] if self.top <= line < last else []
        if empty:
            rows = f"rows with no values: {len(empty)}, the first on line {empty[0]}"
            self.reading.notice(f"{path}: skipped {rows}")
        columns = max(len(cells) for _, cells in [*self.headings[-1:], self.sample[0]])
        unused = [str(n + 1) for n in range(columns) if n not in used]
        if unused and self.separator and not self.column:
            self.reading.notice(f"{path}: skipped columns with no values: {', '.join(unused[:9])}")

    def _lines(self) -> Iterator[tuple[int, Iterator[str]]]:
        return ((number, self._split(number, line)) for number, line in content_lines(self.text))

    def _split(self, number: int, line: str) -> Iterator[str]:
        for piece in _pieces(line, self.separator or " "):
            if self.separator is None:
                cells = re.findall(r"[^\s,;]+", piece) if self.is_stream else piece.split()
                yield from (cell.strip('"') for cell in cells)
                continue
            try:
                cells = next(csv.reader([piece], delimiter=self.separator, skipinitialspace=True))
            except csv.Error as error:
                raise self.reading.error(number, str(error)) from None
            yield from map(str.strip, cells or [""])

    def _marked_base(self) -> int | None:
        top_lines = islice(content_lines(self.text), _SAMPLE_ROWS)
        lines = (line[:_PIECE].strip() for _, line in top_lines)
        is_marked = any(_DATA.match(line) and MARKED_HEX.search(line) for line in lines)
        return 16 if is_marked and not self.reading.radix else None

    def _is_heading(self, cells: list[str]) -> bool:
        """Return whether a row is a heading.

        A title such as "Layer 3 weights" may hold a number.
        """
        shortest = 4 if len(cells) > 1 else 1
        is_data = [
            bool(_DATA.fullmatch(c) or (self.base and len(c) >= shortest and is_word(c, self.base)))
            for c in cells
        ]
        if self.separator is None and not is_data[0]:
            return 2 * sum(is_data) < len(cells)
        return any(cells) and not any(is_data)

    def _sampled(self, column: int, rows: list[Row]) -> list[Cell]:
        return [Cell(n, cells[column - 1], column) for n, cells in rows if any(cells[column - 1 :])]

    def _columns(self) -> range:
        return range(1, len(self.sample[0][1]) + 1)

    def _named_column(self) -> int:
        name = str(self.reading.column)
        for number, cells in self.headings:
            has_extra_cells = number == self.labels and len(cells) >= len(self._columns())
            if name in cells and has_extra_cells and cells[0]:
                raise self.reading.error(number, "the names have spaces; give --column a number")
            if name in cells:
                return cells.index(name) + 1 + (number == self.labels and bool(cells[0]))
        if not (name.isdecimal() and int(name)):
            raise UsageError(f"{self.reading.path} has no column {name!r}; or count them from 1")
        return int(name)

    def _column_of_words(self) -> int | None:
        """Return the one column of a logic analyser's table that holds the bit patterns of floats.

        The other columns are counters and flags. If the table is not of that kind, return None.
        """
        if not self.base or len(self._columns()) == 1 or len(self.sample) == 1:
            return None
        reading, wide, narrow = self.reading, [], []
        for column in self._columns():
            cells = [cell for cell in self._sampled(column, self.sample) if cell.text]
            words = [digits_of(reading, c, self.base) for c in cells if is_word(c.text, self.base)]
            bits = max(map(len, words), default=0) * (self.base.bit_length() - 1)
            if bits >= reading.kind.bits:
                wide.append(column)
            elif any(c.text.strip("0") for c in cells) and (self.headings or column == 1):
                narrow.append(column)
        if not (narrow and wide):
            return None
        if len(wide) > 1 or not self.headings:
            cause = f"column {narrow[0]} holds no whole words; choose one with --column"
            raise reading.error(self.sample[0][0], cause)
        reading.notice(f"{reading.path}: only column {wide[0]} holds words, and only it is read")
        return wide[0]

    def _doubt_as_decimals(self) -> None:
        if len(self.sample) == 1 and not self.headings and not self.column:
            number, texts = self.sample[0]
            doubt_as_decimals(self.reading, [Cell(number, text) for text in texts if text], [])
            return
        # Vivado's analyser names each column's radix on its second line.
        radixes = [row for row in self.headings if row[1][0].startswith("Radix - ")]
        for column in [self.column] if self.column else self._columns():
            for cell in self._sampled(column, radixes):
                if cell.text in ("HEX", "BINARY", "OCTAL"):
                    raise self.reading.bad(cell, "is not decimal; see --radix and --column")
            above = [cell.text for cell in self._sampled(column, self.headings)]
            doubt_as_decimals(self.reading, self._sampled(column, self.sample), above)

    def _check_for_column_numbers(self) -> None:
        """Refuse a first row that may be column numbers, which spreadsheets and pandas can add."""
        number, first = self.sample[0]
        below = [cell for _, cells in self.sample[1:] for cell in cells]
        counts = ([str(n) for n in range(start, start + len(first))] for start in (0, 1))
        is_count = first == next(counts) or (len(first) > 2 and first == next(counts))
        has_whole_numbers = any(cell.lstrip("+-").isdigit() for cell in below)
        if is_count and not self.headings and below and not has_whole_numbers:
            cause = "this may be a heading of column numbers; delete it, or write its first as"
            raise self.reading.error(number, f"{cause} {first[0]}.0")

    def _line_that_leaves_out_row_labels(self) -> int | None:
        """Return the line of a heading that gives the first column no name, as pandas and R write.

        Such a heading has an empty first cell, or one name too few. Where spaces part the cells,
        the first cell's place is blank. A title may be one word short too, so the names must then
        be quoted, or there must be more than one between separators.
        """
        (top, first), lines = self.sample[0], dict(islice(content_lines(self.text), _SAMPLE_ROWS))
        for number, names in reversed(self.headings if first[0] and any(first[1:]) else []):
            line, row = lines.get(number, ""), lines.get(top, "")
            is_blank = not line[: row.find(first[0]) + len(first[0])].strip()
            is_short = len(names) == len(first) - 1
            if self.separator is None:
                is_aligned = is_blank and len(line.rstrip()) == len(row.rstrip())
                if is_aligned or (is_short and line.startswith('"')):
                    return number
            elif (is_short and all(names[:2]) and len(names) > 1) or (
                len(names) == len(first) and not names[0]
            ):
                return number
            if len(names) == len(first):
                break
        return None


def _separator(reading: Reading, text: str) -> str | None:
    """Return the character that separates the cells of a text table, or None for any space.

    It is judged on the last line, which cannot be a heading.
    """
    decimal = "point" if reading.base else reading.decimal
    for number, line in deque(content_lines(text), maxlen=1):
        whole = re.sub(r'"[^"]*"', "0", next(_pieces(line, " ", ",", ";", "\t")))
        last = whole.strip()
        if ";" in last:
            return ";"
        has_empty_cell = "\t" in whole and not re.search("[ ,]", last)
        if has_empty_cell or ("\t" in last and not re.search(r",\s*\t", last)):
            return "\t"
        if "," not in last or decimal == "comma":
            return None if " " in last else ";"
        if decimal is None and "." not in last and _SPACED_COMMA_DECIMALS.search(last):
            return None
        if decimal is None and _may_be_one_column(text):
            cause = f"{last!r} may be two numbers or one; {CHOOSE_MARK}"
            raise reading.error(number, cause + word_hint(last.rpartition(",")[2]))
    return ","


def _may_be_one_column(text: str) -> bool:
    """Return whether every line, and any heading, fits one number with a decimal comma."""
    heading, has_data = "".join(re.findall(r"(?m)^\s*#\S.*", text[:_PIECE])[-1:]), False
    for _, line in content_lines(text):
        if not _DATA.match(line.strip()):
            heading = line
        elif not (has_data := bool(_COMMA_DECIMAL.fullmatch(line.strip()))):
            return False
    return has_data and heading.count(",") != 1


def _pieces(line: str, *separators: str) -> Iterator[str]:
    """Yield a long line in parts, cut at separators that lie outside quotes."""
    start = 0
    if len(line) > _PIECE:
        cuts = re.compile("|".join(map(re.escape, separators)).replace("\\ ", r"\s"))
        position = _PIECE
        while cut := cuts.search(line, position):
            position = cut.end()
            if line.count('"', start, position) % 2 == 0:
                yield line[start : cut.start()]
                start, position = position, position + _PIECE
            elif not (position := line.find('"', position) + 1):
                break
    yield line[start:]
