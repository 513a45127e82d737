"""Checks on the scales and codes of an `MxTensor`, which a user may have built by hand."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.floats import Bytes
from mx_pymtl.formats import NVFP4
from mx_pymtl.options import Numerics
from mx_pymtl.tensors.arrays import as_array
from mx_pymtl.tensors.blocking import Blocking


def checked_parts(
    scales: Any, codes: Any, numerics: Numerics, blocking: Blocking
) -> tuple[Bytes, Bytes]:
    """Return the scales as one byte for each block, in the blocks' order, and the codes as bytes.

    A single scale stands for every block.
    """
    scale_format = "e4m3" if numerics.format == NVFP4 else "e8m0"
    scales = _as_bytes("scales", as_array(scales), scale_format, 8)
    codes = _as_bytes("codes", as_array(codes), numerics.element.name, numerics.element.bits)
    blocks, values = math.prod(blocking.grid), math.prod(blocking.shape)
    if scales.size not in (1, blocks) or codes.size != values:
        raise UsageError(
            f"shape {blocking.shape} needs {blocks} scales and {values} codes; got {scales.size} "
            f"and {codes.size}"
        )
    scale_shapes = [blocking.scales_shape]
    code_shapes = [blocking.codes_shape, blocking.shape, (values,)]
    # If the blocks run along the last axis, these other shapes have the same order.
    if blocking.axis in (None, -1, len(blocking.shape) - 1):
        scale_shapes += [(blocks,)]
        code_shapes += [(*blocking.grid, blocking.size), (blocks, blocking.size)]
    _check_shape("codes", codes.shape, code_shapes)
    if scales.size == 1:
        return np.full(blocks, scales.item(), np.uint8), codes
    _check_shape("scales", scales.shape, scale_shapes)
    return blocking.split_scales(scales.reshape(blocking.scales_shape)), codes


def _as_bytes(name: str, array: NDArray, format: str, bits: int) -> Bytes:
    """Return the bit patterns in `array`, which holds either whole numbers or the format's type."""
    is_own_type = re.fullmatch(rf"uint8|void8|(float\d_)?{format}(fn|fnu)?", array.dtype.name)
    if is_own_type:
        return array.view(np.uint8)
    if np.issubdtype(array.dtype, np.integer) or array.dtype == bool:
        if array.min(initial=0) >= -128 and array.max(initial=0) <= 255:
            return array.astype(np.uint8)
    elif np.issubdtype(array.dtype, np.floating) and np.isin(array, range(1 << bits)).all():
        return array.astype(np.uint8)
    raise UsageError(
        f"{name} must be the bit patterns of {format}, as whole numbers below {1 << bits} or in "
        f"that format's own type; got other values, in {array.dtype}"
    )


def _check_shape(name: str, given: tuple[int, ...], legal: list[tuple[int, ...]]) -> None:
    """Refuse a shape that is not `legal`, or that could be the transpose of the first that is."""
    shape, usual, *others = ([n for n in each if n != 1] for each in (given, *legal))
    if shape != usual and (shape not in others or shape == usual[::-1]) and 0 not in shape:
        raise UsageError(f"{name} must have shape {legal[0]}; got {given}")
