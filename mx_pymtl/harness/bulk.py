"""Converting or decoding many blocks at a chosen level."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import MxError
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.fl.floats import Bytes, Words
from mx_pymtl.fl.packets import from_packet
from mx_pymtl.harness.levels import NATIVE, run_level
from mx_pymtl.harness.runs import plan_runs
from mx_pymtl.harness.trace import Trace
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import LEVELS, require
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.spec.transactions import Packet
from mx_pymtl.units.assembly import unit_of

Progress = Callable[[int], object]

# The most values in one run. That is a second's work, so progress shows and memory stays flat.
_RUN_VALUES = {"fl": 1 << 22, "cl": 1 << 17, "rtl": 1 << 12, "verilog": 1 << 21}


def level_encoder(
    level: str,
    build: Callable[[Numerics], Design] = Design,
    progress: Progress = lambda blocks: None,
) -> Callable[..., tuple[Bytes, Bytes]]:
    """Return a function that converts blocks of floats by simulating one level: fl, cl, rtl or
    verilog.
    """
    level = require("level", level, LEVELS)

    def encode(
        blocks: Words, numerics: Numerics, side: Words | None = None, random: Words | None = None
    ) -> tuple[Bytes, Bytes]:
        scales, codes = np.empty(len(blocks), np.uint8), np.empty(blocks.shape, np.uint8)
        for run in _runs(level, blocks, progress):
            sides, randoms = (None if given is None else given[run] for given in (side, random))
            if level == "fl":
                scales[run], codes[run] = encode_blocks(blocks[run], numerics, sides, randoms)
            else:
                design = build(numerics)
                trace = _simulate(design, level, blocks[run], sides, random_bits=randoms)
                scales[run], codes[run] = _blocks_of(design, trace, len(codes[run]))
        return scales, codes

    return encode


def _decoder(numerics: Numerics, output_type: str) -> Design:
    return Design(numerics, decoder=True, output_type=output_type)


def level_decoder(
    level: str,
    build: Callable[[Numerics, str], Design] = _decoder,
    progress: Progress = lambda blocks: None,
) -> Callable[..., Words]:
    """Return a function that decodes MX blocks by simulating one level: fl, cl, rtl or verilog."""
    level = require("level", level, LEVELS)

    def decode(
        scales: Bytes,
        codes: Bytes,
        numerics: Numerics,
        output_type: str,
        side: NDArray | None = None,
    ) -> Words:
        words = np.empty(codes.shape, INPUT_TYPES[output_type].word)
        for run in _runs(level, codes, progress):
            sides = None if side is None else side[run]
            if level == "fl":
                words[run] = decode_words(scales[run], codes[run], numerics, output_type, sides)
            else:
                design = build(numerics, output_type)
                trace = _simulate(design, level, codes[run], sides, scales=scales[run])
                words[run] = trace.values.reshape(-1, numerics.block_size)[: len(codes[run])]
        return words

    return decode


def _runs(level: str, blocks: NDArray, progress: Progress) -> Iterator[slice]:
    rows = _RUN_VALUES[level] // blocks.shape[1]
    for start in range(0, len(blocks), rows):
        yield slice(start, start + rows)
        progress(min(rows, len(blocks) - start))


def _simulate(design: Design, level: str, blocks: NDArray, side: Any, **arrays: Any) -> Trace:
    if design.numerics.side:
        arrays[f"{design.numerics.side}s"] = side
    unit, stimulus = unit_of(design), Stimulus(blocks, **arrays)
    runs = plan_runs(unit, stimulus, unit.traffic(stimulus))
    trace = run_level(design, runs, NATIVE if level == "verilog" else level)
    if len(trace.last) != runs[-1].counts["send"]:
        raise MxError(f"level {level} gave {len(trace.last)} beats for {len(blocks)} blocks")
    return trace


def _blocks_of(design: Design, trace: Trace, count: int) -> tuple[Bytes, Bytes]:
    numerics = design.numerics
    if design.packs:
        scales = b"" if trace.scale_data is None else trace.scale_data.tobytes()
        packet = Packet(trace.data.tobytes(), scales)
        made = from_packet(design.layout, numerics.element.bits, numerics.block_size, packet)
    else:
        made = trace.scales[:: design.beats].ravel(), trace.codes.reshape(-1, numerics.block_size)
    return made[0][:count], made[1][:count]
