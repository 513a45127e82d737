"""Choosing the tensors of an input that are to be converted."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.checkpoints.schemes import quantised_weights, remark_on_bytes
from mx_pymtl.files.converted import has_record
from mx_pymtl.files.source import Source, open_source
from mx_pymtl.files.stored import Notice, Stored
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.fl.floats import FP32
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.tensors.arrays import as_array, is_float64, round_to
from mx_pymtl.tensors.blocking import Blocking, has_axis


@dataclass(frozen=True)
class InputTensor:
    """One tensor of an input file. `load` gives its values in `input_type`.

    `name` is None in a file that holds one unnamed array.
    """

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


@dataclass(frozen=True)
class Selection:
    """The user's choice of which tensors to convert.

    With `keep_rest`, the other tensors are copied, and by default only likely weights are chosen.
    """

    patterns: Sequence[str] = ()
    excluded: Sequence[str] = ()
    keep_rest: bool = False
    axis: int | None = -1


@contextmanager
def open_inputs(
    path: Path, *, patterns: Sequence[str] = (), **options: Any
) -> Iterator[list[InputTensor]]:
    """Yield a file's tensors whose names match any pattern. `options` are those of a `Reading`."""
    reading = Reading(path, **options)
    with open_source(reading) as source:
        yield select(source, reading, Selection(patterns))


def select(source: Source, reading: Reading, selection: Selection) -> list[InputTensor]:
    _check_patterns(source, [*selection.patterns, *selection.excluded])
    if not selection.patterns:
        _refuse_if_quantised(source)
    tensors = []
    for name, array in source.arrays.items():
        label = f"{source.path}" if name is None else f"tensor {name!r}"
        if name is not None and not _is_chosen(name, array, selection):
            continue
        if (own := _own_type(array, label)) is None:
            if name is None:
                kinds = "float32, bfloat16, float16 or float64"
                raise UsageError(f"{label} holds {array.dtype}, not {kinds}")
            if not selection.keep_rest:
                reading.notice(f"skipped {label}: {array.dtype} is not an input type")
        elif selection.keep_rest and name is not None and not has_axis(array.shape, selection.axis):
            reading.notice(f"{label} has no axis {selection.axis}, and is copied")
        else:
            kind = reading.input_type or own
            if array.dtype.name != INPUT_TYPES[kind].dtype.name:
                reading.notice(f"{label}: {array.dtype.name} is rounded to {kind.upper()}")
            load = partial(_load, array, kind, label)
            tensors.append(InputTensor(name, array.shape, kind, label, load))
    if not tensors:
        takes_weights = selection.keep_rest and not selection.patterns
        hint = "; one of fewer than two dimensions needs --tensor" if takes_weights else ""
        raise UsageError(f"{source.path} has no float tensor to convert{hint}")
    if selection.keep_rest:
        remark_on_bytes(source.arrays, reading.notice)
    _remark_on_layers(source, {tensor.name for tensor in tensors}, selection, reading.notice)
    return tensors


def _remark_on_layers(
    source: Source, chosen: set[str | None], selection: Selection, notice: Notice
) -> None:
    """Give a notice if linear layers are stored transposed, or are left unconverted.

    A matrix with a bias beside it is a linear layer, and the bias is as long as its outputs.
    """
    layers = {
        name: (array.shape, bias.shape)
        for name, array in source.arrays.items()
        if name and name.endswith("weight") and len(array.shape) == 2
        if (bias := source.arrays.get(f"{name.removesuffix('weight')}bias"))
    }
    turned = [n for n, (shape, bias) in layers.items() if shape[:1] != bias == shape[1:]]
    is_turned = len(turned) > 1 or any(re.search(r"\bc_(attn|fc|proj)\.", n) for n in turned)
    if is_turned and chosen & set(layers) and selection.axis in (-1, 1):
        notice(
            f"linear layers such as {turned[0]!r} are stored as (in, out), as GPT-2's are; "
            "pass --axis 0 for blocks along their inputs"
        )
    missed = [n for n in layers if n not in chosen and not _matches(n, selection.excluded)]
    if missed and selection.keep_rest:
        notice(
            f"{len(missed)} of {len(layers)} linear layers with a bias are not converted, "
            f"such as {missed[0]!r}"
        )


def _check_patterns(source: Source, patterns: Sequence[str]) -> None:
    names = list(source.arrays)
    if patterns and None in names:
        raise UsageError(
            f"--tensor and --exclude select by name, and {source.path} holds one unnamed array"
        )
    for pattern in patterns:
        if not any(_matches(str(name), [pattern]) for name in names):
            some = ", ".join(map(repr, names[:5])) + (", ..." if len(names) > 5 else "")
            raise UsageError(f"no tensor in {source.path} matches {pattern!r}; it has {some}")


def _refuse_if_quantised(source: Source) -> None:
    names = list(quantised_weights(source.arrays))
    if names or any(map(has_record, source.files.values())):
        example = f", such as {names[0]!r} in {source.arrays[names[0]].dtype}" if names else ""
        raise UsageError(
            f"the weights of {source.path} are already quantised{example}. Convert the original "
            "floats, pick float tensors with --tensor, or if it is MX, run `mx-pymtl decode` first"
        )


def _is_chosen(name: str, array: Stored, selection: Selection) -> bool:
    if _matches(name, selection.excluded):
        return False
    if selection.patterns:
        return _matches(name, selection.patterns)
    return len(array.shape) > 1 or not selection.keep_rest


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def _own_type(array: Stored, label: str) -> str | None:
    if not isinstance(dtype := array.dtype, np.dtype):
        return None
    if dtype.hasobject:
        raise UsageError(f"{label} holds pickled objects, which are never loaded")
    if array.is_untyped(2):
        raise UsageError(f"{label} has no type; if it is BF16, pass --input-type bf16")
    names = {kind.dtype.name: kind.name for kind in INPUT_TYPES.values()}
    return FP32.name if is_float64(dtype) else names.get(dtype.name)


def _load(stored: Stored, input_type: str, label: str) -> NDArray:
    array, dtype = as_array(stored.load()), INPUT_TYPES[input_type].dtype
    try:
        return array if array.dtype == dtype else round_to(round_to(array, FP32.dtype), dtype)
    except UsageError as error:
        raise UsageError(f"{label}: {error}") from None
