"""The float tensors of any input file, loaded one at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.containers import Stored, open_npy, open_npz, open_safetensors
from mx_pymtl.files.decimal_text import read_decimal_text
from mx_pymtl.files.hex_text import read_hex
from mx_pymtl.fl.tensor import Blocking, as_input, is_float64, round_to
from mx_pymtl.formats import INPUT_TYPES

_DECIMAL, _HEX = (".csv", ".tsv", ".txt"), (".hex", ".mem")
INPUT_SUFFIXES = (".npy", ".npz", ".safetensors", *_DECIMAL, *_HEX)

Notice = Callable[[str], object]


@dataclass(frozen=True)
class InputTensor:
    """`name` is None in a file of one array. `load` gives the values in `input_type`."""

    name: str | None
    shape: tuple[int, ...]
    input_type: str
    label: str
    load: Callable[[], NDArray]

    def blocking(self, axis: int | None, block_size: int) -> Blocking:
        try:
            return Blocking(self.shape, axis, block_size)
        except UsageError as error:
            raise UsageError(f"{self.label}: {error}") from None


@contextmanager
def open_inputs(
    path: Path,
    *,
    patterns: Sequence[str] = (),
    input_type: str | None = None,
    decimal: str | None = None,
    notice: Notice = lambda message: None,
) -> Iterator[list[InputTensor]]:
    """The tensors whose names match any pattern. With `input_type`, values are cast to it."""
    with _open(path, input_type, decimal, notice) as stored:
        if patterns and None in stored:
            raise UsageError(f"--tensor selects by name, and {path} holds one unnamed array")
        for pattern in patterns:
            if not any(_matches(name, [pattern]) for name in stored):
                names = ", ".join(map(repr, list(stored)[:5])) + ", ..." * (len(stored) > 5)
                raise UsageError(f"no tensor in {path} matches {pattern!r}; it has {names}")
        tensors = []
        for name, array in stored.items():
            if not patterns or _matches(name, patterns):
                label = f"{path}" if name is None else f"tensor {name!r}"
                if kind := _choose_type(array.dtype, input_type, label, notice, name is not None):
                    load = partial(_load, array, kind, label)
                    tensors.append(InputTensor(name, array.shape, kind, label, load))
        if not tensors:
            raise UsageError(f"{path} has no float tensor to convert")
        yield tensors


@contextmanager
def _open(
    path: Path, input_type: str | None, decimal: str | None, notice: Notice
) -> Iterator[dict[str | None, Stored]]:
    suffix = path.suffix.lower()
    if suffix not in INPUT_SUFFIXES:
        raise UsageError(f"cannot read {path}: an input is one of {', '.join(INPUT_SUFFIXES)}")
    if suffix == ".npz":
        with open_npz(path) as arrays:
            yield dict(arrays.items())
    elif suffix == ".safetensors":
        yield dict(open_safetensors(path)[0].items())
    elif suffix == ".npy":
        yield {None: open_npy(path)}
    else:
        if suffix in _HEX:
            array = read_hex(path, INPUT_TYPES[input_type or "fp32"])
        else:
            array = read_decimal_text(path, decimal, notice).astype(np.float32)
        yield {None: Stored(array.shape, array.dtype, lambda: array)}


def _matches(name: str | None, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name or "", pattern) for pattern in patterns)


def _choose_type(
    dtype: np.dtype | str, wanted: str | None, label: str, notice: Notice, may_skip: bool
) -> str | None:
    """The input type for an array of `dtype`, or None if it is to be skipped."""
    if isinstance(dtype, np.dtype):
        if dtype.hasobject:
            raise UsageError(f"{label} holds pickled objects, which are never loaded")
        if _is_untyped(dtype):
            if wanted != "bf16":
                raise UsageError(f"{label} has no type; if it is BF16, pass --input-type bf16")
            return wanted
        names = {kind.dtype.name: kind.name for kind in INPUT_TYPES.values()}
        own = "fp32" if is_float64(dtype) else names.get(dtype.name)
        if own:
            if is_float64(dtype) or (wanted or own) != own:
                notice(f"{label}: {dtype.name} is rounded to {(wanted or own).upper()}")
            return wanted or own
    if not may_skip:
        raise UsageError(f"{label} holds {dtype}, not float32, bfloat16, float16 or float64")
    notice(f"skipped {label}: {dtype} is not an input type")
    return None


def _is_untyped(dtype: np.dtype) -> bool:
    """numpy saves BF16 as two bytes of no type."""
    return dtype.type is np.void and dtype.itemsize == 2 and not dtype.names


def _load(stored: Stored, input_type: str, label: str) -> NDArray:
    array, dtype = stored.load(), INPUT_TYPES[input_type].dtype
    if _is_untyped(array.dtype):
        return array.view(dtype)
    try:
        array = as_input(array)
        return array if array.dtype == dtype else round_to(array.astype(np.float32), dtype)
    except UsageError as error:
        raise UsageError(f"{label}: {error}") from None
