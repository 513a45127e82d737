"""Turning the values that users pass into numpy arrays of an input type."""

from typing import Any

import ml_dtypes
import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.floats import exact_values, rounded_words
from mx_pymtl.spec.formats import INPUT_TYPES, InputType

TYPES_BY_DTYPE = {kind.dtype: kind for kind in INPUT_TYPES.values()}
_CHUNK_VALUES = 1 << 15


def as_array(x: Any) -> NDArray:
    """Return `x` as a numpy array in native byte order. A torch tensor is known by its methods."""
    if np.ma.is_masked(x):
        raise UsageError("the array has masked values; choose what stands for them with .filled()")
    if hasattr(x, "detach") and hasattr(x, "cpu"):
        x = _from_torch(x)
    try:
        array = np.asarray(x)
    except ValueError as error:
        raise UsageError(f"this is not an array: {error}") from None
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def is_float64(dtype: np.dtype) -> bool:
    return dtype.kind == "f" and dtype.itemsize == 8


def input_type_of(array: NDArray) -> InputType:
    if array.dtype not in TYPES_BY_DTYPE:
        raise UsageError(f"values must be float32, bfloat16, float16 or float64; got {array.dtype}")
    return TYPES_BY_DTYPE[array.dtype]


@np.errstate(all="ignore")
def round_to(array: NDArray, dtype: np.dtype) -> NDArray:
    """Return `array` rounded to nearest in an input type.

    Refuse a finite value that would overflow.
    """
    if array.dtype == dtype:
        return array
    kind, flat = TYPES_BY_DTYPE[dtype], array.ravel()
    rounded = flat.astype(dtype)
    for start in range(0, len(flat), _CHUNK_VALUES):
        given, result = (part[start : start + _CHUNK_VALUES] for part in (flat, rounded))
        if (overflowed := np.isinf(result) & np.isfinite(given)).any():
            raise UsageError(f"the value {float(given[overflowed][0]):g} is too large for {dtype}")
        # The processor may have flushed these, so they are rounded again without it.
        words = result.view(kind.word)
        if (zero := words << 1 == 0).any():
            words[zero] = rounded_words(_exact(given[zero]), kind)
    return rounded.reshape(array.shape)


def _exact(array: NDArray) -> NDArray[np.float64]:
    kind = TYPES_BY_DTYPE.get(array.dtype)
    return exact_values(array.view(kind.word), kind) if kind else array


def _from_torch(tensor: Any) -> NDArray:
    try:
        tensor = tensor.detach().cpu()
        kind = getattr(ml_dtypes, str(tensor.dtype).removeprefix("torch."), None)
        if kind is None:
            return tensor.numpy(force=True)
        # numpy has no BF16 or FP8 of its own, so the bits cross as integers of the same width.
        empty = tensor.new_empty(0)
        integers = empty.short() if kind is ml_dtypes.bfloat16 else empty.byte()
        return tensor.resolve_neg().view(integers.dtype).numpy().view(kind)
    except (TypeError, RuntimeError) as error:
        raise UsageError(f"cannot take this tensor of {tensor.dtype}: {error}") from None
