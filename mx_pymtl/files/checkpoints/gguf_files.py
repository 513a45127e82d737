"""Reading GGUF's MXFP4 tensors.

The `gguf` package gives the name and size of each type of tensor.
"""

import math
import re
from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite
from mx_pymtl.files.checkpoints.gguf_header import Header
from mx_pymtl.files.checkpoints.schemes import remark_on_bytes
from mx_pymtl.files.converted import Converted, Entry
from mx_pymtl.files.safetensors_files import TYPES
from mx_pymtl.files.stored import Contents, Notice, Stored, reading
from mx_pymtl.fl.packets import split_rows
from mx_pymtl.spec.layouts import GGUF
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.tensor import MxTensor

GGUF_SUFFIX = ".gguf"
_MXFP4 = Numerics("e2m1")
_BLOCK_BYTES = 17
_ALIGNMENT, _USUAL_ALIGNMENT = "general.alignment", 32
_PART_NAME = re.compile(r"(?P<stem>.*)-(?P<number>\d{5})-of-(?P<count>\d{5})\.\w+")


def read_gguf(path: Path, output: Path, notice: Notice) -> Converted:
    """Read the file at `path`, or if it is one part of a split file, every part.

    No part may be the `output`.
    """
    if find_spec("gguf") is None:
        raise ToolError("missing gguf: pip install '.[gguf]' in a clone of mx-pymtl")
    tensors = _all_tensors(path, output, notice)
    entries, rest, quantised = [], Contents({}), Counter[str]()
    for name, (kind, data) in tensors.items():
        if kind == "MXFP4":
            entries.append(_entry(name, data))
            continue
        rest.arrays[name] = Stored(data.shape, data.dtype, data.view)
        if kind not in TYPES:
            quantised[kind] += 1
    kinds = ", ".join(f"{count} in {kind}" for kind, count in quantised.items())
    if not entries:
        others = f"; we do not read its {kinds}" if kinds else ""
        raise UsageError(f"{path} has no MXFP4 tensor{others}")
    if kinds:
        notice(f"tensors that are copied still quantised, as bytes: {kinds}")
    remark_on_bytes(rest.arrays, notice)
    scales = (f"{str(entry.name).removesuffix('.weight')}.scale" for entry in entries)
    if unapplied := [name for name in scales if name in tensors]:
        notice(
            f".scale tensors such as {unapplied[0]!r} are copied, and the weights beside them are "
            "not multiplied by them"
        )
    notice("the tensors keep GGUF's names and order, and its other records are left out")
    return Converted(entries, rest)


def _all_tensors(path: Path, output: Path, notice: Notice) -> dict[str, tuple[str, NDArray]]:
    """Return the name of the type, and the data, of each tensor in each part."""
    numbers, tensors = _read_part(path)
    if (count := numbers.get("split.count", 1)) <= 1:
        return tensors
    name = _PART_NAME.fullmatch(path.name)
    if not name or int(name["count"]) != count or not 0 < int(name["number"]) <= count:
        raise UsageError(
            f"{path} is one of {count} parts; to find the others, each must be named as in "
            f"NAME-00001-of-{count:05}.gguf"
        )
    tensors, alignments = {}, set()
    for number in range(int(count)):
        part = path.with_name(f"{name['stem']}-{number + 1:05}-of-{name['count']}{path.suffix}")
        if not part.is_file():
            raise UsageError(f"{path} is one of {count} parts, and {part} is missing")
        refuse_to_overwrite(part, [output])
        own_numbers, own = _read_part(part)
        if own_numbers.get("split.no") != number or not own.keys().isdisjoint(tensors):
            raise UsageError(f"{part} is not part {number + 1} of the same model as {path}")
        tensors |= own
        alignments.add(own_numbers.get(_ALIGNMENT, _USUAL_ALIGNMENT))
    # Writers differ in whether the first part's alignment holds for the others.
    if len(alignments) > 1:
        raise UsageError(f"the parts of {path} differ in {_ALIGNMENT}; merge them first")
    if (wanted := numbers.get("split.tensors.count", len(tensors))) != len(tensors):
        raise UsageError(f"the parts of {path} hold {len(tensors)} tensors, and claim {wanted}")
    notice(f"{path} is one of {count} parts, and all of them are read")
    return tensors


def _read_part(path: Path) -> tuple[dict[str, Any], dict[str, tuple[str, NDArray]]]:
    """Return the numbers in one file's header, and its tensors."""
    import gguf

    types = {kind.value: (kind.name, *sizes) for kind, sizes in gguf.GGML_QUANT_SIZES.items()}
    tensors = {}
    with reading(path):
        file = np.memmap(path, np.uint8, "r")
        header = Header(file.data, str(path))
        alignment = header.numbers.get(_ALIGNMENT, _USUAL_ALIGNMENT)
        if alignment <= 0 or alignment & (alignment - 1):
            raise ValueError(f"its alignment of {alignment} is not a power of two")
        data = file[header.end + -header.end % alignment :]
        for name, shape, number, offset in header.tensors:
            if number not in types:
                raise UsageError(
                    f"{name!r} in {path} has tensor type {number}, which the installed gguf "
                    "package does not know; try upgrading that package"
                )
            kind, block_size, block_bytes = types[number]
            *rows, length = shape or (1,)
            if length % block_size or name in tensors:
                raise ValueError(f"{name!r} is listed twice, or its rows are not whole blocks")
            stored = (*rows, length // block_size * block_bytes)
            if (missing := offset + math.prod(stored) - len(data)) > 0:
                raise ValueError(f"{name!r} ends {missing} bytes after the file does")
            array = data[offset : offset + math.prod(stored)].reshape(stored)
            if kind in TYPES:
                array = array.view(TYPES[kind]).reshape(shape)
            tensors[name] = kind, array
    return header.numbers, tensors


def _entry(name: str, data: NDArray) -> Entry:
    size = _MXFP4.block_size
    shape = (*data.shape[:-1], data.shape[-1] // _BLOCK_BYTES * size)
    blocking = Blocking(shape, -1, size)

    def load() -> MxTensor:
        scales, codes = split_rows(GGUF, 4, np.asarray(data).reshape(-1, _BLOCK_BYTES))
        return MxTensor(scales.reshape(blocking.grid), codes.reshape(shape), _MXFP4, -1, shape)

    return Entry(name, _MXFP4, blocking, load)
