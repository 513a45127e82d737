"""Turning blocks into the bytes of a memory layout, and back."""

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.fl.floats import Bytes
from mx_pymtl.fl.packing import pack, unpack
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.fields import MALFORMED, NAN_SCALE
from mx_pymtl.spec.layouts import GGUF, PLANES, block_bits
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.transactions import Packet


def to_packet(layout: str, bits: int, scales: Bytes, codes: Bytes) -> Packet:
    """Return blocks as a packet in `layout`. `codes` has a block in each row, of `bits` a code."""
    if layout == GGUF:
        codes = codes.reshape(-1, 2, 16).swapaxes(1, 2).reshape(-1, 32)
    rows = pack(codes, bits)
    if layout == PLANES:
        return Packet(rows.tobytes(), scales.tobytes())
    return Packet(np.column_stack([scales, rows]).tobytes())


def from_packet(layout: str, bits: int, block_size: int, packet: Packet) -> tuple[Bytes, Bytes]:
    """Return the scales and codes of the blocks in a packet of bytes.

    If the last block is cut short, its missing bytes count as zero.
    """
    size = block_bits(layout, bits, block_size) // 8
    count = -(-len(packet.data) // size)
    rows = _filled(packet.data, count * size).reshape(count, size)
    if layout == PLANES:
        return _filled(packet.scales, count), unpack(rows, bits, block_size)
    return split_rows(layout, bits, rows)


def split_rows(layout: str, bits: int, rows: Bytes) -> tuple[Bytes, Bytes]:
    """Return the scales and codes in rows of bytes. Each row is a block with its scale in front."""
    codes = unpack(rows[:, 1:], bits, 8 * (rows.shape[1] - 1) // bits)
    if layout == GGUF:
        codes = codes.reshape(-1, 16, 2).swapaxes(1, 2).reshape(-1, 32)
    return rows[:, 0].copy(), codes


def kept_bytes(beats: Beats) -> bytes:
    """Return the bytes of some beats that tkeep marks."""
    return beats["data"][beats["keep"] != 0].tobytes()


def packet_bytes(beats: Beats) -> bytes:
    """Return the bytes of a decoder's packet. A byte that is missing inside it counts as zero."""
    missing = int(np.sum(beats["keep"][-1] == 0))
    data = np.where(beats["keep"], beats["data"], 0).astype(np.uint8).tobytes()
    return data[: len(data) - missing]


def has_bad_keep(keep: NDArray, unit: int = 1) -> bool:
    """Return whether the tkeep of a packet, a beat to a row, breaks the rules of a layout.

    The kept bytes must come first, reach the last beat, and be a whole number of `unit` bytes.
    """
    length = np.count_nonzero(keep)
    is_early = length < keep[:-1].size
    return bool(is_early or length % unit or not keep.ravel()[:length].all())


def status_of(scales: Bytes, numerics: Numerics, is_malformed: bool) -> int:
    """Return the value of the output `status` for a packet that has these scales."""
    is_nan = scales & numerics.nan_scale_bits == numerics.nan_scale_bits
    return (NAN_SCALE if is_nan.any() else 0) | (MALFORMED if is_malformed else 0)


def _filled(data: bytes, length: int) -> Bytes:
    return np.frombuffer(bytes(data[:length]).ljust(length, b"\0"), np.uint8)
