"""Reading and writing .safetensors files, one array at a time.

The safetensors library would need all of the arrays in memory.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

import ml_dtypes
import numpy as np
import safetensors
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.stored import Contents, Packed, Stored, Writer, reading

TYPES = {
    "BOOL": np.dtype(bool),
    **{f"{kind.upper()}{8 * n}": np.dtype(f"<{kind}{n}") for kind in "ui" for n in (1, 2, 4, 8)},
    **{f"F{8 * n}": np.dtype(f"<f{n}") for n in (2, 4, 8)},
    "C64": np.dtype("<c8"),
    "BF16": np.dtype(ml_dtypes.bfloat16),
    "F8_E5M2": np.dtype(ml_dtypes.float8_e5m2),
    "F8_E4M3": np.dtype(ml_dtypes.float8_e4m3fn),
    "F8_E8M0": np.dtype(ml_dtypes.float8_e8m0fnu),
}
_NAMES = {dtype.name: name for name, dtype in TYPES.items()}
_METADATA = "__metadata__"


def open_safetensors(path: Path) -> Contents:
    """Return the contents of a .safetensors file, with its arrays in the file's order."""
    # The library checks the header. Its own reads map the file, which counts as memory in use.
    with path.open("rb") as file, reading(path), safetensors.safe_open(path, "numpy"):
        (length,) = struct.unpack("<Q", file.read(8))
        header = json.loads(file.read(length))
    metadata = header.pop(_METADATA, None) or {}

    def load(dtype: np.dtype | Packed, shape: tuple[int, ...], offset: int) -> NDArray:
        with reading(path):
            if isinstance(dtype, Packed):
                dtype, shape = TYPES["U8"], (dtype.nbytes,)
            return np.fromfile(path, dtype, math.prod(shape), offset=offset).reshape(shape)

    arrays: dict[str | None, Stored] = {}
    for name, entry in sorted(header.items(), key=lambda item: item[1]["data_offsets"]):
        shape, (start, end) = tuple(entry["shape"]), entry["data_offsets"]
        dtype = TYPES.get(entry["dtype"], Packed(entry["dtype"], end - start))
        arrays[name] = Stored(shape, dtype, partial(load, dtype, shape, 8 + length + start))
    return Contents(arrays, metadata)


def type_name(dtype: np.dtype | Packed) -> str | None:
    return dtype.name if isinstance(dtype, Packed) else _NAMES.get(dtype.name)


@contextmanager
def safetensors_writer(
    file: BinaryIO, arrays: Mapping[str, Stored], metadata: Mapping[str, str]
) -> Iterator[Writer]:
    """Write a .safetensors header, and yield a function that writes one array.

    The widest types lie first, so that every array is aligned.
    """
    if _METADATA in arrays:
        raise UsageError(f"a .safetensors file cannot hold a tensor named {_METADATA}; write .npz")
    header: dict[str, object] = {_METADATA: metadata} if metadata else {}
    starts, end = {}, 0
    for name, array in sorted(arrays.items(), key=lambda item: -_alignment(item[1])):
        if (kind := type_name(array.dtype)) is None:
            raise UsageError(f"{name!r} is {array.dtype}, which .safetensors lacks; write .npz")
        starts[name], end = end, end + array.nbytes
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": [starts[name], end]}
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    file.write(struct.pack("<Q", len(text)) + text)

    def write(name: str, array: NDArray) -> None:
        file.seek(8 + len(text) + starts[name])
        file.write(_little_endian_bytes(array).data)

    yield write


def _alignment(array: Stored) -> int:
    return 1 if isinstance(array.dtype, Packed) else array.dtype.itemsize


def _little_endian_bytes(array: NDArray) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array, TYPES[_NAMES[array.dtype.name]]).ravel().view(np.uint8)
