"""Hypothesis strategies for blocks and whole stimuli."""

from dataclasses import replace

from hypothesis import strategies as st

from mx_pymtl.harness.cases import (
    corner_case,
    corner_cases,
    row_length,
    shares_scale_beats,
    stimulus_of,
)
from mx_pymtl.harness.corners import corner_block
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.stimulus import Stimulus


def blocks(numerics: Numerics) -> st.SearchStrategy[list[int]]:
    """Return a strategy for the input bits of one corner-case block.

    Hypothesis simplifies a failing block toward zeros.

    Args:
        numerics: The rule whose corner cases are wanted.
    """
    return st.randoms(use_true_random=False).map(lambda random: corner_block(random, numerics))


@st.composite
def stimuli(draw: st.DrawFn, design: Design, bulk: int = 4) -> Stimulus:
    """Return a strategy for a whole stimulus, with stalls, packets and resets.

    Hypothesis itself chooses the values of only one or two blocks. The other blocks are generated
    from a random seed, which is much faster.

    Args:
        design: The hardware that the stimulus is for.
        bulk: The number of blocks that come from the seed. A fast level can afford more.
    """
    case = st.randoms(use_true_random=False).map(lambda random: corner_case(random, design))
    drawn = draw(st.lists(case, min_size=1, max_size=2 if design.numerics.block_size <= 32 else 1))
    seed = draw(st.integers(0, 2**32))
    # Seed 0 stands for no bulk, which is where a failure shrinks to if it can.
    seeded = corner_cases(design, bulk * design.blocks if seed else 0, seed)
    delay = st.just(0) | st.integers(0, 2) | st.integers(0, design.latency + 3)
    delays = st.lists(delay, min_size=1, max_size=7).map(tuple)
    stimulus = replace(
        stimulus_of(design, drawn + seeded),
        source_delays=draw(delays),
        sink_delays=draw(delays),
        last=tuple(draw(st.lists(st.booleans(), min_size=1, max_size=5))),
        reset_after=draw(st.just(0) | st.integers(0, 2 * design.latency + 3)),
    )
    if design.packs:
        row = row_length(design)
        length = st.integers(0, 3 * row) | st.integers(1, 8).map(lambda rows: rows * row)
        scale_lengths = st.lists(st.integers(1, 3 * design.blocks), min_size=1).map(tuple)
        return replace(
            stimulus,
            last=(False,),
            lengths=tuple(draw(st.lists(length, min_size=1, max_size=5))),
            trails=stimulus.last,
            scale_delays=draw(delays),
            scale_lengths=draw(st.none() | scale_lengths) if shares_scale_beats(design) else None,
            keep=None if design.decoder else draw(st.none() | _runs(40, False)),
        )
    if design.dot:
        last = draw(_runs(3 * design.beats, True)) if design.accumulate else stimulus.last
        return replace(stimulus, last=last, scale_delays=draw(delays))
    if not design.packets:
        return stimulus
    last = draw(_runs(2 * design.beats + 1, True))
    return replace(stimulus, last=last, keep=draw(_runs(40, False)))


def _runs(longest: int, mark: bool) -> st.SearchStrategy[tuple[bool, ...]]:
    """Return a Hypothesis strategy for flags: runs of `not mark`, each ended by `mark`."""
    lengths = st.lists(st.integers(0, longest), min_size=1, max_size=5)
    return lengths.map(lambda ns: tuple(x for n in ns for x in (*[not mark] * n, mark)))
