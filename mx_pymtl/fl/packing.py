"""Packing codes into bytes, least significant bit first."""

import math

import numpy as np

from mx_pymtl.fl.blocks import chunks
from mx_pymtl.fl.floats import Bytes


def packed_bytes(count: int, bits: int) -> int:
    return -(-count * bits // 8)


def pack(codes: Bytes, bits: int) -> Bytes:
    """Return each row of codes as whole bytes.

    Two FP4 codes make one byte, and four FP6 codes three.
    """
    return _regroup(codes, bits, 8)[:, : packed_bytes(codes.shape[1], bits)]


def unpack(data: Bytes, bits: int, count: int) -> Bytes:
    return _regroup(data, 8, bits)[:, :count]


def _regroup(rows: Bytes, old: int, new: int) -> Bytes:
    """Return rows of `old`-bit fields as rows of `new`-bit fields, padded with zeros."""
    if old == new:
        return rows
    group = math.lcm(old, new)
    if padding := -rows.shape[1] % (group // old):
        rows = np.pad(rows, [(0, 0), (0, padding)])
    result = np.empty((len(rows), rows.shape[1] * old // new), np.uint8)
    for chunk in chunks(rows):
        fields = np.ascontiguousarray(rows[chunk])
        # Most files hold FP4, and two codes at a time are four times as quick.
        if (old, new) == (4, 8):
            result[chunk] = (pairs := fields.view("<u2")) | pairs >> 4
        elif (old, new) == (8, 4):
            result[chunk].view("<u2")[:] = ((pairs := fields.astype("<u2")) | pairs << 4) & 0x0F0F
        else:
            _regroup_into(result[chunk].reshape(-1, group // new), fields, old, new)
    return result


def _regroup_into(groups: Bytes, rows: Bytes, old: int, new: int) -> None:
    bits = math.lcm(old, new)
    fields, word = rows.reshape(-1, bits // old), np.min_scalar_type((1 << bits) - 1)
    joined = np.zeros(len(groups), word)
    for i, column in enumerate(fields.T):
        joined |= column.astype(word) * (1 << i * old)
    for i in range(groups.shape[1]):
        groups[:, i] = joined >> (i * new) & (1 << new) - 1
