"""GGUF's MXFP4 tensors, through the `gguf` package."""

from collections import Counter
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.files.converted import Converted, Entry
from mx_pymtl.files.safetensors_files import TYPES
from mx_pymtl.files.stored import Contents, Notice, Stored, reading
from mx_pymtl.fl.packets import split_rows
from mx_pymtl.layouts import GGUF
from mx_pymtl.options import Numerics
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.tensor import MxTensor

GGUF_SUFFIX = ".gguf"
_MXFP4 = Numerics("e2m1")
_BLOCK_BYTES = 17


def read_gguf(path: Path, notice: Notice) -> Converted:
    if find_spec("gguf") is None:
        raise ToolError("missing gguf: pip install '.[gguf]' in a clone of mx-pymtl")
    import gguf

    with reading(path):
        try:
            file = gguf.GGUFReader(path)
        except (IndexError, KeyError) as error:
            raise ValueError(error) from None
    if file.byte_order != "I":
        raise UsageError(f"{path} is in the other byte order, and is not read")
    entries, rest, quantised = [], Contents({}), Counter[str]()
    for tensor in file.tensors:
        if (kind := tensor.tensor_type.name) == "MXFP4":
            entries.append(_entry(tensor.name, tensor.data))
            continue
        data = tensor.data.view(TYPES.get(kind, tensor.data.dtype))
        rest.arrays[tensor.name] = Stored(data.shape, data.dtype, data.view)
        quantised.update([kind] * (kind not in TYPES))
    kinds = ", ".join(f"{count} in {kind}" for kind, count in quantised.items())
    if not entries:
        raise UsageError(
            f"{path} has no MXFP4 tensor" + f"; we do not read its {kinds}" * bool(kinds)
        )
    if kinds:
        notice(f"tensors that are copied still quantised, as bytes: {kinds}")
    notice("the tensors keep GGUF's names and order, and its other records are left out")
    return Converted(entries, rest)


def _entry(name: str, data: Any) -> Entry:
    size = _MXFP4.block_size
    shape = (*data.shape[:-1], data.shape[-1] // _BLOCK_BYTES * size)
    blocking = Blocking(shape, -1, size)

    def load() -> MxTensor:
        scales, codes = split_rows(GGUF, 4, np.asarray(data).reshape(-1, _BLOCK_BYTES))
        return MxTensor(scales.reshape(blocking.grid), codes.reshape(shape), _MXFP4, -1, shape)

    return Entry(name, _MXFP4, blocking, load)
