"""Codes packed into bytes, least significant bit first."""

import math

import numpy as np

from mx_pymtl.fl.blocks import chunks
from mx_pymtl.fl.floats import Bytes


def packed_bytes(count: int, bits: int) -> int:
    return -(-count * bits // 8)


def pack(codes: Bytes, bits: int) -> Bytes:
    """Each row of codes as whole bytes: two FP4 codes to a byte, four FP6 codes to three."""
    return _regroup(codes, bits, 8)[:, : packed_bytes(codes.shape[1], bits)]


def unpack(data: Bytes, bits: int, count: int) -> Bytes:
    return _regroup(data, 8, bits)[:, :count]


def _regroup(rows: Bytes, old: int, new: int) -> Bytes:
    """Rows of `old`-bit fields as rows of `new`-bit fields, padded with zeros."""
    if old == new:
        return rows
    group = math.lcm(old, new)
    if padding := -rows.shape[1] % (group // old):
        rows = np.pad(rows, [(0, 0), (0, padding)])
    result = np.empty((len(rows), rows.shape[1] * old // new), np.uint8)
    word = np.min_scalar_type((1 << group) - 1)
    for chunk in chunks(rows):
        fields, out = rows[chunk].reshape(-1, group // old), result[chunk].reshape(-1, group // new)
        joined = fields[:, 0].astype(word)
        for i in range(1, group // old):
            joined |= fields[:, i].astype(word) * (1 << i * old)
        for i in range(group // new):
            out[:, i] = joined >> (i * new) & (1 << new) - 1
    return result
