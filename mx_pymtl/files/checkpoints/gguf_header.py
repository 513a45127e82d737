"""Reading the header of one GGUF file.

The `gguf` package's reader builds an array for every token of a vocabulary, and trusts each count.
This reader skips such lists, and stops at the end of the file.
"""

import struct
from typing import Any, NamedTuple

from mx_pymtl.errors import UsageError

_VERSIONS = (2, 3)
_STRING, _ARRAY = 8, 9
# Every other type of value, by its number, in the letters of `struct`.
_SCALARS = {
    0: "B", 1: "b", 2: "H", 3: "h", 4: "I", 5: "i", 6: "f", 7: "?", 10: "Q", 11: "q", 12: "d",
}  # fmt: skip


class TensorInfo(NamedTuple):
    """A tensor's entry. `offset` counts from the start of the data that follows the header."""

    name: str
    shape: tuple[int, ...]
    type_number: int
    offset: int


class Header:
    """The header of a GGUF file, which lists its `tensors`.

    `numbers` has the keys whose value is one number. `end` is the header's length in bytes.
    """

    def __init__(self, data: memoryview, label: str) -> None:
        self._data, self.end = data, 0
        magic, version, tensors, keys = self._read("4sIQQ")
        if magic != b"GGUF":
            raise ValueError("it does not start with GGUF")
        if version and version % (1 << 16) == 0:
            raise UsageError(f"{label} is in the other byte order, and is not read")
        if version not in _VERSIONS:
            raise UsageError(f"{label} is of GGUF version {version}; we read versions 2 and 3")
        self.numbers: dict[str, Any] = {}
        for _ in range(keys):
            key, (kind,) = self._text(), self._read("I")
            if kind in _SCALARS:
                (self.numbers[key],) = self._read(_SCALARS[kind])
            else:
                self._skip_values(kind, 1)
        self.tensors = [self._tensor() for _ in range(tensors)]

    def _tensor(self) -> TensorInfo:
        name, (rank,) = self._text(), self._read("I")
        return TensorInfo(name, self._read(f"{rank}Q")[::-1], *self._read("IQ"))

    def _skip_values(self, kind: int, count: int) -> None:
        if kind in _SCALARS:
            self._take(count * struct.calcsize(f"<{_SCALARS[kind]}"))
        elif kind == _STRING:
            for _ in range(count):
                self._take(*self._read("Q"))
        elif kind == _ARRAY:
            for _ in range(count):
                self._skip_values(*self._read("IQ"))
        else:
            raise ValueError(f"a key has the unknown type {kind}")

    def _text(self) -> str:
        return str(self._take(*self._read("Q")), "utf-8")

    def _read(self, letters: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{letters}", self._take(struct.calcsize(f"<{letters}")))

    def _take(self, length: int) -> memoryview:
        if length > (left := len(self._data) - self.end):
            raise ValueError(f"its header claims {length} more bytes, and {left} follow")
        self.end += length
        return self._data[self.end - length : self.end]
