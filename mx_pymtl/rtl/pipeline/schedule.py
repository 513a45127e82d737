"""Choosing where a pipeline is cut: for the shortest period, and then for the fewest registers."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

from mx_pymtl.rtl.pipeline.graph import Net, Node
from mx_pymtl.rtl.pipeline.phase import Step

# The periods to try, in nanoseconds. Below the first, routing alone limits the frequency.
_PERIODS = [1.6 * 1.02**n for n in range(1, 280)]

Stages = dict[Node, int]
# For each node, the delay from the start of each node that it depends on to its own end.
Paths = dict[Node, dict[Node, float]]
# For pairs of nodes, the least number of cuts between the first and the second.
Gaps = dict[tuple[Node, Node], int]


@dataclass(frozen=True)
class Shape:
    """The depth and the width of a pipeline.

    A block that takes several `beats` waits in the *gatherer* until all of them have come.

    A block takes `beats` cycles to enter the gatherer, if there is one. A pipeline that `is_fast`
    spends registers on speed. One that `stalls` has an enable on its registers.
    """

    stages: int
    lanes: int = 1
    beats: int = 1
    is_fast: bool = False
    stalls: bool = False

    @property
    def cuts(self) -> int:
        """The number of register boundaries: one for each stage, and one more if a block takes
        several beats.
        """
        return self.stages + (self.beats > 1)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The result of pipelining: the stage that each piece of logic is in.

    `period` is the estimated clock period in nanoseconds.
    """

    shape: Shape
    stages: Stages = field(repr=False)
    period: float = math.inf

    def members(self, step: Step) -> list[Node]:
        return [node for node in self.stages if node.step is step]

    def stages_of(self, probe: str) -> list[int]:
        """Return the stage of each phase that has this probe, in the order of the block diagram."""
        return [n for node, n in self.stages.items() if node.phase and probe in node.phase.probes]

    def made_at(self, net: Net) -> int:
        return self.stages[net.maker] + net.maker.gathers

    def is_copied(self, net: Net, cut: int) -> bool:
        """Return whether every lane has its own register for the signal `net` after stage `cut`.

        Synthesis must then keep the shared register too. Otherwise one lane's register would take
        its place, and the placer would draw it away from that lane.
        """
        copies = (copy for node in net.readers if node.fans_out for copy in node.makes.values())
        return net.maker.fans_out or any(
            self.made_at(copy) <= cut < self.stages[reader]
            for copy in copies
            for reader in copy.readers
        )

    @property
    def gather_cut(self) -> int | None:
        """The stage after which a block's beats wait for each other. None if they never do."""
        return next((stage for node, stage in self.stages.items() if node.gathers), None)

    @property
    def front(self) -> int:
        """The number of pipeline registers before the point at which all of a block's lanes are
        needed.

        If the lanes never meet, the number is 0.
        """
        if self.gather_cut is not None:
            return self.gather_cut
        meeting = (n for n in self.stages if n.step and n.step.meeting in n.asked.values())
        return min((self.stages[node] for node in meeting), default=0)

    @property
    def back(self) -> int:
        return self.shape.stages - self.front

    @property
    def lane_stalls(self) -> int:
        """The number of copies of the stall signal that each lane gets, from 0 to 2.

        A lane's early and late stages are often placed far apart, so each may have its own.
        """
        if self.shape.is_fast and self.shape.stalls and self.shape.lanes > 1:
            return bool(self.front) + bool(self.back)
        return 0

    @cached_property
    def flip_flops(self) -> int:
        """An upper bound on the flip-flops.

        Synthesis merges copies, and drops bits that nothing reads.
        """
        total, cut = 0, self.gather_cut
        for net in (net for node in self.stages for net in node.makes.values() if net.readers):
            start, end = self.made_at(net), max(self.stages[node] for node in net.readers)
            is_queued = cut is not None and start <= cut < end and not net.per_block
            cycles = end - start + (self.shape.beats - 1 if is_queued else 0)
            total += cycles * net.bits * (net.length or 1)
        return total


def schedule(shape: Shape, nodes: list[Node]) -> Schedule:
    """Assign each piece of logic in `nodes` to a pipeline stage, for the shortest clock period."""
    cuts = shape.cuts
    if not cuts:
        return Schedule(shape, dict.fromkeys(nodes, 0))
    paths = _longest_paths(nodes)
    # A register after a fan-out is a register in every lane. Only speed is worth that.
    glued = {node for node in nodes if node.fans_out and not shape.is_fast}

    def fits(period: float) -> bool:
        earliest = _push(dict.fromkeys(nodes, 0), _gaps(nodes, paths, period, glued), 1)
        return earliest[nodes[-1]] <= cuts

    period = _PERIODS[bisect_left(_PERIODS, True, key=fits)]
    # No cut makes the slowest phase quicker. Only a design for speed leaves the others slack for
    # wires.
    if not shape.is_fast:
        period = max(period, *(node.delay + 0.01 for node in nodes))
    found = _fewest_registers(shape, nodes, _gaps(nodes, paths, period, glued))
    return replace(found, period=period)


def _longest_paths(nodes: list[Node]) -> Paths:
    into = Paths()
    for node in nodes:
        into[node] = {}
        for net in (net for net in node.reads.values() if not net.maker.gathers):
            for first, delay in {net.maker: net.maker.delay, **into[net.maker]}.items():
                into[node][first] = max(into[node].get(first, 0), delay - net.lead + node.delay)
    return into


def _gaps(nodes: list[Node], paths: Paths, period: float, glued: set[Node]) -> Gaps:
    """Return the pairs of logic that need a register between them to meet this clock period.

    A pair with a gap of 0 only has to stay in order. The pairs are sorted by their later node.
    """
    gaps, gatherer = Gaps(), None
    for i, last in enumerate(nodes):
        if last.gathers:
            gaps |= {(first, last): 0 for first in nodes[:i]}
        gaps |= {(net.maker, last): 0 for net in last.reads.values()}
        too_far = {first for first, delay in paths[last].items() if first.delay and delay > period}
        too_far -= glued.intersection(net.maker for net in last.reads.values())
        for first in too_far if last.delay else ():
            # If a reader of `first` is too far as well, its register already separates the two.
            if too_far.isdisjoint(n for net in first.makes.values() for n in net.readers):
                gaps[first, last] = 1
        gaps |= {(last, net.maker): 0 for net in last.reads.values() if net.maker in glued}
        if gatherer:
            gaps[gatherer, last] = 1
        gatherer = last if last.gathers else gatherer
    return gaps


def _push(stages: Stages, gaps: Gaps, direction: int) -> Stages:
    """Move logic to later (1) or earlier (-1) stages, by the least that puts every needed register
    in.
    """
    if direction > 0:
        for (first, last), gap in gaps.items():
            if stages[last] < stages[first] + gap:
                stages[last] = stages[first] + gap
    else:
        for (first, last), gap in reversed(gaps.items()):
            if stages[first] > stages[last] - gap:
                stages[first] = stages[last] - gap
    return stages


def _fewest_registers(shape: Shape, nodes: list[Node], gaps: Gaps) -> Schedule:
    cuts = shape.cuts
    latest = _push(dict.fromkeys(nodes, cuts), gaps, -1) | {nodes[0]: 0}
    earliest = _push(dict.fromkeys(nodes, 0), gaps, 1) | {nodes[-1]: cuts}
    found = (_shed_registers(Schedule(shape, start), gaps) for start in (latest, earliest))
    return min(found, key=lambda candidate: candidate.flip_flops)


def _shed_registers(best: Schedule, gaps: Gaps) -> Schedule:
    """Return a schedule with fewer flip-flops, by moving one piece of logic at a time to another
    stage.

    A phase that moves pushes along all the phases that depend on it.
    """
    entry, *phases, exit_ = best.stages
    start = None
    while best is not start:
        start = best
        for direction, node in product((1, -1), phases):
            moved = _push(best.stages | {node: best.stages[node] + direction}, gaps, direction)
            if moved[entry] == 0 and moved[exit_] == best.stages[exit_]:
                best = min(best, Schedule(best.shape, moved), key=lambda found: found.flip_flops)
    return best
