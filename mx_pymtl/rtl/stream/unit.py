"""The stream logic that a converter and a decoder share."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from pymtl3 import Component, Wire, concat, update

from mx_pymtl.fields import Field, input_fields, output_fields
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.datapath import Datapath
from mx_pymtl.rtl.pipeline.graph import join
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Schedule, schedule
from mx_pymtl.rtl.points import TRACED, full_stages, points_of
from mx_pymtl.rtl.stream.packets import FILLER, Padder
from mx_pymtl.rtl.stream.ports import beat_ports
from mx_pymtl.rtl.stream.skid import SkidBuffer
from mx_pymtl.tracing import trace_line

_VALID = Field("valid", "", 1)
_SKID_DELAY = 0.7


@lru_cache(maxsize=64)
def plan(diagram: Callable[[Design], list[Step]], design: Design, streams: bool) -> Schedule:
    """The schedule of `diagram(design)`. Unless it `streams`, there are data and nothing else."""
    steps = diagram(design)
    inputs, outputs = input_fields(design), output_fields(design)
    if streams:
        tags = [_VALID, *[FILLER] * (design.packets and design.gathers)]
        inputs, outputs = inputs + tags, outputs + tags
    else:
        inputs = [field for field in inputs if field.name != "last"]
        outputs = [field for field in outputs if field.name in ("values", "codes", "scale")]
    return schedule(design, join(inputs, steps, outputs, design.lanes, _SKID_DELAY * streams))


def _value_of(signal: Any) -> Any:
    """A simulator puts the value where the signal was."""
    return getattr(signal.get_parent_object(), signal.get_field_name())


class StreamUnit(Component):
    """A valid/ready stream around a datapath. Any registers stall as one."""

    def build(s, planned: Schedule) -> None:
        design = planned.design
        inputs, outputs = input_fields(design), output_fields(design)
        s.recv = beat_ports(inputs, sends=False)
        s.send = beat_ports(outputs, sends=True)
        s.datapath = Datapath(planned)
        given = {field.name: getattr(s.recv, field.name) for field in inputs}
        given["valid"] = s.recv.val
        made = {field.name: getattr(s.datapath, f"out_{field.name}") for field in outputs}

        if design.latency:
            made = s._buffer(outputs, made, planned.lane_stalls * design.lanes)
            given |= s._pad(design) if design.packets and design.gathers else s._never_pad()
        else:
            s.datapath.advance //= s.send.rdy
            s.recv.rdy //= s.send.rdy
            s.send.val //= s.datapath.out_valid
        for name, signals in given.items():
            connect_all(getattr(s.datapath, f"in_{name}"), signals)
        for name, signals in made.items():
            connect_all(getattr(s.send, name), signals)
        points, s._planned = points_of(s), planned
        s._traced = {name: [word[0] for word in points[name]] for name in TRACED}
        s._traced["full"] = s._traced["full"][:1]

    def _buffer(s, fields: list[Field], made: dict[str, Any], copies: int) -> dict[str, Any]:
        s.advance = Wire()
        s.accepts = Wire()
        s.skid = SkidBuffer(fields, copies)
        s.skid.taken //= s.send.rdy
        if copies:
            connect_all([s.datapath.advance, *s.datapath.lane_advance], s.skid.advances)
        else:
            s.datapath.advance //= s.advance
        for name, signals in made.items():
            connect_all(getattr(s.skid, f"in_{name}"), signals)

        @update
        def stall() -> None:
            s.advance @= ~s.skid.full

        @update
        def shake_hands() -> None:
            s.recv.rdy @= s.accepts & ~s.reset
            s.send.val @= s.skid.offered & ~s.reset

        return {name: getattr(s.skid, f"out_{name}") for name in made}

    def _never_pad(s) -> dict[str, Any]:
        s.accepts //= s.advance
        s.skid.valid //= s.datapath.out_valid
        return {}

    def _pad(s, design: Design) -> dict[str, Any]:
        side = design.numerics.side
        side_bits = getattr(s.recv, side).get_type().nbits if side else 0
        s.padder = Padder(design.beats, len(s.recv.keep), side_bits)
        s.padder.advance //= s.advance
        s.padder.offered //= s.recv.val
        s.padder.last //= s.recv.last
        connect_all(s.padder.keep_in, s.recv.keep)

        @update
        def hide_fillers() -> None:
            s.accepts @= s.advance & ~s.padder.padding
            s.skid.valid @= s.datapath.out_valid & ~s.datapath.out_filler

        padded = {"valid": s.padder.valid, "keep": s.padder.keep, "filler": s.padder.padding}
        if side:
            s.padder.side_in //= getattr(s.recv, side)
            padded[side] = s.padder.side
        return padded

    def line_trace(s) -> str:
        def read(point: str) -> int:
            words = [_value_of(signal) for signal in s._traced[point]]
            return int(concat(*reversed(words))) if words else 0

        stages = full_stages(s._planned, read)
        return trace_line(s.recv.line_trace(), stages, read("full"), s.send.line_trace())
