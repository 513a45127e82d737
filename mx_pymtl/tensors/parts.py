"""Checks on the scales and codes of an `MxTensor`, which a user may have built by hand."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.floats import Bytes
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.tensors.arrays import as_array
from mx_pymtl.tensors.blocking import Blocking


def checked_parts(
    scales: Any, codes: Any, numerics: Numerics, blocking: Blocking
) -> tuple[Bytes, Bytes]:
    """Return the scales as one byte for each block, in the blocks' order, and the codes as bytes.

    A single scale stands for every block.
    """
    scale_format = "e4m3" if numerics.is_nvfp4 else "e8m0"
    scales = _as_bytes("scales", scales, scale_format, 8)
    codes = _as_bytes("codes", codes, numerics.element.name, numerics.element.bits)
    blocks, values = math.prod(blocking.grid), math.prod(blocking.shape)
    if scales.size not in (1, blocks) or codes.size != values:
        raise UsageError(
            f"shape {blocking.shape} needs {blocks} scales and {values} codes; got {scales.size} "
            f"and {codes.size}"
        )
    scale_shapes = [blocking.scales_shape]
    code_shapes = [blocking.shape, (values,)]
    # If the blocks run along the last axis, these other shapes have the same order.
    if blocking.axis in (None, -1, len(blocking.shape) - 1):
        rows = math.prod(blocking.grid[:-1])
        scale_shapes += [(blocks,), (rows, blocking.grid[-1])]
        code_shapes += [(*blocking.grid, blocking.size), (blocks, blocking.size)]
        code_shapes += [(rows, *blocking.codes_shape[-1:])]
    _check_shape("codes", codes.shape, code_shapes)
    if scales.size == 1:
        return np.full(blocks, scales.item(), np.uint8), codes
    _check_shape("scales", scales.shape, scale_shapes)
    return blocking.split_scales(scales.reshape(blocking.scales_shape)), codes


def _as_bytes(name: str, given: Any, format: str, bits: int) -> Bytes:
    """Return the bit patterns in `given`, which holds either whole numbers or the format's type."""
    array = as_array(given)
    if re.fullmatch(rf"u?int8|void8|(float\d_)?{format}(fn|fnu)?", array.dtype.name):
        return array.view(np.uint8)
    if re.fullmatch(r"bool|u?int\d+|float\d\d", array.dtype.name):
        least = -(1 << bits - 1) if format.startswith("int") and array.dtype.kind == "i" else 0
        # A scale's value is a power of two, so such floats are far more likely values than bits.
        are_values = name == "scales" and array.dtype.kind == "f" and _are_powers_of_two(array)
        if np.isin(array, range(least, 1 << bits)).all() and not are_values:
            return array.astype(np.uint8)
    raise UsageError(
        f"{name} must be the bit patterns of {format}, as integers below {1 << bits} or in that "
        f"format's own type; this array in {array.dtype} is neither"
    )


def _are_powers_of_two(array: NDArray) -> bool:
    return bool(array.size and (np.frexp(array)[0] == 0.5).all())


def _check_shape(name: str, given: tuple[int, ...], legal: list[tuple[int, ...]]) -> None:
    """Refuse a shape that is not among the `legal` ones. Axes of length 1 do not count.

    The first legal shape is the usual one. Its transpose is refused even if it is also legal.
    """
    shape, usual, *others = ([n for n in each if n != 1] for each in (given, *legal))
    if shape != usual and (shape not in others or shape == usual[::-1]) and 0 not in shape:
        raise UsageError(f"{name} must have shape {legal[0]}; got {given}")
