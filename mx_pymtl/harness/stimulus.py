"""What a run is given (`Stimulus`), and what it records (`Trace`)."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fl.blocks import Bytes, Words, encode_blocks
from mx_pymtl.options import Design


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Blocks of input bits, a block to a row, and the timing of both ends of the stream.

    The delays are the idle cycles before each beat, and `last` is each beat's tlast; all three
    repeat. With `reset_after`, other blocks run for that many cycles and are cut off by a reset.
    """

    blocks: Words
    _: KW_ONLY
    source_delays: tuple[int, ...] = (0,)
    sink_delays: tuple[int, ...] = (0,)
    last: tuple[bool, ...] = (False,)
    reset_after: int = 0


@dataclass(frozen=True, eq=False)
class Trace:
    """The beats that came out, and the cycle of each transfer (None at an untimed level)."""

    scales: Bytes
    codes: Bytes
    last: Bytes
    accepted: NDArray[np.int64] | None = None
    delivered: NDArray[np.int64] | None = None

    @property
    def cycles(self) -> int | None:
        return None if self.delivered is None else int(self.delivered.max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Run:
    """One stream between resets, as beats. It ends `drain` cycles after the last one is out."""

    values: Words
    last: Bytes
    source_delays: tuple[int, ...]
    sink_delays: tuple[int, ...]
    cycle_limit: int
    drain: int


def plan_runs(design: Design, stimulus: Stimulus) -> list[Run]:
    """The runs that make up `stimulus`. Only the last one is recorded."""
    blocks, kind = np.asarray(stimulus.blocks), design.numerics.input
    if blocks.dtype not in (kind.word, kind.dtype) or blocks.shape[1:] != (
        design.numerics.block_size,
    ):
        raise UsageError(
            f"blocks must be {kind.word} or {kind.dtype} in rows of {design.numerics.block_size}; "
            f"got {blocks.dtype} in shape {blocks.shape}"
        )
    for delays in (stimulus.source_delays, stimulus.sink_delays):
        if min(delays, default=-1) < 0:
            raise UsageError(f"delays must be one or more counts of cycles; got {delays}")
    values = np.ascontiguousarray(blocks).view(kind.word).reshape(-1, design.lanes)
    last = np.resize(np.array(stimulus.last, np.uint8), len(values))
    sink_delays = stimulus.sink_delays if design.can_stall else (0,)
    drain = design.latency + 2
    # Generous, so that a user's slower design passes and only a hung one is cut off.
    pace = 4 + max(stimulus.source_delays) + max(sink_delays)
    limit = (len(values) + 2 * drain) * pace + 256
    run = Run(values, last, stimulus.source_delays, sink_delays, limit, drain)
    if not stimulus.reset_after:
        return [run]
    return [replace(run, values=~values, last=1 - last, cycle_limit=stimulus.reset_after), run]


def expected_trace(design: Design, stimulus: Stimulus) -> Trace:
    """What `quantize` gives, as beats."""
    run, numerics = plan_runs(design, stimulus)[-1], design.numerics
    scales, codes = encode_blocks(run.values.reshape(-1, numerics.block_size), numerics)
    return Trace(scales.repeat(design.beats), codes.reshape(-1, design.lanes), run.last)
