"""Blocks as the bytes of a layout for memory, and back."""

import numpy as np

from mx_pymtl.fl.floats import Bytes
from mx_pymtl.fl.packing import pack, unpack
from mx_pymtl.spec.layouts import GGUF, PLANES, block_bits
from mx_pymtl.spec.transactions import Packet


def to_packet(layout: str, bits: int, scales: Bytes, codes: Bytes) -> Packet:
    """`codes` has a block to a row, of elements of `bits`."""
    if layout == GGUF:
        codes = codes.reshape(-1, 2, 16).swapaxes(1, 2).reshape(-1, 32)
    rows = pack(codes, bits)
    if layout == PLANES:
        return Packet(rows.tobytes(), scales.tobytes())
    return Packet(np.column_stack([scales, rows]).tobytes())


def from_packet(layout: str, bits: int, block_size: int, packet: Packet) -> tuple[Bytes, Bytes]:
    """The scales and codes of each block that has begun. The bytes that it lacks count as zero."""
    size = block_bits(layout, bits, block_size) // 8
    count = -(-len(packet.data) // size)
    rows = _filled(packet.data, count * size).reshape(count, size)
    if layout == PLANES:
        return _filled(packet.scales, count), unpack(rows, bits, block_size)
    return split_rows(layout, bits, rows)


def split_rows(layout: str, bits: int, rows: Bytes) -> tuple[Bytes, Bytes]:
    """Blocks that hold their scale, a block to a row."""
    codes = unpack(rows[:, 1:], bits, 8 * (rows.shape[1] - 1) // bits)
    if layout == GGUF:
        codes = codes.reshape(-1, 16, 2).swapaxes(1, 2).reshape(-1, 32)
    return rows[:, 0].copy(), codes


def _filled(data: bytes, length: int) -> Bytes:
    return np.frombuffer(bytes(data[:length]).ljust(length, b"\0"), np.uint8)
