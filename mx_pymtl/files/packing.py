"""Codes packed into bytes, least significant bit first."""

import math

import numpy as np

from mx_pymtl.fl.blocks import Bytes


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
    rows = np.pad(rows, [(0, 0), (0, -rows.shape[1] % (group // old))])
    fields = rows.reshape(-1, group // old)
    joined = np.zeros(len(fields), np.uint32)
    for i in range(group // old):
        joined |= fields[:, i].astype(np.uint32) << (i * old)
    parts = [(joined >> shift).astype(np.uint8) & (1 << new) - 1 for shift in range(0, group, new)]
    return np.column_stack(parts).reshape(len(rows), rows.shape[1] * old // new)
