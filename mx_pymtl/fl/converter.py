"""The functional level as PyMTL3 components."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymtl3 import Component, blocking, update_ff

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.options import Design
from mx_pymtl.tracing import beat_text, trace_line
from mx_pymtl.transactions import (
    AnyElements,
    AnyValues,
    Transaction,
    data_of,
    kept_flags,
    other_sidebands,
    transaction,
)


def convert_block(block: AnyValues, design: Design) -> AnyElements:
    """With packets, a block may be short."""
    numerics, count = design.numerics, len(block.values)
    if count != numerics.block_size and not (design.packets and 0 < count < numerics.block_size):
        raise UsageError(f"a block has {numerics.block_size} values; got {count}")
    padding = [(0, 0), (0, numerics.block_size - count)]
    words = np.pad(_data(block, design, numerics.input.word), padding)
    random = None
    if numerics.random_bits:
        random = np.pad(_field(block, "random_bits", np.uint16), padding)
    side = _field(block, numerics.side, np.uint32) if numerics.side else None
    scales, codes = encode_blocks(words, numerics, side, random)
    return transaction(
        scale=int(scales[0]),
        codes=tuple(codes[0, :count].tolist()),
        last=block.last,
        kept=kept_flags(block) if design.packets else None,
        **({numerics.side: getattr(block, numerics.side)} if numerics.side else {}),
        **other_sidebands(block),
    )


def decode_block(block: AnyElements, design: Design) -> AnyValues:
    """Any number of elements that share a scale."""
    numerics = design.numerics
    side = _field(block, numerics.side, np.uint32) if numerics.side else None
    scales, codes = _field(block, "scale", np.uint8), _data(block, design, np.dtype(np.uint8))
    words = decode_words(scales, codes, numerics, design.float_type.name, side)
    kept = kept_flags(block) if design.packets else None
    values = tuple(words[0].tolist())
    return transaction(values=values, last=block.last, kept=kept, **other_sidebands(block))


def _data(block: Transaction, design: Design, dtype: np.dtype) -> NDArray:
    if not (design.packets or all(kept_flags(block))):
        raise UsageError("a lane that is not kept needs a design with packets")
    pairs = zip(data_of(block), kept_flags(block), strict=True)
    return np.array([[int(lane) if is_kept else 0 for lane, is_kept in pairs]], dtype)


def _field(block: Transaction, name: str, dtype: type) -> NDArray:
    value = getattr(block, name, None)
    if value is None or isinstance(value, float | np.floating):
        raise UsageError(f"this design needs a tagged transaction with the bits of {name}")
    return np.array([[int(n) for n in value] if isinstance(value, tuple) else int(value)], dtype)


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
    """Untimed: `convert` takes a whole block and returns its elements."""

    def construct(s, design: Design) -> None:
        s.build(design.as_converter())

    @blocking
    def convert(s, block: AnyValues) -> AnyElements:
        return s.answer(block, convert_block(block, s.design))


class DecoderFL(_UnitFL):
    """Untimed: `decode` takes a block's elements and returns its values."""

    def construct(s, design: Design) -> None:
        s.build(design.as_decoder())

    @blocking
    def decode(s, block: AnyElements) -> AnyValues:
        return s.answer(block, decode_block(block, s.design))
