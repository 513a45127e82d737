"""Converted tensors in .npz and .safetensors files, with all that is needed to decode them."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import replacing
from mx_pymtl.files.containers import (
    Stored,
    open_npz,
    open_safetensors,
    write_npz,
    write_safetensors,
)
from mx_pymtl.files.packing import pack, packed_bytes, unpack
from mx_pymtl.fl.blocks import Bytes
from mx_pymtl.fl.tensor import Blocking, MxTensor
from mx_pymtl.options import Numerics

FORMAT_VERSION = 1
CONVERTED_SUFFIXES = (".npz", ".safetensors")
_RECORD = "mx_pymtl"


@dataclass(frozen=True)
class Entry:
    """What a file records of one tensor. `name` is None if the input was one unnamed array."""

    name: str | None
    numerics: Numerics
    blocking: Blocking

    def shapes(self, packed: bool) -> dict[str, tuple[int, ...]]:
        """The keys and shapes of its two arrays: the scales, then the elements."""
        prefix, blocking = "" if self.name is None else f"{self.name}.", self.blocking
        if packed:
            row = packed_bytes(blocking.size, self.numerics.element.bits)
            return {f"{prefix}scales": blocking.grid, f"{prefix}blocks": (*blocking.grid, row)}
        return {f"{prefix}scales": blocking.scales_shape, f"{prefix}codes": blocking.codes_shape}


def write_converted(path: Path, entries: list[Entry], tensors: Iterable[MxTensor]) -> None:
    """Write `tensors` as they come, so that only one need be in memory."""
    packed = _is_packed(path)
    described = [
        {
            "name": e.name,
            "shape": e.blocking.shape,
            "axis": e.blocking.axis,
            "options": asdict(e.numerics),
        }
        for e in entries
    ]
    record = json.dumps({"version": FORMAT_VERSION, "tensors": described})
    shapes = {key: shape for entry in entries for key, shape in entry.shapes(packed).items()}
    arrays = chain.from_iterable(_packed(t) if packed else (t.scales, t.codes) for t in tensors)
    with replacing(path) as file:
        if packed:
            write_safetensors(file, shapes, "U8", arrays, {_RECORD: record})
        else:
            write_npz(file, chain(zip(shapes, arrays, strict=True), [(_RECORD, np.array(record))]))


@contextmanager
def open_converted(path: Path) -> Iterator[list[tuple[Entry, Callable[[], MxTensor]]]]:
    """Each tensor's entry, and a function that loads it."""
    packed = _is_packed(path)
    with ExitStack() as stack:
        if packed:
            arrays, metadata = open_safetensors(path)
            record = metadata.get(_RECORD)
        else:
            arrays = stack.enter_context(open_npz(path))
            record = str(arrays[_RECORD].load()) if _RECORD in arrays else None
        if record is None:
            raise UsageError(f"{path} was not written by `mx-pymtl convert`: it records no options")
        entries = _parse(path, record)
        for key, shape in chain.from_iterable(entry.shapes(packed).items() for entry in entries):
            if key not in arrays or (arrays[key].shape, str(arrays[key].dtype)) != (shape, "uint8"):
                raise UsageError(f"{path} is damaged: {key!r} must be uint8 of shape {shape}")
        yield [(entry, partial(_load, path, entry, arrays)) for entry in entries]


def _is_packed(path: Path) -> bool:
    if path.suffix.lower() not in CONVERTED_SUFFIXES:
        raise UsageError(f"{path}: a converted file is one of {', '.join(CONVERTED_SUFFIXES)}")
    return path.suffix.lower() == ".safetensors"


def _packed(tensor: MxTensor) -> tuple[Bytes, Bytes]:
    blocking, bits = tensor.blocking, tensor.numerics.element.bits
    return blocking.split_scales(tensor.scales), pack(blocking.split(tensor.codes), bits)


def _parse(path: Path, text: str) -> list[Entry]:
    try:
        record = json.loads(text)
        if record["version"] <= FORMAT_VERSION:
            return [_entry(**described) for described in record["tensors"]]
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise UsageError(f"{path} is damaged: its record of options has a fault: {error}") from None
    raise UsageError(
        f"{path} has format version {record['version']}, and this release reads up to "
        f"{FORMAT_VERSION}: upgrade mx-pymtl"
    )


def _entry(name: str | None, shape: list[int], axis: int | None, options: dict) -> Entry:
    numerics = Numerics(**options)
    if not all(type(size) is int and size >= 0 for size in shape):
        raise ValueError(f"{shape} is not a shape")
    return Entry(name, numerics, Blocking(tuple(shape), axis, numerics.block_size))


def _load(path: Path, entry: Entry, arrays: Mapping[str, Stored]) -> MxTensor:
    packed, blocking, bits = _is_packed(path), entry.blocking, entry.numerics.element.bits
    scales, codes = (arrays[key].load() for key in entry.shapes(packed))
    if packed:
        scales = blocking.join_scales(scales)
        codes = blocking.join(unpack(codes.reshape(-1, codes.shape[-1]), bits, blocking.size))
    elif int(codes.max(initial=0)) >> bits:
        raise UsageError(f"{path} is damaged: a code has more than {bits} bits")
    return MxTensor(scales, codes, entry.numerics, blocking.axis, blocking.shape)
