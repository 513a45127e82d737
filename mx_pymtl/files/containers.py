"""Arrays in .npy, .npz and .safetensors files, read and written one at a time.

Every header is held against the size of the file before any data is read, and no pickle is
ever loaded.
"""

import json
import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

import ml_dtypes
import numpy as np
import safetensors
from numpy.lib import format as npy
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError

_SAFETENSORS_TYPES = {
    "F64": np.dtype("<f8"),
    "F32": np.dtype("<f4"),
    "F16": np.dtype("<f2"),
    "BF16": np.dtype(ml_dtypes.bfloat16),
    "U8": np.dtype("u1"),
}
_DAMAGE = (
    ValueError, EOFError, OverflowError, RuntimeError, SyntaxError, TypeError, struct.error,
    tokenize.TokenError, zipfile.BadZipFile, zlib.error, safetensors.SafetensorError,
)  # fmt: skip
# Deflate cannot do better than this, so a larger claim is false.
_GREATEST_COMPRESSION = 1032


@dataclass(frozen=True)
class Stored:
    """An array that has not been read yet. A `dtype` that we cannot read is given by its name."""

    shape: tuple[int, ...]
    dtype: np.dtype | str
    load: Callable[[], NDArray]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "filename", None):
            raise
        cause = (str(error).splitlines() or ["damaged"])[0][:160]
        raise UsageError(f"{path} is truncated or is not a {path.suffix} file: {cause}") from None


def open_npy(path: Path) -> Stored:
    with _reading(path), path.open("rb") as file:
        shape, dtype = _npy_header(file, path.stat().st_size)
    return Stored(shape, dtype, lambda: _load_npy(path, lambda: path.open("rb")))


@contextmanager
def open_npz(path: Path) -> Iterator[dict[str, Stored]]:
    with _reading(path):
        archive = zipfile.ZipFile(path)
    with archive:
        arrays = {}
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name in arrays:
                raise UsageError(f"{path} holds two arrays named {name!r}")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise UsageError(f"{path} is compressed in a way that numpy does not use")
            size = min(member.file_size, _GREATEST_COMPRESSION * path.stat().st_size)
            with _reading(path), archive.open(member) as file:
                shape, dtype = _npy_header(file, size)
            arrays[name] = Stored(
                shape, dtype, partial(_load_npy, path, partial(archive.open, member))
            )
        yield arrays


def open_safetensors(path: Path) -> tuple[dict[str, Stored], dict[str, str]]:
    """The arrays in file order, and the metadata."""
    # The library checks the header. Its own reads map the file, which counts as memory in use.
    with path.open("rb") as file, _reading(path), safetensors.safe_open(path, "numpy"):
        (length,) = struct.unpack("<Q", file.read(8))
        header = json.loads(file.read(length))
    metadata = header.pop("__metadata__", None) or {}

    def load(dtype: np.dtype, shape: tuple[int, ...], offset: int) -> NDArray:
        with _reading(path):
            return np.fromfile(path, dtype, math.prod(shape), offset=offset).reshape(shape)

    arrays = {}
    for name, entry in sorted(header.items(), key=lambda item: item[1]["data_offsets"]):
        shape, dtype = tuple(entry["shape"]), _SAFETENSORS_TYPES.get(entry["dtype"], entry["dtype"])
        offset = 8 + length + entry["data_offsets"][0]
        arrays[name] = Stored(shape, dtype, partial(load, dtype, shape, offset))
    return arrays, metadata


def write_npz(file: BinaryIO, arrays: Iterable[tuple[str, NDArray]]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays:
            member = zipfile.ZipInfo(f"{name}.npy")
            if member.filename != f"{name}.npy":
                raise UsageError(f"the name {name!r} cannot go in a .npz file; write .safetensors")
            with archive.open(member, "w", force_zip64=True) as entry:
                npy.write_array(entry, array, allow_pickle=False)


def write_safetensors(
    file: BinaryIO,
    shapes: Mapping[str, tuple[int, ...]],
    kind: str,
    arrays: Iterable[NDArray],
    metadata: Mapping[str, str],
) -> None:
    """Write `arrays` as they come. The library would need them all in memory at once."""
    header: dict[str, object] = {"__metadata__": metadata} if metadata else {}
    dtype, end = _SAFETENSORS_TYPES[kind], 0
    for name, shape in shapes.items():
        start, end = end, end + math.prod(shape) * dtype.itemsize
        header[name] = {"dtype": kind, "shape": shape, "data_offsets": [start, end]}
    text = json.dumps(header).encode()
    text += b" " * (-len(text) % 8)
    file.write(struct.pack("<Q", len(text)) + text)
    for array in arrays:
        file.write(np.ascontiguousarray(array, dtype).ravel().data)


def _npy_header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    major, _ = npy.read_magic(file)
    shape, _, dtype = (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    claimed, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if min(shape, default=0) < 0 or (claimed > present and not dtype.hasobject):
        raise ValueError(f"a header claims {claimed} bytes of data, and {present} follow it")
    return shape, dtype


def _load_npy(path: Path, opener: Callable[[], IO[bytes]]) -> NDArray:
    with _reading(path), opener() as file:
        return npy.read_array(file, allow_pickle=False)
