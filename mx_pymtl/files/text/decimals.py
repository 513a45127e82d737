"""Reading cells that are numbers as people write them: in decimal, or as C's hex floats."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.files.text.reading import DECIMAL_MARKS, Cell, Reading
from mx_pymtl.fl.floats import FP32
from mx_pymtl.tensors.arrays import round_to

CHOOSE_MARK = "say which with --decimal point or --decimal comma"

_FLAGS = re.ASCII | re.IGNORECASE
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", _FLAGS)
_HEX_FLOAT = re.compile(r"([+-]?0x([\da-f]+(\.[\da-f]*)?|\.[\da-f]+)p[+-]?\d+)[fl]?", _FLAGS)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WORD = re.compile(r"[\da-f_]{4,}", _FLAGS)
# Halfway between the largest FP32 value and 2^128, and beyond, rounds to infinity.
_OVERFLOW = math.ldexp(2 - 2**-24, 127)
_BATCH = 1 << 12


def read_decimals(reading: Reading, cells: Iterable[Cell], usual_marks: str) -> NDArray:
    """Read the cells of a text file as decimal numbers, and return them as a flat FP32 array.

    A decimal mark that is not among the `usual_marks` could be a thousands separator, and so needs
    proof.
    """
    values, data = _values(reading, cells, usual_marks), bytearray()
    while batch := list(islice(values, _BATCH)):
        data += round_to(np.array(batch), FP32.dtype).tobytes()
    return np.frombuffer(data, FP32.dtype)


def word_hint(text: str) -> str:
    return "; for hex words, pass --radix hex" if _WORD.fullmatch(text) else ""


def _values(reading: Reading, cells: Iterable[Cell], usual_marks: str) -> Iterator[float]:
    mark, first_marked, may_be_thousands = DECIMAL_MARKS.get(reading.decimal or ""), None, True
    for cell in cells:
        text = cell.text
        if not _NUMBER.fullmatch(text):
            value = _hex_float(reading, cell)
        elif own := "." if "." in text else "," if "," in text else None:
            mark, first_marked = mark or own, first_marked or cell
            if own != mark:
                raise reading.error(cell.line, f"{text!r} does not use the decimal mark {mark!r}")
            may_be_thousands = may_be_thousands and bool(_THOUSANDS.fullmatch(text))
            value = float(text.replace(",", "."))
        else:
            value = float(text)
        if abs(value) >= _OVERFLOW and "inf" not in text.lower():
            raise reading.error(cell.line, f"{text[:40]} is too large for float32{word_hint(text)}")
        yield value
    if first_marked and may_be_thousands and not reading.decimal and str(mark) not in usual_marks:
        cause = f"{first_marked.text!r} may be in thousands or decimal; {CHOOSE_MARK}"
        raise reading.error(first_marked.line, cause)


def _hex_float(reading: Reading, cell: Cell) -> float:
    if not (match := _HEX_FLOAT.fullmatch(cell.text)):
        raise reading.bad(cell, f"is not a number{word_hint(cell.text)}")
    try:
        return float.fromhex(match[1])
    except OverflowError:
        return math.inf
