"""Hard cases for any design. A case is a block, with the inputs that come beside it."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from mx_pymtl.fl.floats import Words
from mx_pymtl.harness.corners import corner_block
from mx_pymtl.harness.dot_corners import dot_case
from mx_pymtl.harness.nvfp4_corners import corner_tensor_scale, nvfp4_block
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, SCALE_BIAS
from mx_pymtl.spec.layouts import PLANES
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units.assembly import arithmetic_of, dot_of, gearing_of

# One block's share of each array of a Stimulus.
Case = dict[str, Any]


def corner_case(random: Random, design: Design) -> Case:
    numerics, case = design.numerics, Case()
    if design.dot:
        return dot_case(random, dot_of(design).spec, numerics.block_size)
    if numerics.has_format_code:
        aimed = random.choice(numerics.formats)
        is_stray = random.randrange(12) == 11
        case["format_codes"] = random.getrandbits(FORMAT_CODE_BITS) if is_stray else aimed.code
        numerics = replace(numerics, format=aimed.name)
    elif numerics.is_nvfp4:
        case["tensor_scales"] = corner_tensor_scale(random, design.float_type)
    for field in arithmetic_of(design).inputs:
        if field.port == "tuser" and field.name not in ("scale", design.numerics.side):
            count = numerics.block_size if field.count else 1 if field.per_block else design.beats
            case[field.name] = [_edgy_bits(random, field.bits) for _ in range(count)]

    if design.decoder:
        bits = design.numerics.element.bits
        case["scales"] = random.randrange(256) if numerics.is_nvfp4 else _scale(random, design)
        case["blocks"] = [random.getrandbits(bits) for _ in range(numerics.block_size)]
    elif numerics.is_nvfp4:
        case["blocks"] = nvfp4_block(random, numerics, case["tensor_scales"])
    else:
        case["blocks"] = corner_block(random, numerics)
    return case


def corner_cases(design: Design, count: int, seed: int) -> list[Case]:
    random = Random(seed)
    return [corner_case(random, design) for _ in range(count)]


def stimulus_of(design: Design, cases: Sequence[Case]) -> Stimulus:
    arrays: dict[str, Any] = {name: np.array([c[name] for c in cases]) for name in cases[0]}
    arrays["blocks"] = arrays["blocks"].astype(arithmetic_of(design).inputs[0].dtype)
    if design.accumulate:
        # Short packets give many results.
        arrays["last"] = (False,) * (2 * design.beats) + (True, True)
    return Stimulus.of(arrays)


def corner_stimulus(design: Design, count: int, seed: int = 0) -> Stimulus:
    """Return a stimulus of corner-case blocks. It has no stalls.

    Args:
        design: The hardware that the stimulus is for.
        count: The number of blocks.
        seed: The same seed gives the same blocks.
    """
    return stimulus_of(design, corner_cases(design, count, seed))


def with_stalls(design: Design, given: Stimulus | Words, seed: int = 0) -> Stimulus:
    """Return `given` with idle cycles, back-pressure, packets and tkeep that follow the seed."""
    random = Random(seed)
    # The lengths share no factor, so that the patterns meet in every alignment.
    source, sink, last = (random.choices((0, 0, 0, 0, 0, 1, 1, 3), k=n) for n in (61, 47, 13))
    sink[-1] = design.latency + 2
    stimulus = given if isinstance(given, Stimulus) else Stimulus(given)
    stalled = replace(stimulus, source_delays=tuple(source), sink_delays=tuple(sink))
    if design.packs:
        row = row_length(design)
        lengths = [random.choice((row, 1)) * random.randint(0, 4) for _ in range(11)]
        lengths += [random.randrange(6 * row) for _ in range(17)] + [24 * row]
        flaws = design.status and not design.decoder
        return replace(
            stalled,
            lengths=tuple(random.sample(lengths, len(lengths))),
            trails=tuple(map(bool, last)),
            scale_delays=(*last, 3 * design.latency),
            scale_lengths=(3, 1, 8 * design.blocks + 1, 2) if shares_scale_beats(design) else None,
            keep=[random.randrange(12 * row) > 0 for _ in range(4001)] if flaws else stalled.keep,
        )
    if design.dot:
        stalled = replace(stalled, scale_delays=tuple(source[:29]))
    if not design.packets:
        return replace(stalled, last=tuple(map(bool, last)))
    ends = tuple(random.randrange(2 * design.beats) == 0 for _ in range(67))
    return replace(stalled, last=ends, keep=[random.randrange(16) > 0 for _ in range(251)])


def shares_scale_beats(design: Design) -> bool:
    """Return whether one beat of a design's input scales can serve two packets of elements."""
    return design.decoder and design.layout == PLANES and design.blocks > 1


def row_length(design: Design) -> int:
    """Return the length of one block in `Stimulus.lengths`: values for a converter, bytes for a
    decoder.

    If a beat has several blocks, it is the length of them all.
    """
    if not design.decoder:
        return design.beats * design.lanes
    return design.blocks * gearing_of(design).block(design.numerics.element.bits) // 8


def _edgy_bits(random: Random, bits: int) -> int:
    """Return random bits that end in all zeros or all ones.

    A sum with them just carries, or just fails to.
    """
    tail = random.randint(0, bits)
    return random.getrandbits(bits - tail) << tail | random.choice((0, (1 << tail) - 1))


def _scale(random: Random, design: Design) -> int:
    """Return a decoder's scale, most often one at which the output underflows or overflows."""
    bias = design.float_type.bias
    edge = random.choice((SCALE_BIAS, SCALE_BIAS - bias - 4, SCALE_BIAS + bias, None))
    if edge is None:
        return random.randrange(256)
    return min(max(edge + random.randint(-20, 20), 0), 255)
