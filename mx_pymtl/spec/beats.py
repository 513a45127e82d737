"""The one form that beats have inside the package: a dict with an array for each field.

Each array has a row for each beat, so a single beat has one row. Beside `keep`, which has a flag
for each byte, beats may have `kept`, which has a flag for each lane. The two differ where lanes are
narrower than bytes.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.fields import Field, Fields

Beats = dict[str, NDArray]
# The beats on each of several streams, by the stream's name.
Flow = dict[str, Beats]


def count_of(beats: Beats) -> int:
    return len(beats["last"] if "last" in beats else next(iter(beats.values())))


def selected(beats: Beats, rows: slice | NDArray) -> Beats:
    return {name: array[rows] for name, array in beats.items()}


def one_by_one(beats: Beats) -> list[Beats]:
    return [selected(beats, slice(n, n + 1)) for n in range(count_of(beats))]


def joined(parts: Sequence[Beats]) -> Beats:
    """Return the beats of all `parts` in order, with the fields of the first part."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def on_ports(parts: Sequence[Beats], fields: Fields) -> Beats:
    """Concatenate some groups of beats, and return exactly the arrays, types and shapes of
    `fields`.
    """
    arrays = {f.name: [part[f.name].reshape(-1, *f.shape) for part in parts] for f in fields}
    return {
        f.name: np.concatenate([np.empty((0, *f.shape), f.dtype), *arrays[f.name]]).astype(f.dtype)
        for f in fields
    }


def filled(array: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    """Return `array` in this shape: cut if it is too large, or else filled up with zeros."""
    flat = np.ravel(array)[: math.prod(shape)]
    result = np.zeros(shape, flat.dtype)
    result.ravel()[: len(flat)] = flat
    return result


def on_last_beat(value: ArrayLike, count: int) -> NDArray:
    """Return a field of `count` beats that has `value` on the last, and zero on the others."""
    return filled(value, (count,))[::-1]


def kept_lanes(beats: Beats, data: Field) -> NDArray[np.bool_]:
    """Return a flag for each lane of `data`. A lane is kept if tkeep marks all of its bits."""
    if "kept" in beats:
        return beats["kept"].astype(bool)
    if "keep" not in beats:
        return np.ones(beats[data.name].shape, bool)
    bits = beats["keep"].repeat(8, axis=1)[:, : data.width]
    return bits.reshape(len(bits), *data.shape, data.bits).min(axis=2) != 0


def kept_marks(kept: NDArray, data: Field) -> Beats:
    """Return the flags `kept` of the lanes, with the tkeep that they make. A byte is kept if any
    bit is.
    """
    keep = np.packbits(kept.repeat(data.bits, axis=1), axis=1) != 0
    return {"kept": kept, "keep": keep.view(np.uint8)}


def byte_beats(data: bytes, width: int, trails: bool = False) -> Beats:
    """Return a packet as beats of `width` bytes.

    If it `trails`, its last beat has an unused byte.
    """
    length = len(data) + 1 if trails else len(data)
    count = max(-(-length // width), 1)
    return {
        "data": filled(np.frombuffer(data, np.uint8), (count, width)),
        "keep": filled(np.ones(len(data), bool), (count, width)),
        "last": np.arange(count) == count - 1,
    }


def side_of(beats: Mapping[str, Any], name: str | None) -> dict[str, Any]:
    """Return the first beat's format code or tensor scale as {name: value}, or {} if `name` is
    None.
    """
    if name and np.asarray(beats.get(name)).dtype.kind not in "iu":
        raise UsageError(f"this design needs a tagged transaction with the bits of {name}")
    return {name: int(np.ravel(beats[name])[0])} if name else {}
