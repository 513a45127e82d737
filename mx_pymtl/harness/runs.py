"""The runs of a simulation: what is sent, with which delays, and for how long."""

from dataclasses import dataclass, replace

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import Flow, count_of
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units.unit import Traffic, Unit


@dataclass(frozen=True, eq=False)
class Run:
    """The part of a simulation between two resets. It ends `drain` cycles after its last beat.

    `counts` has the number of beats that are to move on each stream, and `delays` their delays.
    """

    given: Flow
    counts: dict[str, int]
    delays: dict[str, tuple[int, ...]]
    cycle_limit: int
    drain: int


def plan_runs(unit: Unit, stimulus: Stimulus, traffic: Traffic) -> list[Run]:
    """Plan a simulation's runs. One sends the stimulus, after any that a reset cuts off."""
    for each in (stimulus.source_delays, stimulus.sink_delays, stimulus.scale_delays):
        if min(each, default=-1) < 0:
            raise UsageError(f"delays must be one or more counts of cycles; got {each}")
    counts = {name: count_of(beats) for name, beats in traffic.given.items()} | traffic.counts
    delays = dict.fromkeys(counts, stimulus.scale_delays)
    delays["recv"] = stimulus.source_delays
    if "recv_c" in delays:
        # Otherwise an addend would always be offered in the same cycle as operand B.
        delays["recv_c"] = (*stimulus.scale_delays[1:], stimulus.scale_delays[0])
    delays["send"] = stimulus.sink_delays if unit.can_stall else (0,)
    # The limit is generous, so that a user's slower design passes and only a hung one is cut off.
    pace, drain = 4 + sum(map(max, delays.values())), unit.latency + 2
    limit = (busy_cycles(unit, traffic) + 2 * drain) * pace + 256
    run = Run(traffic.given, counts, delays, limit, drain)
    if not stimulus.reset_after:
        return [run]
    # The run that is cut off has the opposite bits. Its packets keep their shape.
    others = {name: dict(beats) for name, beats in traffic.given.items()}
    for name, beats in others.items():
        for field in (f for f in unit.stream(name).fields if f.name not in ("keep", "last")):
            beats[field.name] = beats[field.name] ^ field.dtype.type(2**field.bits - 1)
    return [replace(run, given=others, cycle_limit=stimulus.reset_after), run]


def busy_cycles(unit: Unit, traffic: Traffic) -> int:
    """Return the most cycles that the beats take to move, if none of them overlap or wait."""
    beats = sum(map(count_of, traffic.given.values())) + sum(traffic.counts.values())
    return beats + unit.gathered * int(traffic.given["recv"]["last"].sum())
