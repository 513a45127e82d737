"""Scheduling a block diagram between its ports, and building its datapath."""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.rtl.diagram import Diagram
from mx_pymtl.rtl.parts.wiring import connect_all, listed, ports
from mx_pymtl.rtl.pipeline.datapath import Datapath
from mx_pymtl.rtl.pipeline.graph import Terminal, join
from mx_pymtl.rtl.pipeline.schedule import Schedule, Shape, schedule
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.packets import KeptLanes, drop_unkept, find_kept, mark_kept
from mx_pymtl.spec.fields import Field, bare_fields, named

_VALID, _FILLER = Terminal("valid", "valid", 1, resets=True), Terminal("filler", "filler", 1)
# The skid buffer is one LUT deep, and so is finding the kept lanes.
_LUT_DELAY = 0.7


@dataclass(frozen=True)
class Pipelining:
    """Some `arithmetic`, with the options that say how it is pipelined.

    It is cut by `stages` registers. A pipeline that `is_fast` spends area on speed. One that
    `stalls` obeys back-pressure, and any other needs a receiver that is always ready. The delays,
    in nanoseconds, are those of outside logic that shares the first or the last stage. A pipeline
    that `is_inner` meets only our own parts, so its outputs may be anything in reset or when idle.
    """

    arithmetic: Diagram
    _: KW_ONLY
    stages: int = 0
    is_fast: bool = False
    stalls: bool = True
    is_inner: bool = False
    entry_delay: float = 0
    exit_delay: float = 0
    # The delay of the wires that bring each lane its flag `kept`.
    mask_delay: float = 0

    @property
    def gathered(self) -> int:
        """The number of beats that must be in before the first of them can come out."""
        return self.arithmetic.beats if self.arithmetic.gathers else 1

    @property
    def latency(self) -> int:
        return self.stages + (self.gathered if self.arithmetic.gathers else 0)

    @property
    def has_tkeep(self) -> bool:
        return bool(named(self.arithmetic.inputs, "keep"))

    @property
    def masks_lanes(self) -> bool:
        """Whether a lane may be marked as holding no data."""
        return self.has_tkeep or bool(named(self.arithmetic.inputs, "kept"))

    @property
    def pads(self) -> bool:
        """Whether a tlast may come while beats wait for the rest of their block."""
        return self.has_tkeep and self.arithmetic.gathers


@lru_cache(maxsize=64)
def plan(pipelining: Pipelining, has_handshake: bool) -> Schedule:
    """Return the pipeline schedule of one block's logic. Without a handshake, it carries no valid
    bit.
    """
    whole = pipelining.arithmetic
    own = whole.one_block() if whole.blocks > 1 else whole
    stalls = has_handshake and pipelining.stalls
    shape = Shape(pipelining.stages, own.lanes, pipelining.gathered, pipelining.is_fast, stalls)
    inputs, outputs = _terminals(pipelining, own, has_handshake and own is whole)
    steps, before = own.steps(shape), pipelining.entry_delay
    if pipelining.masks_lanes:
        steps = [drop_unkept(own.inputs[0], pipelining.mask_delay), *steps]
    if own is whole:
        steps = [*whole.beat_steps(), *steps]
    if named(own.inputs, "keep"):
        steps = [find_kept(own.inputs[0]), *steps, mark_kept(own.outputs[0])]
    elif pipelining.masks_lanes:
        before += _LUT_DELAY
        if own is not whole:
            inputs.append(Terminal("kept", "kept", 1, own.lanes))
    after = _LUT_DELAY + pipelining.exit_delay if stalls else 0
    return schedule(shape, join(inputs, steps, outputs, shape.lanes, after, before))


def datapath_of(pipelining: Pipelining, has_handshake: bool) -> Component:
    if pipelining.arithmetic.blocks > 1:
        return Blocks(pipelining, has_handshake)
    return Datapath(plan(pipelining, has_handshake))


class Blocks(Component):
    """A datapath for each block of a beat, behind the ports of one datapath."""

    _printed = Printed(is_transparent=True)

    def construct(s, pipelining: Pipelining, has_handshake: bool) -> None:
        arithmetic = pipelining.arithmetic
        inputs, outputs = _terminals(pipelining, arithmetic, has_handshake)
        s.advance = InPort()
        for prefix, kind, ends in (("in", InPort, inputs), ("out", OutPort, outputs)):
            for end in ends:
                setattr(s, f"{prefix}_{end.port}", ports(kind, end.bits, end.length))
        given = {end.port: getattr(s, f"in_{end.port}") for end in inputs}
        if pipelining.has_tkeep:
            lanes = KeptLanes(arithmetic.lanes, arithmetic.inputs[0].bits)
            s.find_kept = printed(lanes, names={"kept": "kept"})
            connect_all(s.find_kept.keep, s.in_keep)
            given["kept"] = s.find_kept.kept

        planned = plan(pipelining, has_handshake)
        s.block = [Datapath(planned) for _ in range(arithmetic.blocks)]
        summary = "One block of a beat. The blocks share only a clock and any side input."
        printed(s.block[0], module="block", is_transparent=False, summary=summary, stage=-1)
        connect_all([block.advance for block in s.block], s.advance)
        if planned.lane_stalls:
            s._share_stalls(planned.lane_stalls, arithmetic.lanes)
        entry, *_, exit_ = planned.stages
        for name in entry.makes:
            connect_all(_of_each(s.block, f"in_{name}"), given[name])
        for name in exit_.reads:
            connect_all(getattr(s, f"out_{name}"), _of_each(s.block, f"out_{name}"))
        if passed := [end for end in outputs if end.port not in exit_.reads]:
            s._carry(pipelining, passed, given)

    def _share_stalls(s, copies: int, lanes: int) -> None:
        """Connect the copies of the stall signal to the blocks' lanes. All first copies come before
        any second.
        """
        s.lane_advance = ports(InPort, 1, copies * lanes)
        size = lanes // len(s.block)
        for n, block in enumerate(s.block):
            own = (s.lane_advance[c * lanes + n * size :][:size] for c in range(copies))
            connect_all(block.lane_advance, [signal for each in own for signal in each])

    def _carry(s, pipelining: Pipelining, passed: list[Terminal], given: dict) -> None:
        """Send the signals that belong to the whole beat down a pipeline of their own."""
        lanes, data = pipelining.arithmetic.lanes, pipelining.arithmetic.outputs[0]
        kept = Terminal("kept", "kept", 1, lanes)
        taken = [kept if end.port == "keep" else end for end in passed if end.port in given]
        steps = [mark_kept(data)] if pipelining.has_tkeep else []
        if more := pipelining.arithmetic.beat_steps():
            marks = _ends(f for f in pipelining.arithmetic.inputs if f.port == "tuser")
            taken, steps = list(dict.fromkeys(taken + marks)), more + steps
        s.tags = Datapath(
            schedule(Shape(pipelining.stages, lanes), join(taken, steps, passed, lanes, 0))
        )
        s.tags.advance //= s.advance
        for source in taken:
            connect_all(getattr(s.tags, f"in_{source.port}"), given[source.port])
        for end in passed:
            connect_all(getattr(s, f"out_{end.port}"), getattr(s.tags, f"out_{end.port}"))


def _terminals(
    pipelining: Pipelining, diagram: Diagram, has_handshake: bool
) -> tuple[list[Terminal], list[Terminal]]:
    """Return the inputs and the outputs of a datapath for `diagram`."""
    if not has_handshake:
        inputs, outputs = bare_fields(diagram.inputs, diagram.outputs)
        return _ends(inputs), _ends(outputs)
    tags = [_VALID, _FILLER] if pipelining.pads else [_VALID]
    return _ends(diagram.inputs) + tags, _ends(diagram.outputs) + tags


def _ends(fields: Iterable[Field]) -> list[Terminal]:
    return [Terminal(f.name, f.signal, f.bits, f.count, f.per_block) for f in fields]


def _of_each(blocks: list[Component], name: str) -> list:
    return [signal for block in blocks for signal in listed(getattr(block, name))]
