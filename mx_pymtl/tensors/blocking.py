"""Cutting an array of any shape into blocks, and putting it together again."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.floats import Bytes

_PADDED_PIECE_VALUES = 1 << 18


@dataclass(frozen=True)
class Blocking:
    """How an array of `shape` is cut into blocks along `axis`. With None, it is flattened first."""

    shape: tuple[int, ...]
    axis: int | None
    size: int

    def __post_init__(self) -> None:
        if not has_axis(self.shape, self.axis):
            rank = max(len(self.shape), 1)
            raise UsageError(
                f"axis must be from {-rank} to {rank - 1} for shape {self.shape}; got {self.axis!r}"
            )

    @property
    def codes_shape(self) -> tuple[int, ...]:
        return (math.prod(self.shape),) if self.axis is None else self.shape

    @property
    def scales_shape(self) -> tuple[int, ...]:
        shape = list(self.codes_shape or (1,))
        shape[self._axis] = -(-shape[self._axis] // self.size)
        return tuple(shape)

    @property
    def grid(self) -> tuple[int, ...]:
        """The shape of the scales, with the blocked axis moved last: the order of the blocks."""
        shape = list(self.scales_shape)
        shape.append(shape.pop(self._axis))
        return tuple(shape)

    @property
    def padding(self) -> float:
        """The share of the places in the blocks that hold no value."""
        return -self._length % self.size / (self.grid[-1] * self.size or 1)

    def split(self, array: NDArray) -> NDArray:
        """Return `array` with a block in each row. A short last block is padded with zeros."""
        return self._blocks(self._lines(array))

    def pieces(self, array: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """Yield what `split` returns in parts, each with the rows that it covers.

        Padding may make an array many times larger, so it is never all padded at once.
        """
        lines, per_line = self._lines(array), self.grid[-1]
        count = max(len(lines), 1)
        size = max(_PADDED_PIECE_VALUES // (per_line * self.size), 1) if self.padding else count
        for start in range(0, count, size):
            rows = slice(start * per_line, (start + size) * per_line)
            yield rows, self._blocks(lines[start : start + size])

    def join(self, pieces: Iterable[NDArray]) -> NDArray:
        """Return the blocks in `pieces` as one array in the shape of the codes."""
        width = self.grid[-1] * self.size or 1
        parts = [np.ascontiguousarray(p.reshape(-1, width)[:, : self._length]) for p in pieces]
        lines = parts[0] if len(parts) == 1 else np.concatenate(parts)
        array = np.moveaxis(lines.reshape(*self.grid[:-1], self._length), -1, self._axis)
        return np.ascontiguousarray(array).reshape(self.codes_shape)

    def split_scales(self, scales: Bytes) -> Bytes:
        return np.moveaxis(scales, self._axis, -1).reshape(-1)

    def join_scales(self, scales: Bytes) -> Bytes:
        return np.ascontiguousarray(np.moveaxis(scales.reshape(self.grid), -1, self._axis))

    @property
    def _axis(self) -> int:
        return self.axis or 0

    @property
    def _length(self) -> int:
        return (self.codes_shape or (1,))[self._axis]

    def _lines(self, array: NDArray) -> NDArray:
        lines = np.moveaxis(array.reshape(self.codes_shape or (1,)), self._axis, -1)
        return lines.reshape(math.prod(self.grid[:-1]), self._length)

    def _blocks(self, lines: NDArray) -> NDArray:
        if padding := -self._length % self.size:
            lines = np.pad(lines, [(0, 0), (0, padding)])
        return np.ascontiguousarray(lines).reshape(-1, self.size)


def has_axis(shape: tuple[int, ...], axis: object) -> bool:
    rank = max(len(shape), 1)
    return axis is None or (isinstance(axis, Integral) and -rank <= int(axis) < rank)
