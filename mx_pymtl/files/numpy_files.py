"""Reading and writing .npy and .npz files, one array at a time.

Every header is checked against the size of the file before any data is read. No pickle is ever
loaded.
"""

import ast
import math
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

import ml_dtypes
import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.stored import Contents, Notice, Packed, Stored, Writer, reading

# Deflate cannot do better than this, so a larger claim is false.
_GREATEST_COMPRESSION = 1032
_LONGEST_HEADER = 10_000
# numpy writes one of these headers for E5M2, and cannot read it back.
_E5M2_HEADERS = ("{'descr': '<f1'", "{'descr': '|f1'", "{'descr': '>f1'")


def open_npy(path: Path) -> Contents:
    return Contents({None: _stored(path, lambda: path.open("rb"), path.stat().st_size)})


@contextmanager
def open_npz(path: Path, notice: Notice) -> Iterator[Contents]:
    with reading(path):
        archive = zipfile.ZipFile(path)
    with archive:
        arrays: dict[str | None, Stored] = {}
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if member.is_dir() or name.startswith("__MACOSX/"):
                continue
            if name == member.filename and not _is_array(path, archive, member):
                notice(f"{path}: skipped {name!r}, which is not an array")
                continue
            if name in arrays:
                raise UsageError(f"{path} holds two arrays named {name!r}")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise UsageError(f"{path} is compressed in a way that numpy does not use")
            size = min(member.file_size, _GREATEST_COMPRESSION * path.stat().st_size)
            arrays[name] = _stored(path, partial(archive.open, member), size)
        yield Contents(arrays)


def write_npy(file: IO[bytes], array: NDArray) -> None:
    is_foreign = array.dtype.isbuiltin == 2
    stored = array.view(f"V{array.itemsize}") if is_foreign else array
    npy.write_array(file, stored, allow_pickle=False)


@contextmanager
def npz_writer(file: BinaryIO, arrays: Mapping[str, Stored]) -> Iterator[Writer]:
    for name, array in arrays.items():
        if zipfile.ZipInfo(name).filename != name:
            raise UsageError(f"the name {name!r} cannot go in a .npz file; write .safetensors")
        if isinstance(array.dtype, np.dtype) and array.dtype.hasobject:
            raise UsageError(f"{name!r} holds pickled objects, which are never loaded")
        if isinstance(array.dtype, Packed):
            raise UsageError(f"{name!r} is {array.dtype}, which .npz lacks; write .safetensors")
    with zipfile.ZipFile(file, "w") as archive:

        def write(name: str, array: NDArray) -> None:
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                write_npy(entry, array)

        yield write


def _is_array(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    with reading(path), archive.open(member) as file:
        return file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX


def _stored(path: Path, opener: Callable[[], IO[bytes]], size: int) -> Stored:
    with reading(path), opener() as file:
        shape, order, dtype = _header(file)
        start = file.tell()
        claimed, present = math.prod(shape) * dtype.itemsize, size - start
        if min(shape, default=0) < 0 or (claimed > present and not dtype.hasobject):
            raise ValueError(f"a header claims {claimed} bytes of data, and {present} follow it")

    def load() -> NDArray:
        with reading(path), opener() as file:
            if dtype != ml_dtypes.float8_e5m2:
                return npy.read_array(file, allow_pickle=False)
            values = np.frombuffer(file.read(start + claimed)[start:], dtype)
            return values.reshape(shape, order="F" if order else "C")

    return Stored(shape, dtype, load)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = npy.read_magic(file)
    # numpy reads a header whole before it looks at its length.
    length = int.from_bytes(file.read(2 if major == 1 else 4), "little")
    if length > _LONGEST_HEADER:
        raise ValueError(f"its header claims {length} bytes, and the limit is {_LONGEST_HEADER}")
    text = file.read(length).decode("latin-1")
    if not text.startswith(_E5M2_HEADERS):
        file.seek(npy.MAGIC_LEN)
        return (npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0)(file)
    header = ast.literal_eval(text)
    return header["shape"], header["fortran_order"], np.dtype(ml_dtypes.float8_e5m2)
