"""The functional level as PyMTL3 components."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymtl3 import Component, blocking, update_ff

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import Decoder, Encoder, decode_words, encode_blocks
from mx_pymtl.fl.floats import Bytes
from mx_pymtl.fl.packets import from_packet, to_packet
from mx_pymtl.options import Design
from mx_pymtl.tracing import beat_text, trace_line
from mx_pymtl.transactions import (
    AnyElements,
    AnyValues,
    Packet,
    TaggedValues,
    Transaction,
    data_of,
    kept_flags,
    other_sidebands,
    transaction,
)


def convert_block(block: AnyValues, design: Design) -> AnyElements:
    """One block, or those of one beat. With packets, it may be short."""
    numerics, count, size = design.numerics, len(block.values), design.beats * design.lanes
    if count != size and not (design.packets and 0 < count < size):
        raise UsageError(
            f"a {'beat' if design.blocks > 1 else 'block'} has {size} values; got {count}"
        )
    scales, codes = _encoded(block, design, design.blocks, encode_blocks)
    return transaction(
        scale=tuple(scales.tolist()) if design.blocks > 1 else int(scales[0]),
        codes=tuple(codes.ravel()[:count].tolist()),
        last=block.last,
        kept=kept_flags(block) if design.packets else None,
        **({numerics.side: getattr(block, numerics.side)} if numerics.side else {}),
        **other_sidebands(block),
    )


def decode_block(block: AnyElements, design: Design) -> AnyValues:
    """Any number of elements that share a scale, or the blocks of one beat."""
    scales = _field(block, "scale", np.uint8)
    if len(scales) != design.blocks:
        raise UsageError(f"a beat has {design.blocks} scales; got {len(scales)}")
    codes = _data(block, design, np.dtype(np.uint8)).reshape(len(scales), -1)
    kept = kept_flags(block) if design.packets else None
    values = _decoded(scales, codes, block, design, decode_words)
    return transaction(values=values, last=block.last, kept=kept, **other_sidebands(block))


def convert_packet(given: AnyValues, design: Design, encode: Encoder = encode_blocks) -> Packet:
    """Any number of values, in the layout. If they are the `last`, blocks that begin on their last
    beat make no bytes, back to the last lane that is kept.
    """
    numerics, size, kept = design.numerics, design.numerics.block_size, kept_flags(given)
    certain = max(len(kept) - 1, 0) // design.lanes * design.lanes if given.last else len(kept)
    length = max(certain, int(np.flatnonzero(kept).max(initial=-1)) + 1)
    scales, codes = _encoded(given, design, -(-length // size), encode)
    codes *= _rows(np.array(kept, np.uint8), codes.shape)
    side = {numerics.side: getattr(given, numerics.side)} if numerics.side else {}
    packet = to_packet(design.layout, numerics.bits_of(side.get("format_code")), scales, codes)
    return packet._replace(trails=given.last and codes.size == certain, **side)


def decode_packet(packet: Packet, design: Design, decode: Decoder = decode_words) -> TaggedValues:
    """Whole beats, in which every lane of a block that has begun is kept."""
    numerics, size = design.numerics, design.numerics.block_size
    scales, codes = from_packet(design.layout, numerics.bits_of(packet.format_code), size, packet)
    lanes = -(-codes.size // design.lanes) * design.lanes
    whole_beats = codes.size // design.lanes * design.lanes // size
    bits = whole_beats * design.gearing.block(numerics.bits_of(packet.format_code))
    # A last beat with no byte can end the packet only by itself, if the beats before are whole.
    if 8 * len(packet.data) == bits and (packet.trails or not bits):
        lanes += design.lanes
    rows = -(-lanes // size)
    values = _decoded(_rows(scales, (rows,)), _rows(codes, (rows, size)), packet, design, decode)
    return TaggedValues(values[:lanes], True, tuple(lane < codes.size for lane in range(lanes)))


def _encoded(given: AnyValues, design: Design, blocks: int, encode: Encoder) -> tuple[Bytes, Bytes]:
    numerics, random = design.numerics, None
    shape = blocks, numerics.block_size
    if numerics.random_bits:
        random = _rows(_field(given, "random_bits", np.uint16), shape)
    words = _rows(_data(given, design, numerics.input.word), shape)
    return encode(words, numerics, _side(given, design, blocks), random)


def _decoded(
    scales: Bytes, codes: Bytes, given: Any, design: Design, decode: Decoder
) -> tuple[int, ...]:
    side = _side(given, design, len(scales))
    words = decode(scales, codes, design.numerics, design.float_type.name, side)
    return tuple(words.ravel().tolist())


def _rows(array: NDArray, shape: tuple[int, ...]) -> NDArray:
    """Cut, or filled with zeros."""
    flat = array.ravel()[: math.prod(shape)]
    return np.pad(flat, (0, math.prod(shape) - len(flat))).reshape(shape)


def _side(given: Any, design: Design, blocks: int) -> NDArray | None:
    name = design.numerics.side
    return _field(given, name, np.uint32).repeat(blocks) if name else None


def _data(block: Transaction, design: Design, dtype: np.dtype) -> NDArray:
    if not (design.packets or all(kept_flags(block))):
        raise UsageError("a lane that is not kept needs a design with packets")
    pairs = zip(data_of(block), kept_flags(block), strict=True)
    return np.array([int(lane) if is_kept else 0 for lane, is_kept in pairs], dtype)


def _field(block: Transaction, name: str, dtype: type) -> NDArray:
    value = getattr(block, name, None)
    if value is None or isinstance(value, float | np.floating):
        raise UsageError(f"this design needs a tagged transaction with the bits of {name}")
    return np.array(list(map(int, value if isinstance(value, tuple | list) else [value])), dtype)


class _UnitFL(Component):
    def build(s, design: Design) -> None:
        s.design, s.numerics, s.traced = design, design.numerics, ("", "")

        @update_ff
        def end_cycle() -> None:
            s.traced = "", ""

    def answer(s, given: Transaction, made: Any) -> Any:
        s.traced = beat_text(given), beat_text(made)
        return made

    def line_trace(s) -> str:
        return trace_line(s.traced[0], [], False, s.traced[1])


class ConverterFL(_UnitFL):
    """Untimed: `convert` takes a whole block and returns its elements.

    With a layout, it takes the values of a packet, and returns a `Packet`.
    """

    def construct(s, design: Design) -> None:
        s.build(design.as_converter())

    @blocking
    def convert(s, block: AnyValues) -> Any:
        convert = convert_packet if s.design.packs else convert_block
        return s.answer(block, convert(block, s.design))


class DecoderFL(_UnitFL):
    """Untimed: `decode` takes a block's elements, or a layout's `Packet`, and returns values."""

    def construct(s, design: Design) -> None:
        s.build(design.as_decoder())

    @blocking
    def decode(s, block: Any) -> AnyValues:
        decode = decode_packet if s.design.packs else decode_block
        return s.answer(block, decode(block, s.design))
