"""Decoded float32 tensors, in .npy, .npz, .safetensors or decimal text."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import replacing
from mx_pymtl.files.containers import write_npz, write_safetensors

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_NAMED = (".npz", ".safetensors")
DECODED_SUFFIXES = (".npy", *_NAMED, *_SEPARATORS)


def write_decoded(
    path: Path, shapes: Mapping[str | None, tuple[int, ...]], arrays: Iterable[NDArray]
) -> None:
    """In a file of named tensors, an unnamed array is called `values`."""
    suffix = path.suffix.lower()
    if suffix not in DECODED_SUFFIXES:
        raise UsageError(f"cannot write {path}: choose one of {', '.join(DECODED_SUFFIXES)}")
    if suffix not in _NAMED and len(shapes) != 1:
        raise UsageError(
            f"{suffix} holds one array, not {len(shapes)}: write {' or '.join(_NAMED)}"
        )
    named = {"values" if name is None else name: shape for name, shape in shapes.items()}
    if suffix in _SEPARATORS and max(map(len, named.values())) > 2:
        raise UsageError(f"{suffix} holds at most two dimensions: write .npy")
    with replacing(path) as file:
        if suffix == ".npz":
            write_npz(file, zip(named, arrays, strict=True))
        elif suffix == ".safetensors":
            write_safetensors(file, named, "F32", arrays, {})
        elif suffix == ".npy":
            np.save(file, next(iter(arrays)))
        else:
            # The point stays, so that two whole numbers are never taken for a decimal comma.
            np.savetxt(file, np.atleast_2d(*arrays), "%#.9g", _SEPARATORS[suffix])
