"""Opening and writing the files that hold named arrays: .npz and .safetensors."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import replacing, sync
from mx_pymtl.files.background import in_background
from mx_pymtl.files.numpy_files import npz_writer, open_npz
from mx_pymtl.files.safetensors_files import open_safetensors, safetensors_writer
from mx_pymtl.files.stored import Contents, Notice, Stored

CONTAINER_SUFFIXES = (".npz", ".safetensors")
# An array this large goes to the disk at once, so that the last sync has less to wait for.
_SYNCED_BYTES = 1 << 23


def is_npz(path: Path) -> bool:
    return path.suffix.lower() == ".npz"


@contextmanager
def open_container(path: Path, notice: Notice) -> Iterator[Contents]:
    if is_npz(path):
        with open_npz(path, notice) as contents:
            yield contents
    else:
        yield open_safetensors(path)


def write_container(path: Path, contents: Contents) -> None:
    """Write `contents` to a file. An unnamed array is called `values`. A .npz has no metadata."""
    arrays = {"values" if name is None else name: array for name, array in contents.arrays.items()}
    writer = npz_writer if is_npz(path) else partial(safetensors_writer, metadata=contents.metadata)
    with replacing(path) as file, writer(file, arrays) as write, in_background() as run:

        def save(name: str, array: NDArray) -> None:
            write(name, array)
            if array.nbytes >= _SYNCED_BYTES:
                sync(file)

        for name, array in arrays.items():
            run(partial(save, name, array.load()))


def merged(parts: Iterable[Mapping[str | None, Stored]]) -> dict[str | None, Stored]:
    arrays: dict[str | None, Stored] = {}
    for part in parts:
        for name, array in part.items():
            if name in arrays:
                raise UsageError(f"two tensors would be named {name!r}; rename or leave out one")
            arrays[name] = array
    return arrays
