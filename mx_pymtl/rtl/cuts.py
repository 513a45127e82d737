"""Where the pipeline registers go."""

from dataclasses import dataclass
from itertools import combinations, pairwise

from mx_pymtl.options import Design
from mx_pymtl.rtl.layout import Layout

# Nanoseconds on ECP5, read off nextpnr's critical paths. Only their ratios matter.
_DELAYS = {"unpack": 3.0, "level": 1.4, "scale": 2.8, "distance": 2.7, "align": 2.6, "code": 2.5}
# Tree levels between two registers overlap, each starting on the top bits of the one before,
# so the ripple down a key is paid once.
_RIPPLE = 2.2


@dataclass(frozen=True)
class ElementCuts:
    """Registers after each phase of an element."""

    distance: int = 0
    align: int = 0
    code: int = 0

    @property
    def total(self) -> int:
        return self.distance + self.align + self.code


@dataclass(frozen=True)
class Cuts:
    """Registers after each phase of the datapath.

    `tree` pairs each level's fan-in with its registers. `lift` counts those of the registers
    before the shared scale that a lane passes before its subnormal is normalised.
    """

    unpack: int
    tree: tuple[tuple[int, int], ...]
    scale: int
    element: ElementCuts
    lift: int = 0

    @property
    def front(self) -> int:
        """Registers before the largest key is known."""
        return self.unpack + sum(cycles for _, cycles in self.tree)

    @property
    def back(self) -> int:
        return self.scale + self.element.total


def place_cuts(design: Design) -> Cuts:
    """The cuts that make the slowest stretch of logic as fast as it can be."""
    if not design.latency and not _races_the_paper(design):
        # One search over all lanes is the smallest maximum, and the slowest.
        return Cuts(0, ((design.lanes, 0),), 0, ElementCuts())

    phases = _phases(design)
    # A narrow bus gathers its beats in registers, after one more level for the running maximum.
    gathered = {phases.index("scale") - 1} if design.beats > 1 else set()
    free = [i for i in reversed(range(len(phases))) if i not in gathered]
    chosen = min(
        combinations(free, min(design.stages, len(free))),
        key=lambda cuts: _stretches(phases, {*cuts, *gathered}),
    )
    after = {phases[i]: 1 for i in chosen}
    tree = tuple((2, int(i in chosen)) for i in free[::-1] if phases[i] == "level")
    code = after.get("code", 0) + design.stages - len(chosen)
    # Normalising outlasts two levels of the tree, so it may be spread over two stretches.
    early = sorted(i for i in {*chosen, *gathered} if i <= phases.index("scale"))
    lifts_late = len(early) > 1 and early[0] < 2 and early[0] in chosen
    return Cuts(
        unpack=after.get("unpack", 0),
        tree=tree,
        scale=after.get("scale", 0),
        element=ElementCuts(after.get("distance", 0), after.get("align", 0), code),
        lift=int(lifts_late and Layout(design.numerics).normalise_by > 1),
    )


def _races_the_paper(design: Design) -> bool:
    """The paper's own circuit keeps its tree, which outruns the authors' Verilog in less area."""
    return design.numerics.is_paper and design.numerics.format == "e5m2"


def _phases(design: Design) -> list[str]:
    numerics, layout = design.numerics, Layout(design.numerics)
    key_takes_logic = (
        layout.has_tie_break or numerics.input_type == "fp16" or numerics.nonfinite == "skip"
    )
    levels = design.lanes.bit_length() - 1 + (design.beats > 1)
    shifts = not (layout.is_ranked or numerics.has_paper_floats)
    return [
        *["unpack"] * key_takes_logic,
        *["level"] * levels,
        "scale",
        "distance",
        *["align"] * shifts,
        "code",
    ]


def _stretches(phases: list[str], cuts: set[int]) -> list[float]:
    """The delay of each stretch of logic between registers, slowest first."""
    edges = [0, *sorted(cut + 1 for cut in cuts), len(phases)]
    stretches = [phases[start:end] for start, end in pairwise(edges)]
    delays = [sum(map(_DELAYS.__getitem__, s)) + _RIPPLE * ("level" in s) for s in stretches]
    return sorted((round(delay, 1) for delay in delays), reverse=True)
