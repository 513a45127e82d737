"""The stream logic that a converter and a decoder share."""

from typing import Any

from pymtl3 import Component, Wire, concat, update

from mx_pymtl.fields import Field, input_fields, output_fields, streams
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.points import TRACED, full_stages, points_of
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.credit import admit_by_credit
from mx_pymtl.rtl.stream.memory import pack_after, unpack_before
from mx_pymtl.rtl.stream.packets import Padder
from mx_pymtl.rtl.stream.plan import Diagram, datapath_of, plan
from mx_pymtl.rtl.stream.ports import beat_ports
from mx_pymtl.rtl.stream.skid import SkidBuffer
from mx_pymtl.tracing import trace_line


def _value_of(signal: Any) -> Any:
    """A simulator puts the value where the signal was."""
    return getattr(signal.get_parent_object(), signal.get_field_name())


class StreamUnit(Component):
    """A valid/ready stream around a datapath. Any registers stall as one."""

    _printed = Printed(is_transparent=True, comment="The handshake. Nothing moves during reset.")

    def build(s, diagram: Diagram, design: Design) -> None:
        for stream in streams(design):
            setattr(s, stream.name, beat_ports(stream.fields, sends=not stream.is_input))
        s._planned: Schedule | None = None
        if design.packs:
            summary = "The core does the arithmetic, a beat of lanes at a time."
            core = printed(_Core(diagram, design.core), module="core", summary=summary)
            (unpack_before if design.decoder else pack_after)(s, design, core)
        elif design.has_credit:
            summary = "The pipeline never stalls. Each result is valid for one cycle."
            pipeline = _Pipeline(diagram, design.pipeline)
            admit_by_credit(s, design, printed(pipeline, module="pipeline", summary=summary))
        else:
            s._compute(diagram, design)

    def _compute(s, diagram: Diagram, design: Design) -> None:
        planned = plan(diagram, design, True)
        inputs, outputs = input_fields(design), output_fields(design)
        s.datapath = datapath_of(diagram, design, True)
        given = {field.name: getattr(s.recv, field.name) for field in inputs}
        given["valid"] = s.recv.val
        made = {field.name: getattr(s.datapath, f"out_{field.name}") for field in outputs}

        if design.latency:
            s.moves, s.accepts, s.is_real = Wire(), Wire(), Wire()
            if design.runs_free:
                s._run_free()
            else:
                made = s._buffer(outputs, made, planned)
            given |= s._pad(design) if design.pads else s._never_pad()
        else:
            printed(s, comment="With no register, the handshake passes straight through.")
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

    def _run_free(s) -> None:
        printed(s, comment="")
        connect_all([s.moves, s.datapath.advance], 1)
        connect_all([s.recv.rdy, s.send.val], [s.accepts, s.is_real])

    def _buffer(s, fields: list[Field], made: dict[str, Any], planned: Schedule) -> dict[str, Any]:
        copies = len(getattr(s.datapath, "lane_advance", []))
        names = {"advance": "advance"} | {f"out_{name}": f"sent_{name}" for name in made}
        s.skid = printed(SkidBuffer(fields, copies), stage=planned.shape.cuts, names=names)
        connect_all([s.skid.taken, s.skid.valid, s.moves], [s.send.rdy, s.is_real, s.skid.advance])
        if copies:
            connect_all([s.datapath.advance, *s.datapath.lane_advance], s.skid.advances)
        else:
            s.datapath.advance //= s.skid.advance
        for name, signals in made.items():
            connect_all(getattr(s.skid, f"in_{name}"), signals)

        @update
        def shake_hands() -> None:
            s.recv.rdy @= s.accepts & ~s.reset
            s.send.val @= s.skid.offered & ~s.reset

        return {name: getattr(s.skid, f"out_{name}") for name in made}

    def _never_pad(s) -> dict[str, Any]:
        connect_all([s.accepts, s.is_real], [s.moves, s.datapath.out_valid])
        return {}

    def _pad(s, design: Design) -> dict[str, Any]:
        repeated = [field for field in input_fields(design) if field.per_block]
        s.padder = printed(Padder(design.beats, len(s.recv.keep), repeated), stage=-1)
        s.padder.advance //= s.moves
        s.padder.offered //= s.recv.val
        s.padder.last //= s.recv.last
        if design.runs_free:
            printed(s, comment="The handshake. No filler comes out.")
        else:
            printed(
                s, comment="The handshake. Nothing moves during reset, and no filler comes out."
            )

        @update
        def hide_fillers() -> None:
            s.accepts @= s.moves & ~s.padder.padding
            s.is_real @= s.datapath.out_valid & ~s.datapath.out_filler

        padded = {"valid": s.padder.valid, "filler": s.padder.padding}
        for name in ("keep", *(field.name for field in repeated)):
            connect_all(getattr(s.padder, f"{name}_in"), getattr(s.recv, name))
            padded[name] = getattr(s.padder, name)
        return padded

    def line_trace(s) -> str:
        def read(point: str) -> int:
            words = [_value_of(signal) for signal in s._traced[point]]
            return int(concat(*reversed(words))) if words else 0

        stages = full_stages(s._planned, read) if s._planned else []
        return trace_line(s.recv.line_trace(), stages, stages and read("full"), s.send.line_trace())


class _Core(StreamUnit):
    def construct(s, diagram: Diagram, design: Design) -> None:
        s.build(diagram, design)


class _Pipeline(_Core):
    """A core may hold one, and PyMTL3 cannot type a component inside one of its own class."""
