"""Reading values from text. Text that could be read two ways is refused, with the flag that settles
it.

Lines and cells are made one at a time, since a list of them takes many times the file's size.
"""

import re

from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.lines import read_text
from mx_pymtl.files.text.brackets import read_brackets
from mx_pymtl.files.text.memories import read_coe, read_mif, read_readmem
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.files.text.table import read_table

_TABLES, _MEMORIES = (".csv", ".tsv", ".txt"), (".hex", ".mem", ".coe", ".mif")
TEXT_SUFFIXES = (*_TABLES, *_MEMORIES)


def read_values(reading: Reading) -> NDArray:
    """Return the values in a text file.

    Decimal numbers come as FP32. Hex or binary bit patterns come in the input type.
    """
    text, suffix = read_text(reading.path), reading.path.suffix.lower()
    if suffix in _MEMORIES and reading.column:
        raise UsageError(f"--column is for tables, and {reading.path} is a memory's contents")
    if suffix == ".coe":
        return read_coe(reading, text)
    # Vivado writes a .mif too, which is nothing but binary words.
    if suffix == ".mif" and re.search(r"(?i)\b(width|content)\b", text):
        return read_mif(reading, text)
    if suffix in _MEMORIES and reading.radix != "dec":
        return read_readmem(reading, text)
    if reading.base and re.search(r"(?m)^\s*(@|/\*)", text):
        return read_readmem(reading, text)
    values = read_brackets(reading, text)
    return read_table(reading, text) if values is None else values
