"""A design's block diagram between its ports, as a schedule and as a datapath."""

from collections.abc import Callable, Iterable
from functools import lru_cache

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.fields import Field, bare_fields, input_fields, masks_lanes, output_fields
from mx_pymtl.options import Core, Design, part_of
from mx_pymtl.rtl.parts.wiring import connect_all, listed, ports
from mx_pymtl.rtl.pipeline.datapath import Datapath
from mx_pymtl.rtl.pipeline.graph import Terminal, join
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Schedule, Shape, schedule
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.packets import KeptLanes, drop_unkept, find_kept, mark_kept

Diagram = Callable[[Design], list[Step]]
_VALID, _FILLER = Terminal("valid", "valid", 1, resets=True), Terminal("filler", "filler", 1)
# The skid buffer is one LUT, and so is finding the kept lanes. Two levels of a shifter share one.
_LUT_DELAY, _SHIFT_DELAY = 0.7, 0.6


@lru_cache(maxsize=64)
def plan(diagram: Diagram, design: Design, streams: bool) -> Schedule:
    """The schedule of one block. Unless it `streams`, it gives only what it computes."""
    if design.blocks > 1:
        one = part_of(design, Design, lanes=design.numerics.block_size, packets=False)
        inputs, outputs = bare_fields(one)
        inputs += [Field("kept", "", 1, one.lanes)] * masks_lanes(design)
        steps = [drop_unkept(one)] * masks_lanes(design) + diagram(one)
        return _schedule(design, _ends(inputs), steps, _ends(outputs), streams)
    fields = (input_fields(design), output_fields(design)) if streams else bare_fields(design)
    tags = [_VALID, *[_FILLER] * design.pads] * streams
    steps = [drop_unkept(design)] * masks_lanes(design) + diagram(design)
    if design.packets:
        steps = [find_kept(design), *steps, mark_kept(design)]
    return _schedule(design, _ends(fields[0]) + tags, steps, _ends(fields[1]) + tags, streams)


def datapath_of(diagram: Diagram, design: Design, streams: bool) -> Component:
    if design.blocks > 1:
        return Blocks(diagram, design, streams)
    return Datapath(plan(diagram, design, streams))


class Blocks(Component):
    """A datapath for each block of a beat, behind the ports of one."""

    _printed = Printed(is_transparent=True)

    def construct(s, diagram: Diagram, design: Design, streams: bool) -> None:
        fields = (input_fields(design), output_fields(design)) if streams else bare_fields(design)
        inputs, outputs = (_ends(each) + [_VALID] * streams for each in fields)
        s.advance = InPort()
        for prefix, kind, ends in (("in", InPort, inputs), ("out", OutPort, outputs)):
            for end in ends:
                setattr(s, f"{prefix}_{end.port}", ports(kind, end.bits, end.length))
        given = {end.port: getattr(s, f"in_{end.port}") for end in inputs}
        if design.packets:
            data = fields[0][0]
            s.find_kept = printed(KeptLanes(design.lanes, data.bits), names={"kept": "kept"})
            connect_all(s.find_kept.keep, s.in_keep)
            given["kept"] = s.find_kept.kept

        planned = plan(diagram, design, streams)
        s.block = [Datapath(planned) for _ in range(design.blocks)]
        summary = "One block of a beat. The blocks share only a clock, and any format code or g."
        printed(s.block[0], module="block", is_transparent=False, summary=summary, stage=-1)
        connect_all([block.advance for block in s.block], s.advance)
        if planned.lane_stalls:
            s._share_stalls(planned.lane_stalls, design.lanes)
        entry, *_, exit_ = planned.stages
        for name in entry.makes:
            connect_all(_of_each(s.block, f"in_{name}"), given[name])
        for name in exit_.reads:
            connect_all(getattr(s, f"out_{name}"), _of_each(s.block, f"out_{name}"))
        if passed := [end for end in outputs if end.port not in exit_.reads]:
            s._carry(design, passed, given)

    def _share_stalls(s, copies: int, lanes: int) -> None:
        """Every lane's first copy comes before any lane's second."""
        s.lane_advance = ports(InPort, 1, copies * lanes)
        size = lanes // len(s.block)
        for n, block in enumerate(s.block):
            own = (s.lane_advance[c * lanes + n * size :][:size] for c in range(copies))
            connect_all(block.lane_advance, [signal for each in own for signal in each])

    def _carry(s, design: Design, passed: list[Terminal], given: dict) -> None:
        """What belongs to the whole beat goes down a pipeline of its own."""
        kept = Terminal("kept", "kept", 1, design.lanes)
        taken = [kept if end.port == "keep" else end for end in passed]
        steps = [mark_kept(design)] * design.packets
        nodes = join(taken, steps, passed, design.lanes, 0)
        s.tags = Datapath(schedule(Shape(design.stages, design.lanes), nodes))
        s.tags.advance //= s.advance
        for source, end in zip(taken, passed, strict=True):
            connect_all(getattr(s.tags, f"in_{source.port}"), given[source.port])
            connect_all(getattr(s, f"out_{end.port}"), getattr(s.tags, f"out_{end.port}"))


def _ends(fields: Iterable[Field]) -> list[Terminal]:
    return [Terminal(f.name, f.signal, f.bits, f.count, f.per_block) for f in fields]


def _schedule(
    design: Design, inputs: list[Terminal], steps: list[Step], outputs: list[Terminal], skids: bool
) -> Schedule:
    shape = Shape(
        design.stages,
        design.lanes // design.blocks,
        beats=design.beats if design.gathers else 1,
        is_fast=design.optimize == "speed",
        stalls=design.interface == "axis" and not design.runs_free,
    )
    finds_kept_outside = masks_lanes(design) and (design.blocks > 1 or not design.packets)
    before, after = _LUT_DELAY * finds_kept_outside, _LUT_DELAY * (skids and not design.runs_free)
    if isinstance(design, Core) and design.shifter_levels:
        shifter = _SHIFT_DELAY * (design.shifter_levels + 2)
        if design.decoder:
            before = shifter
        elif not design.runs_free:
            after += shifter
    return schedule(shape, join(inputs, steps, outputs, shape.lanes, after, before))


def _of_each(blocks: list[Component], name: str) -> list:
    return [signal for block in blocks for signal in listed(getattr(block, name))]
