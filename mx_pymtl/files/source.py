"""Opening any input, whether it is one file or a model's shards."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mx_pymtl.errors import UsageError
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, merged, open_container
from mx_pymtl.files.dumps import open_dump
from mx_pymtl.files.model import Model, is_model, open_model
from mx_pymtl.files.numpy_files import open_npy
from mx_pymtl.files.raw import RAW_SUFFIX, is_raw
from mx_pymtl.files.stored import Contents, Stored
from mx_pymtl.files.text import TEXT_SUFFIXES, read_values
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.spec.formats import INPUT_TYPES

INPUT_SUFFIXES = (".npy", *CONTAINER_SUFFIXES, *TEXT_SUFFIXES, RAW_SUFFIX)


@dataclass(frozen=True)
class Source:
    path: Path
    files: dict[Path, Contents]
    model: Model | None = None

    @cached_property
    def arrays(self) -> dict[str | None, Stored]:
        return merged(contents.arrays for contents in self.files.values())


@contextmanager
def open_source(reading: Reading) -> Iterator[Source]:
    path, suffix = reading.path, reading.path.suffix.lower()
    if suffix not in TEXT_SUFFIXES and (reading.radix or reading.column):
        raise UsageError(f"--radix and --column are for text, and {path} is none")
    if reading.shape is not None and not is_raw(path):
        raise UsageError(f"--shape is for a {RAW_SUFFIX}; {path} has its own")
    if is_model(path):
        model = open_model(path)
        yield Source(path, model.shards, model)
    elif suffix in CONTAINER_SUFFIXES:
        with open_container(path, reading.notice) as contents:
            yield Source(path, {path: _typed(contents, reading.input_type)})
    elif suffix == ".npy":
        yield Source(path, {path: _typed(open_npy(path), reading.input_type)})
    elif suffix == RAW_SUFFIX:
        yield Source(path, {path: Contents({None: open_dump(reading)})})
    elif suffix in TEXT_SUFFIXES:
        array = read_values(reading)
        stored = Stored(array.shape, array.dtype, lambda: array)
        yield Source(path, {path: Contents({None: stored})})
    else:
        kinds = ", ".join(INPUT_SUFFIXES) + ("; `decode` reads .gguf" if suffix == ".gguf" else "")
        raise UsageError(f"cannot read {path}: an input is a model's folder, or one of {kinds}")


def _typed(contents: Contents, input_type: str | None) -> Contents:
    if input_type != "bf16":
        return contents
    arrays = {
        name: array.viewed(INPUT_TYPES[input_type].dtype) if array.is_untyped(2) else array
        for name, array in contents.arrays.items()
    }
    return Contents(arrays, contents.metadata)
