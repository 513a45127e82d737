"""`dot`: the exact inner product of two MX tensors."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.floats import Exact, rounded_words
from mx_pymtl.spec.formats import InputType
from mx_pymtl.tensors.arrays import TYPES_BY_DTYPE
from mx_pymtl.tensors.tensor import MxTensor

# Float64 holds every integer of this many bits.
_EXACT_BITS = 53


def dot(a: MxTensor, b: MxTensor, dtype: DTypeLike = np.float32) -> NDArray[np.floating]:
    """Return the dot products of two tensors along their last axes, as `numpy.inner` does.

    Each result is the exact sum of the products, rounded once. It equals the result of the hardware
    with `--dot --accumulate`. In `nvfp4` it also includes both tensor scales, which the hardware
    leaves out.

    Args:
        a: A tensor whose blocks run along its last axis.
        b: A second tensor, whose last axis has the same length. It may have another format, but
            `nvfp4` combines only with itself.
        dtype: The type of the result: float32, float16, bfloat16 or float64.
    """
    _check_operands(a, b)
    kind = _result_type(dtype)
    x, y = _rows_of(a), _rows_of(b)
    integers, exponents = _exact_sums(*(np.where(np.isfinite(z), z, 0) for z in (x, y)))
    to_float = _rounded_to_odd if kind else float
    floats = np.array([to_float(n) for n in integers.ravel().tolist()], np.float64)
    sums = np.ldexp(floats.reshape(integers.shape), exponents)
    if not (np.isfinite(x).all() and np.isfinite(y).all()):
        sums = _with_specials(sums, x, y)
    result = rounded_words(sums, kind).view(kind.dtype) if kind else sums
    return result.reshape(a.shape[:-1] + b.shape[:-1])[()]


def _result_type(dtype: DTypeLike) -> InputType | None:
    """Return the type that the sums are rounded to, or None for float64."""
    try:
        dtype = np.dtype(dtype)
        return None if dtype == np.float64 else TYPES_BY_DTYPE[dtype]
    except (TypeError, KeyError):
        raise UsageError(f"dot gives float32, float16, bfloat16 or float64; got {dtype}") from None


def _rows_of(tensor: MxTensor) -> Exact:
    """Return a tensor's exact values, with a row for each vector along its last axis."""
    values = np.asarray(tensor.dequantize(np.float64), np.float64)
    return values.reshape(math.prod(tensor.shape[:-1]), tensor.shape[-1])


def _check_operands(a: MxTensor, b: MxTensor) -> None:
    for tensor in (a, b):
        if not isinstance(tensor, MxTensor):
            raise UsageError(f"dot takes two MxTensors; got a {type(tensor).__name__}")
        if tensor.numerics.is_paper:
            raise UsageError("a dot product needs profile ocp, not profile paper")
        last = len(tensor.shape) - 1
        if last < 0 or tensor.axis not in ((-1, last) if last else (-1, 0, None)):
            raise UsageError(
                f"dot needs blocks along the last axis; got axis {tensor.axis} of {tensor.shape}"
            )
    if a.shape[-1] != b.shape[-1]:
        raise UsageError(f"the last axes must have one length; got shapes {a.shape} and {b.shape}")
    if a.numerics.is_nvfp4 != b.numerics.is_nvfp4:
        formats = f"{a.numerics.format} by {b.numerics.format}"
        raise UsageError(f"nvfp4 is multiplied only by nvfp4; got {formats}")


def _exact_sums(x: Exact, y: Exact) -> tuple[NDArray[np.object_], NDArray[np.integer]]:
    """Return the inner product of each two rows, as Python integers and their exponents.

    Each row is cut into digits so short that a product of matrices of digits is exact in float64.
    """
    bits = (_EXACT_BITS - x.shape[1].bit_length()) // 2
    x_tops, y_tops = (np.frexp(np.abs(z).max(axis=1, initial=0))[1] for z in (x, y))
    x_digits, y_digits = list(_digits(x, x_tops, bits)), list(_digits(y, y_tops, bits))
    columns = np.zeros((len(x_digits) + len(y_digits), len(x), len(y)), np.int64)
    for i, x_digit in enumerate(x_digits):
        for j, y_digit in enumerate(y_digits):
            columns[i + j + 1] += (x_digit @ y_digit.T).astype(np.int64)
    integers = np.zeros((len(x), len(y)), object)
    for column in columns:
        integers = (integers << bits) + column.astype(object)
    return integers, x_tops[:, None] + y_tops - bits * len(columns)


def _digits(rows: Exact, tops: NDArray[np.integer], bits: int) -> Iterator[Exact]:
    """Yield the signed digits of each value, from the highest down. A row's values are < 2^top."""
    rest = np.ldexp(rows, -tops[:, None])
    while rest.any():
        rest, digit = np.modf(np.ldexp(rest, bits))
        yield digit


def _rounded_to_odd(number: int) -> float:
    """Return the top bits of `number`, with the last one set if any bit below it is.

    Rounding that float to a narrower type gives what rounding `number` would.
    """
    dropped = max(abs(number).bit_length() - _EXACT_BITS, 0)
    kept, rest = divmod(abs(number), 1 << dropped)
    return math.copysign(math.ldexp(kept | bool(rest), dropped), number)


def _with_specials(sums: Exact, x: Exact, y: Exact) -> Exact:
    """Return `sums`, with NaN or an infinity wherever the rows of `x` and `y` give one."""

    def meet(x_marks: NDArray, y_marks: NDArray) -> NDArray[np.bool_]:
        return x_marks.astype(np.float32) @ y_marks.astype(np.float32).T > 0

    def is_infinite(p: Exact, q: Exact) -> NDArray[np.bool_]:
        """Return where some product of a positive p and a positive q is infinite."""
        return meet(p == np.inf, q > 0) | meet(p > 0, q == np.inf)

    plus = is_infinite(x, y) | is_infinite(-x, -y)
    minus = is_infinite(x, -y) | is_infinite(-x, y)
    has_nan = np.logical_or.outer(np.isnan(x).any(axis=1), np.isnan(y).any(axis=1))
    is_invalid = meet(np.isinf(x), y == 0) | meet(x == 0, np.isinf(y)) | (plus & minus)
    return np.select([has_nan | is_invalid, plus, minus], [np.nan, np.inf, -np.inf], sums)
