"""What is sent for a stimulus, and what should come out."""

from dataclasses import replace

import numpy as np

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import streams
from mx_pymtl.harness.packets import traffic_of_packets
from mx_pymtl.harness.rows import results_of, sent_beats, whole_blocks
from mx_pymtl.harness.stimulus import Beats, Run, Stimulus
from mx_pymtl.options import Design


def plan_runs(design: Design, stimulus: Stimulus) -> list[Run]:
    """The runs that make up `stimulus`. Only the last one is recorded."""
    for each in (stimulus.source_delays, stimulus.sink_delays, stimulus.scale_delays):
        if min(each, default=-1) < 0:
            raise UsageError(f"delays must be one or more counts of cycles; got {each}")
    given, counts, blocks = _given(design, stimulus)
    delays = dict.fromkeys(counts, stimulus.scale_delays)
    delays.update(
        recv=stimulus.source_delays, send=stimulus.sink_delays if design.can_stall else (0,)
    )
    drain = design.latency + 2
    # Generous, so that a user's slower design passes and only a hung one is cut off.
    pace = 4 + sum(map(max, delays.values()))
    beats = sum(counts.values()) + design.beats * int(given["recv"]["last"].sum())
    run = Run(given, counts, delays, blocks, (beats + 2 * drain) * pace + 256, drain)
    if not stimulus.reset_after:
        return [run]
    # A layout's packets keep their shape, so that the reset falls inside one.
    same = ("keep", "last") if design.packs else ()
    others = {
        stream.name: {
            f.name: given[stream.name][f.name]
            ^ f.dtype.type((f.name not in same) * (2**f.bits - 1))
            for f in stream.fields
        }
        for stream in streams(design)
        if stream.is_input
    }
    return [replace(run, given=others, cycle_limit=stimulus.reset_after), run]


def expected_beats(design: Design, stimulus: Stimulus) -> dict[str, Beats]:
    """Return the beats that should come out, by the name of each stream."""
    if design.packs:
        return traffic_of_packets(design, stimulus).made
    return {"send": results_of(design, whole_blocks(design, stimulus))}


def _given(
    design: Design, stimulus: Stimulus
) -> tuple[dict[str, Beats], dict[str, int], np.ndarray]:
    if design.packs:
        given, made, blocks = traffic_of_packets(design, stimulus)
        return given, {name: len(beats["last"]) for name, beats in (given | made).items()}, blocks
    if stimulus.lengths is not None:
        raise UsageError("lengths needs a design with a layout; any other takes last and keep")
    whole = whole_blocks(design, stimulus)
    is_sent = sent_beats(design, whole)
    beats = whole if is_sent.all() else {name: array[is_sent] for name, array in whole.items()}
    blocks = np.flatnonzero(is_sent) // design.beats * design.blocks
    return {"recv": beats}, dict.fromkeys(("recv", "send"), len(blocks)), blocks
