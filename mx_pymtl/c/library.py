"""Calling blocks.c, as it was built at installation. ctypes releases the GIL for each call."""

import ctypes
import warnings
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.c.checksum import sources_checksum
from mx_pymtl.c.options import ENUMS, element_fields, settings, value_fields
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import LANES, require

_CONVERT, _DECODE, _FIND_LARGEST = range(3)
# On x86-64 these are plain code, AVX2 and AVX-512.
VECTOR_KINDS = range(3)


class Sums(ctypes.Structure):
    """The error sums that the C library adds up while it converts: `mx_accuracy` in blocks.c."""

    _fields_ = (
        *((name, ctypes.c_double) for name in ("signal", "noise")),
        *((name, ctypes.c_int64) for name in ("clipped", "zeroed", "nonfinite_blocks")),
    )


class _Job(ctypes.Structure):
    """The arguments of one call into the C library: `mx_job` in blocks.c."""

    _fields_ = (
        ("options", ctypes.c_int32 * 16),
        ("g", ctypes.c_uint32),
        ("count", ctypes.c_size_t),
        *((name, ctypes.c_void_p) for name in ("values", "random", "scales", "codes", "accuracy")),
        ("largest_finite", ctypes.c_uint32),
    )


@dataclass(frozen=True)
class Library:
    """The compiled C library, which converts floats to MX and back.

    Each call works in one format. Its argument `g` is NVFP4's tensor scale, as FP32 bits. Each row
    of an array is one block. `widest` is the widest kind of vector instruction that may be used.
    """

    code: ctypes.CDLL
    widest: int = VECTOR_KINDS[-1]

    def convert(
        self, blocks: NDArray, numerics: Numerics, g: int, random: NDArray | None, sums: Sums | None
    ) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """Convert blocks of floats to scales and codes, and add the error to any `sums`."""
        shape = len(blocks), numerics.block_size
        scales, codes = np.empty(len(blocks), np.uint8), np.empty(shape, np.uint8)
        values = _plain(blocks, numerics.input.word, shape)
        arrays = {"values": values, "scales": scales, "codes": codes}
        if numerics.random_bits:
            arrays["random"] = _plain(random, np.uint16, shape)
        accuracy = None if sums is None else ctypes.addressof(sums)
        self._run(_CONVERT, numerics, numerics.input, arrays, g=g, accuracy=accuracy)
        return scales, codes

    def decode(
        self, scales: NDArray, codes: NDArray, numerics: Numerics, kind: InputType, g: int
    ) -> NDArray:
        """Decode MX elements to the bits of floats. A row is one block, or one beat of a block."""
        words = np.empty((len(scales), require("row", codes.shape[1], LANES)), kind.word)
        scales = _plain(scales, np.uint8, words.shape[:1])
        codes = _plain(codes, np.uint8, words.shape)
        self._run(_DECODE, numerics, kind, {"values": words, "scales": scales, "codes": codes}, g=g)
        return words

    def largest_finite(self, words: NDArray, numerics: Numerics) -> int:
        arrays = {"values": _plain(words, numerics.input.word, words.shape)}
        return int(self._run(_FIND_LARGEST, numerics, numerics.input, arrays).largest_finite)

    def _run(
        self, task: int, numerics: Numerics, kind: InputType, arrays: dict[str, Any], **rest: Any
    ) -> _Job:
        job = _Job(**{name: array.ctypes.data for name, array in arrays.items()}, **rest)
        job.count = arrays["values"].size
        row = arrays["codes"].shape[1] if "codes" in arrays else 1
        members = (settings(numerics) | {"block_size": row}).values()
        numbers = (ENUMS[member] if isinstance(member, str) else member for member in members)
        job.options[:] = (*element_fields(numerics.element), *value_fields(kind), *numbers)
        self.code.mx_run(ctypes.byref(job), task, self.widest)
        return job


def _plain(array: Any, dtype: Any, shape: tuple[int, ...]) -> NDArray:
    """Return `array` as C needs it.

    C checks no bounds, so an array of another size is refused here.
    """
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED"]).reshape(shape)


@cache
def installed() -> Library | None:
    """Return the library. If it cannot be used, return None, and warn once of the cause."""
    loaded = _load()
    if isinstance(loaded, Library):
        return loaded
    warnings.warn(f"mx-pymtl is using its slow numpy code, because {loaded}", stacklevel=2)
    return None


def _load() -> Library | str:
    """Return the library, or why it cannot be used."""
    spec = find_spec("mx_pymtl.c._blocks")
    if not (spec and spec.origin):
        clone = Path(__file__).parents[2]
        if (clone / "pyproject.toml").exists():
            return (
                f"it was imported from its sources in {clone}, where the C library is not built. "
                "Run `pip install -e .` in that folder, or start Python in another one"
            )
        return "its C library was not built. Install a C compiler, and then the package again"
    try:
        code = ctypes.CDLL(spec.origin)
    except OSError as error:
        return f"its C library does not load: {error}"
    name = "mx_sources_checksum"
    if hasattr(code, name) and ctypes.c_uint32.in_dll(code, name).value == sources_checksum():
        return Library(code)
    return "its C library was built from other sources. Install the package again"
