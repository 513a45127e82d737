"""Storing converted tensors in .npz and .safetensors files, with a record of how to decode them."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.containers import is_npz, merged
from mx_pymtl.files.safetensors_files import TYPES, type_name
from mx_pymtl.files.stored import Contents, Stored
from mx_pymtl.fl.floats import FP32
from mx_pymtl.fl.nvfp4 import checked_tensor_scale
from mx_pymtl.fl.packing import pack, packed_bytes, unpack
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.tensor import MxTensor, check_extras

FORMAT_VERSION = 4
_FORMATS_OF_VERSION_1 = ("e5m2", "e4m3", "e3m2", "e2m3", "e2m1", "int8")
# The first format version that holds each scale rule and each rounding.
_FIRST_VERSION = {
    "floor": 1, "rceil": 1, "even": 1, "ceil": 1, "fit": 2,
    "nearest-even": 1, "nearest-away": 1, "toward-zero": 1, "stochastic": 2,
}  # fmt: skip
RECORD = "mx_pymtl"
_BYTE = np.dtype(np.uint8)


@dataclass(frozen=True)
class Entry:
    """One MX tensor of a file. `name` is None if the input was one unnamed array."""

    name: str | None
    numerics: Numerics
    blocking: Blocking
    load: Callable[[], MxTensor]


@dataclass(frozen=True)
class Converted:
    """A file's MX tensors, and the `rest`: its other tensors, and the metadata that it carries."""

    entries: list[Entry]
    rest: Contents


def has_record(contents: Contents) -> bool:
    array = contents.arrays.get(RECORD)
    return RECORD in contents.metadata or (array is not None and array.dtype.name.startswith("str"))


def to_contents(converted: Converted, path: Path) -> Contents:
    """Return the arrays and the metadata with which converted tensors are saved at `path`.

    Each tensor is loaded when its first array is needed.
    """
    packed, entries, rest = not is_npz(path), converted.entries, converted.rest
    versions = [2 if rest.arrays else 1, *(_oldest_version(entry.numerics) for entry in entries)]
    record: dict[str, Any] = {"version": max(versions), "tensors": list(map(_described, entries))}
    # The record carries whatever the container has no place for.
    if hidden := {key: text for key, text in rest.metadata.items() if key == RECORD or not packed}:
        record["metadata"] = hidden
    if not packed and rest.arrays:
        record["types"] = {name: type_name(array.dtype) for name, array in rest.arrays.items()}
    parts = [*(_arrays(entry, packed) for entry in entries), rest.arrays]
    if packed:
        return Contents(merged(parts), {**rest.metadata, RECORD: json.dumps(record)})
    text = np.array(json.dumps(record))
    return Contents(merged([*parts, {RECORD: Stored((), text.dtype, lambda: text)}]))


def from_contents(contents: Contents, path: Path) -> Converted:
    """Return the MX tensors in a file that `convert` wrote. `to_contents` is the inverse."""
    packed, arrays, metadata = not is_npz(path), dict(contents.arrays), dict(contents.metadata)
    try:
        record = json.loads(metadata.pop(RECORD) if packed else str(arrays.pop(RECORD).load()))
        if (version := record["version"]) <= FORMAT_VERSION:
            entries = [_entry(path, arrays, **described) for described in record["tensors"]]
            metadata.update({key: str(text) for key, text in record.get("metadata", {}).items()})
            for name, kind in record.get("types", {}).items():
                if kind in TYPES and arrays[name].is_untyped(TYPES[kind].itemsize):
                    arrays[name] = arrays[name].viewed(TYPES[kind])
            return Converted(entries, Contents(arrays if version > 1 else {}, metadata))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise UsageError(f"{path} is damaged, or its record of options is: {error}") from None
    raise UsageError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}: "
        "upgrade mx-pymtl"
    )


def _oldest_version(numerics: Numerics) -> int:
    """Return the oldest format version that holds `numerics`. A reader refuses unknown options."""
    if numerics.overflows:
        return 4
    if numerics.element.name not in _FORMATS_OF_VERSION_1:
        return 3
    choices = numerics.scale_rule, numerics.rounding
    versions = [built(_FIRST_VERSION, choice, "the file format") for choice in choices if choice]
    return max([2 if numerics.is_nvfp4 else 1, *versions])


def _described(entry: Entry) -> dict[str, object]:
    options = asdict(entry.numerics)
    if options["random_bits"] is None:
        del options["random_bits"]
    if not entry.numerics.overflows:
        del options["overflow"]
    blocking = entry.blocking
    return {"name": entry.name, "shape": blocking.shape, "axis": blocking.axis, "options": options}


def _forms(
    name: str | None, numerics: Numerics, blocking: Blocking, packed: bool
) -> dict[str, tuple[tuple[int, ...], np.dtype]]:
    """Return the name, shape and type of each array in which one MX tensor is saved."""
    if packed:
        row = packed_bytes(blocking.size, numerics.element.bits)
        shapes = {"scales": blocking.grid, "blocks": (*blocking.grid, row)}
    else:
        shapes = {"scales": blocking.scales_shape, "codes": blocking.codes_shape}
    parts = {part: (shape, _BYTE) for part, shape in shapes.items()}
    if numerics.is_nvfp4:
        parts["tensor_scale"] = (), FP32.dtype
    return {part if name is None else f"{name}.{part}": form for part, form in parts.items()}


def _arrays(entry: Entry, packed: bool) -> dict[str | None, Stored]:
    forms = _forms(entry.name, entry.numerics, entry.blocking, packed)
    waiting: dict[str, NDArray] = {}

    def load(key: str) -> NDArray:
        if not waiting:
            tensor, blocking = entry.load(), entry.blocking
            scales, codes = tensor.scales, tensor.codes
            if packed:
                scales = blocking.split_scales(scales)
                codes = pack(blocking.split(codes), entry.numerics.element.bits)
            arrays = scales, codes, np.asarray(tensor.tensor_scale)
            waiting.update(zip(forms, arrays, strict=False))
        return waiting.pop(key)

    return {key: Stored(*form, partial(load, key)) for key, form in forms.items()}


def _entry(
    path: Path,
    arrays: dict[str | None, Stored],
    name: str | None,
    shape: list[int],
    axis: int | None,
    options: Mapping[str, Any],
) -> Entry:
    """Return one saved MX tensor from its recorded options, and take it out of `arrays`."""
    numerics, packed = Numerics(**options), not is_npz(path)
    check_extras(numerics)
    if not all(type(size) is int and size >= 0 for size in shape):
        raise ValueError(f"{shape} is not a shape")
    blocking, bits = Blocking(tuple(shape), axis, numerics.block_size), numerics.element.bits
    parts = []
    for key, form in _forms(name, numerics, blocking, packed).items():
        if key not in arrays or (arrays[key].shape, arrays[key].dtype) != form:
            raise ValueError(f"{key!r} must be {form[1]} of shape {form[0]}")
        parts.append(arrays.pop(key))

    def load() -> MxTensor:
        scales, codes, *side = (part.load() for part in parts)
        if packed:
            scales = blocking.join_scales(scales)
            codes = blocking.join([unpack(codes.reshape(-1, codes.shape[-1]), bits, blocking.size)])
        elif int(codes.max(initial=0)) >> bits:
            raise UsageError(f"{path} is damaged: a code has more than {bits} bits")
        g = checked_tensor_scale(side[0]) if side else None
        return MxTensor(scales, codes, numerics, axis, blocking.shape, g)

    return Entry(name, numerics, blocking, load)
