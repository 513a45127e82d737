"""Finding the cheapest design that reaches a frequency, with few runs of place and route.

A *ladder* is one kind of design at each depth. Cost and frequency are both taken to rise with
depth. So each ladder is bisected, among the depths that cost less than the best design so far.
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
    """Return the candidate designs for a search, as lists of one design at each pipeline depth.

    There is a group of such lists for each combination of the options that the search does not
    choose.
    """
    for name in ("stages", "lanes") if gelems else ("stages",):
        if name in given:
            raise UsageError(f"--search chooses --{name}, so leave it out")
    # Any depth above 0 will do here, as --enable needs one.
    pipelined = {**given, "stages": [1]}
    sweep(pipelined)  # This refuses whatever a sweep would refuse.
    bases = sweep({name: values for name, values in pipelined.items() if name not in _CHOSEN})
    if gelems:
        bases = [_narrowest(base, given, mhz, gelems) for base in bases]
    return [_ladders(base, given) for base in bases]


def search(ladders: list[Ladder], mhz: float, size: Measure, route: Measure) -> list[Row]:
    """Search for the cheapest design that reaches `mhz`, and return the figures of each one routed.

    Each of `ladders` is one design at every pipeline depth, and is bisected. `size` only
    synthesises a design, which is far quicker than `route`.
    """
    routed: dict[Design, Row] = {}

    def is_deep_enough(design: Design) -> bool:
        """Return whether a design is fast enough, or fails to route as a deeper one would."""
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
            continue  # A design for area is no faster than the deepest one for speed.
        # A later kind seldom wins, and routing its deepest design is enough to show that.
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
    """Return `base` with the fewest lanes that carry `gelems` Gelem/s at `mhz`."""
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
