"""Writing decoded tensors as .npy, .npz, .safetensors, a raw dump or decimal text."""

from pathlib import Path

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import replacing
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, write_container
from mx_pymtl.files.dumps import write_dump
from mx_pymtl.files.numpy_files import write_npy
from mx_pymtl.files.raw import RAW_SUFFIX
from mx_pymtl.files.stored import Contents
from mx_pymtl.fl.floats import exact_values
from mx_pymtl.tensors.arrays import input_type_of

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
DECODED_SUFFIXES = (".npy", *CONTAINER_SUFFIXES, *_SEPARATORS, RAW_SUFFIX)


def write_decoded(path: Path, contents: Contents) -> None:
    suffix = path.suffix.lower()
    if suffix not in DECODED_SUFFIXES:
        raise UsageError(f"cannot write {path}: choose one of {', '.join(DECODED_SUFFIXES)}")
    if suffix in CONTAINER_SUFFIXES:
        write_container(path, contents)
        return
    if len(contents.arrays) != 1:
        raise UsageError(
            f"{suffix} holds one array, not {len(contents.arrays)}: "
            f"write {' or '.join(CONTAINER_SUFFIXES)}"
        )
    (stored,) = contents.arrays.values()
    if suffix in _SEPARATORS and len(stored.shape) > 2:
        raise UsageError(f"{suffix} holds at most two dimensions: write .npy")
    with replacing(path) as file:
        array = stored.load()
        if suffix == ".npy":
            write_npy(file, array)
        elif suffix == RAW_SUFFIX:
            write_dump(file, array)
        # An array with no values may still have any number of rows, so it gets no line at all.
        elif array.size:
            kind = input_type_of(array)
            values = exact_values(np.atleast_2d(array).view(kind.word), kind)
            # The point stays, so that two whole numbers are never taken for a decimal comma.
            np.savetxt(file, values, "%#.9g", _SEPARATORS[suffix])
