"""Reading a memory's contents as one flat array, from `$readmem` files, .coe and .mif."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, takewhile
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.text.decimals import read_decimals
from mx_pymtl.files.text.reading import Cell, Reading
from mx_pymtl.files.text.words import as_values, digits_of, is_word, read_words, word_bytes

_READMEM = re.compile(r"(?s)(?://|#)[^\n]*|/\*.*?\*/|(?P<token>[^\s,/]+|/\S*)")
# A keyword and its =, a comment, or a value with any ; and comment that follow it.
_COE = re.compile(r"(?P<token>\w+\s*=|;.*|[^\s,;]+(?:[ \t]*;(?![ \t]*\w+[ \t]*=.*;).*|[ \t]*;)?)")
_MIF = re.compile(r"--[^\n]*|%[^%]*%|(?P<token>\.\.|[][:;=%.]|-?[^][\s:;=%.-]+|-)")
_MIF_BASES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_LARGEST_MIF_BYTES = 1 << 30


def read_readmem(reading: Reading, text: str) -> NDArray:
    def cells() -> Iterator[Cell]:
        following, is_first = 0, True
        for cell in _tokens(_READMEM, text):
            if not cell.text.startswith("@"):
                if is_first and following:
                    reading.notice(f"{reading.path}: the array starts at address @{following:x}")
                following, is_first = following + 1, False
                yield cell
                continue
            address = int(digits_of(reading, cell._replace(text=cell.text[1:]), 16), 16)
            if address != following and not is_first:
                raise reading.error(cell.line, f"address {cell.text} leaves a gap or an overlap")
            following = address

    if reading.base:
        return read_words(reading, cells(), reading.base).ravel()
    return read_words(reading, _doubted_as_hex(reading, cells(), text), 16).ravel()


def read_coe(reading: Reading, text: str) -> NDArray:
    """Return the values in a Xilinx .coe file. A filter's decimal coefficients are not words."""
    base, data = None, None
    for keyword, values in groupby(_coe_values(reading, text), itemgetter(0)):
        name = keyword.text.lower()
        if name in ("memory_initialization_radix", "radix"):
            radix = " ".join(cell.text for _, cell in values)
            if radix not in ("2", "10", "16") or base:
                raise reading.error(keyword.line, "the radix must be 2, 10 or 16, given once")
            base = int(radix)
        elif name not in ("memory_initialization_vector", "coefdata"):
            reading.notice(f"{reading.path}: skipped {keyword.text[:40]} on line {keyword.line}")
        elif data or base is None:
            cause = "a second list of data" if data else "no radix stands before the data"
            raise reading.error(keyword.line, cause)
        else:
            data = keyword
    if data is None or base is None:
        raise UsageError(f"{reading.path} has no memory_initialization_vector or coefdata")
    _refuse_other_radix(reading, base)

    def cells() -> Iterator[Cell]:
        return (cell for keyword, cell in _coe_values(reading, text) if keyword == data)

    is_filter = data.text.lower() == "coefdata"
    if base == 10 and (is_filter or not all(is_word(cell.text, 10) for cell in cells())):
        return read_decimals(reading, cells(), ".")
    return read_words(reading, cells(), base).ravel()


def _coe_values(reading: Reading, text: str) -> Iterator[tuple[Cell, Cell]]:
    """Yield each value with its keyword.

    A `;` starts a comment, and after a value it ends the list.
    """
    keyword, is_open, has_ended = None, False, True
    for cell in _tokens(_COE, text):
        if cell.text.endswith("=") and ";" not in cell.text:
            if not has_ended:
                raise reading.error(cell.line, "the value before this keyword must end with ;")
            keyword, is_open, has_ended = Cell(cell.line, cell.text.rstrip("= \t\n")), True, False
        elif cell.text.startswith(";"):
            has_ended = True
        elif keyword is None or not is_open:
            raise reading.bad(cell, "lies outside any list; a list ends at a ; after a value")
        else:
            value, semicolon, rest = cell.text.partition(";")
            if semicolon and re.fullmatch(r"(?i)(?=.*\d)[-+.\da-f,;\s]+", rest):
                raise reading.error(cell.line, "values follow the ; that ends their list")
            is_open, has_ended = not semicolon, bool(semicolon)
            yield keyword, Cell(cell.line, value.strip())
    if not has_ended:
        raise UsageError(f"{reading.path} is cut short: its data must end with ;")


def read_mif(reading: Reading, text: str) -> NDArray:
    """Return the values in an Intel .mif file. Its entries are `A : D0 D1;` or `[A0..A1] : D0 D1;`.

    If an address is given twice, the last word counts.
    """
    tokens = _tokens(_MIF, text)
    head = " ".join(c.text for c in takewhile(lambda c: c.text.upper() != "BEGIN", tokens)).upper()
    settings = {"ADDRESS_RADIX": "HEX", "DATA_RADIX": "HEX"}
    settings.update(re.findall(r"(\w+) = (\w+) ;", head))
    known = r"\b(DEPTH|WIDTH|ADDRESS_RADIX|DATA_RADIX) = \w+ ;|\bCONTENT$"
    if unknown := re.sub(known, "", head).strip():
        reading.notice(f"{reading.path}: skipped {unknown[:40]!r} before BEGIN")
    try:
        depth, width = int(settings["DEPTH"]), int(settings["WIDTH"])
        address_base, base = (_MIF_BASES[settings[f"{n}_RADIX"]] for n in ("ADDRESS", "DATA"))
    except (KeyError, ValueError):
        radixes = ", ".join(_MIF_BASES)
        raise UsageError(f"{reading.path} needs DEPTH, WIDTH and radixes of {radixes}") from None
    _refuse_other_radix(reading, base)
    if not width or width % reading.kind.bits:
        cause = f"WIDTH = {width} is no whole number of {reading.kind.name} values"
        raise UsageError(f"{reading.path}: {cause}; see --input-type")
    if not 0 < depth * (size := width // 8) <= _LARGEST_MIF_BYTES:
        raise UsageError(f"{reading.path}: DEPTH = {depth} must make from one word to 1 GiB")

    data, is_given = bytearray(depth * size), np.zeros(depth, bool)
    memory = np.frombuffer(data, f"V{size}")
    for first in tokens:
        if first.text.upper() == "END":
            if stray := next((cell for cell in tokens if cell.text != ";"), None):
                raise reading.bad(stray, "follows the END")
            if missing := depth - np.count_nonzero(is_given):
                reading.notice(f"{reading.path}: addresses with no word, read as zero: {missing}")
            return as_values(reading, data, size).ravel()
        place = [first, *takewhile(lambda c: c.text != ":", tokens)]
        if len(place) > 1 and [cell.text for cell in place[::2]] != ["[", "..", "]"]:
            raise reading.error(first.line, "an address or [A0..A1] must stand before a colon")
        addresses = place[1::2] or place
        ends = [int(digits_of(reading, cell, address_base), address_base) for cell in addresses]
        words = bytearray()
        for cell in takewhile(lambda c: c.text != ";", tokens):
            words += word_bytes(reading, cell, base, size)
        start, stop = ends[0], ends[1] + 1 if ends[1:] else ends[0] + len(words) // size
        if not (words and 0 <= start <= stop - len(words) // size and stop <= depth):
            raise reading.error(first.line, f"the words must fit their addresses, below {depth}")
        memory[start:stop] = np.resize(np.frombuffer(words, memory.dtype), stop - start)
        is_given[start:stop] = True
    raise UsageError(f"{reading.path} is cut short: it has no END")


def _tokens(pattern: re.Pattern[str], text: str) -> Iterator[Cell]:
    """Yield each token of `text` with its line. A match with no named group is a comment."""
    line, position = 1, 0
    for match in pattern.finditer(text):
        if match.lastgroup:
            line, position = line + text.count("\n", position, match.start()), match.start()
            yield Cell(line, match[match.lastgroup])


def _refuse_other_radix(reading: Reading, base: int) -> None:
    if reading.radix and (reading.base or 10) != base:
        raise UsageError(f"{reading.path} says that its radix is {base}; leave out --radix")


def _doubted_as_hex(reading: Reading, cells: Iterator[Cell], text: str) -> Iterator[Cell]:
    """Yield the cells of a file that is read as hex. At the end, refuse it if it looks binary or
    cut short.
    """
    widths: Counter[int] = Counter()
    digits, is_binary, one = "", True, None
    for cell in cells:
        yield cell
        digits = digits_of(reading, cell, 16)
        widths[len(digits)] += 1
        is_binary = is_binary and not cell.text.strip("01_")
        one = one or (cell if "1" in digits else None)
    widest = max(widths, default=0)
    if is_binary and one and widest >= 16:
        raise reading.bad(one, "looks like a binary word; pass --radix bin, or --radix hex")
    if is_binary and (one or widest >= 16):
        reading.notice(f"{reading.path} is read as hex; if it is binary, pass --radix bin")
    # A short word has zeros at its left, unless it alone is short and the file breaks off there.
    is_alone = len(digits) < widest and widths.total() == widths[widest] + 1
    if is_alone and digits.strip("0") and text.endswith(cell.text):
        cause = "the last word is cut short; if it is whole, end its line or pass --radix hex"
        raise reading.error(cell.line, cause)
