"""Finding the cheapest design that reaches a clock, in few routings.

A *ladder* is one kind of design at each depth. Cost and clock are both taken to rise up a ladder,
so each is bisected, below the rung that costs as much as the best design so far.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mx_pymtl.errors import UsageError
from mx_pymtl.fpga.advice import Row, cost_of
from mx_pymtl.fpga.explore import sweep
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.options import FLOW_CONTROLS, LANES, OPTIONS

MOST_ROUTINGS = 10
# The kind that most often wins is first, as its cost prunes the others.
_KINDS = (("speed", "stall"), ("area", "stall"), ("speed", "credit"), ("area", "credit"))
_CHOSEN = ("optimize", "flow_control")

Ladder = list[Design]
Measure = Callable[[Design], Row]


def ladders_for(
    given: Mapping[str, Sequence[Any]], mhz: float, gelems: float | None
) -> list[list[Ladder]]:
    """The ladders of each combination of the options that the search does not choose."""
    for name in ("stages", "lanes") if gelems else ("stages",):
        if name in given:
            raise UsageError(f"--search chooses --{name}, so leave it out")
    # Any depth above 0 will do here, as --enable needs one.
    pipelined = {**given, "stages": [1]}
    sweep(pipelined)  # What a sweep would refuse is refused.
    bases = sweep({name: values for name, values in pipelined.items() if name not in _CHOSEN})
    if gelems:
        bases = [_narrowest(base, given, mhz, gelems) for base in bases]
    return [_ladders(base, given) for base in bases]


def search(ladders: list[Ladder], mhz: float, size: Measure, route: Measure) -> list[Row]:
    """The rows that were routed. `size` only synthesises, which is far quicker."""
    routed: dict[Design, Row] = {}

    def is_deep_enough(design: Design) -> bool:
        """So is one that fails to route, as a deeper one would fare no better."""
        if design not in routed and len(routed) < MOST_ROUTINGS:
            routed[design] = route(design)
        return design in routed and (routed[design]["ecp5_mhz"] or math.inf) >= mhz

    def cost(design: Design) -> float:
        return math.inf if (row := size(design))["luts"] is None else cost_of(row)

    for number, ladder in enumerate(ladders):
        if costs := [cost_of(row) for row in routed.values() if (row["ecp5_mhz"] or 0) >= mhz]:
            if cost(ladder[0]) >= min(costs):
                continue
            ladder = ladder[: bisect_left(ladder, float(min(costs)), lo=1, key=cost)]
        elif number and ladder[0].optimize == "area" and ladders[0][0].optimize == "speed":
            continue  # It is no faster than the deepest one built for speed.
        # A later kind seldom wins, and one routing of its top shows that.
        if not number or is_deep_enough(ladder[-1]):
            bisect_left(ladder, True, key=is_deep_enough)
    return list(routed.values())


def _ladders(base: Design, given: Mapping[str, Sequence[Any]]) -> list[Ladder]:
    flow_controls = given.get("flow_control", FLOW_CONTROLS)
    if not OPTIONS["flow_control"].is_open(base.options()):
        flow_controls = [base.flow_control]
    ladders = []
    for optimize, flow_control in _KINDS:
        if optimize in given.get("optimize", [optimize]) and flow_control in flow_controls:
            top = replace(base, optimize=optimize, flow_control=flow_control, stages="max")
            least = int(top.enable or top.has_credit)
            ladders.append([replace(top, stages=n) for n in range(least, top.stages + 1)])
    return ladders


def _narrowest(base: Design, given: Mapping[str, Any], mhz: float, gelems: float) -> Design:
    """With the fewest lanes that carry `gelems` at `mhz`."""
    bus_bits, most = base.bus_bits if "bus_bits" in given else None, 0.0
    for lanes in LANES:
        try:
            design = replace(base, lanes=lanes, bus_bits=bus_bits)
        except UsageError:
            continue
        if (most := max(most, design.rate * mhz / 1000)) >= gelems:
            return design
    raise UsageError(
        f"at {mhz:g} MHz the widest {base.numerics.format} design carries {most:g} Gelem/s, "
        f"which is less than {gelems:g}"
    )
