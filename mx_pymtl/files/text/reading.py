"""The user's options for reading a file, and the lines of it that hold content."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mx_pymtl.errors import UsageError
from mx_pymtl.files.stored import Notice
from mx_pymtl.spec.formats import INPUT_TYPES, InputType
from mx_pymtl.spec.options import require

DECIMAL_MARKS = {"point": ".", "comma": ","}
RADIXES = {"dec": 10, "hex": 16, "bin": 2}

_LINE = re.compile(r"[^\n]+|\n")
# One pair of quotes alone counts, since that is how a column's missing value is written.
_CONTENT = re.compile(r'[^\s,;"]|"""|^ *"" *$')
# A spreadsheet's #N/A or #DIV/0!, in any language, is a broken value and no comment.
_BROKEN = r"(?:(?i:n/?[avd])|[^\sa-z!#,;]+[!?])(?![^\s,;\"])"
_COMMENT = re.compile(rf"(?<!\S)(?:#(?!{_BROKEN})|//)")


class Cell(NamedTuple):
    line: int
    text: str
    column: int | None = None


@dataclass(frozen=True)
class Reading:
    """A file to read, with the user's options for reading it.

    If there is an `input_type`, values are cast to it, and words are read as its bits. `shape` is
    that of a raw dump of floats.
    """

    path: Path
    input_type: str | None = None
    decimal: str | None = None
    radix: str | None = None
    column: str | None = None
    notice: Notice = lambda message: None
    shape: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        if self.input_type is not None:
            kind = require("input type", self.input_type, INPUT_TYPES)
            object.__setattr__(self, "input_type", kind)

    @property
    def kind(self) -> InputType:
        return INPUT_TYPES[self.input_type or "fp32"]

    @property
    def base(self) -> int | None:
        """The radix, 2 or 16, if the user says that the text holds the bit patterns of floats."""
        return None if self.radix in (None, "dec") else RADIXES[str(self.radix)]

    def error(self, line: int, cause: str) -> UsageError:
        return UsageError(f"{self.path}, line {line}: {cause}")

    def bad(self, cell: Cell, cause: str) -> UsageError:
        place = "" if cell.column is None else f"in column {cell.column}, "
        what = f"{cell.text[:40]!r} {cause}" if cell.text else "the cell is empty"
        return self.error(cell.line, place + what)


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that holds more than a comment and separators."""
    number = 1
    for match in _LINE.finditer(text):
        if (line := match[0]) == "\n":
            number += 1
            continue
        if ("#" in line or "//" in line) and (comment := _COMMENT.search(line)):
            line = line[: comment.start()]
        if _CONTENT.search(line):
            yield number, line.replace("\u2212", "-").replace("\u221e", "inf")
