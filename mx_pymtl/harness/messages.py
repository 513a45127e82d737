"""Any level behind `pymtl3.stdlib.stream` interfaces, to join PyMTL3's queues and sources."""

from functools import cache
from typing import Any

import numpy as np
from pymtl3 import Component, InPort, OutPort, mk_bits, mk_bitstruct, update, update_ff
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL

from mx_pymtl.cl.timeline import Timeline, Untimed
from mx_pymtl.harness.endpoints import read_ports
from mx_pymtl.harness.levels import component_at
from mx_pymtl.rtl.parts.wiring import connect_all, listed
from mx_pymtl.rtl.stream.ports import add_streams
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.fields import Fields, Stream, signature
from mx_pymtl.spec.options import LEVELS, require
from mx_pymtl.support.tracing import trace_line
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.units.unit import Unit


def message_types(design: Subject) -> tuple[Any, Any]:
    """Return the PyMTL3 types of the input and output messages of a `MessageUnit`.

    Their fields are the ports of the RTL.

    Args:
        design: The hardware whose messages they are.
    """
    unit = unit_of(design)
    return _bitstruct(unit.stream("recv").fields), _bitstruct(unit.stream("send").fields)


@cache
def _bitstruct(fields: Fields) -> Any:
    types = {f.name: [mk_bits(f.bits)] * f.count if f.count else mk_bits(f.bits) for f in fields}
    return mk_bitstruct(f"Mx_{signature(fields)}", types)


class MessageUnit(Component):
    """A converter or decoder whose streams each have one `msg` in place of many ports.

    The timed levels take the same cycles. `fl` takes every beat, and offers the results of a block
    or a packet from the cycle after its last beat. In `planes` there is also `send_scale` or
    `recv_scale`.

    Args:
        design: The hardware.
        level: `fl`, `cl`, `rtl` or `verilog`.
    """

    def construct(s, design: Subject, level: str = "rtl") -> None:
        is_model = (level := require("level", level, LEVELS)) in ("fl", "cl")
        s.unit = _Model(unit_of(design), level) if is_model else component_at(level, design)
        for stream in unit_of(design).streams:
            kind = RecvIfcRTL if stream.is_input else SendIfcRTL
            setattr(s, stream.name, outer := kind(_bitstruct(stream.fields)))
            inner = getattr(s.unit, stream.name)
            connect_all([inner.val, inner.rdy], [outer.val, outer.rdy])
            connect_all(_signals(inner, stream), _signals(outer.msg, stream))

    def line_trace(s) -> str:
        return str(s.unit.line_trace())


class _Model(Component):
    """The functional or the cycle model, behind the ports of the RTL."""

    def construct(s, unit: Unit, level: str) -> None:
        add_streams(s, **{stream.name: stream.fields for stream in unit.streams})
        model = Untimed(unit.grouper, unit.compute) if level == "fl" else unit.timeline()
        s._model = model

        if level == "cl" and not unit.latency:
            s.send.val //= s.recv.val
            s.recv.rdy //= s.send.rdy
            s.through = _Through(unit)
            connect_all(_signals(s.recv, unit.streams[0]), s.through.given)
            connect_all(_signals(s.send, unit.streams[1]), s.through.made)
            return

        s.ends = [_End(stream, model) for stream in unit.streams]
        for stream, end in zip(unit.streams, s.ends, strict=True):
            interface = getattr(s, stream.name)
            end.willing //= interface.rdy if stream.is_input else interface.val
            if not stream.is_input:
                connect_all(_signals(interface, stream), end.made)

        def end_cycle() -> None:
            every = {stream: getattr(s, stream.name) for stream in unit.streams}
            moving = {stream: ports for stream, ports in every.items() if ports.val & ports.rdy}
            given = {x.name: read_ports(moving[x], x.fields) for x in moving if x.is_input}
            model.tick(given, [stream.name for stream in moving])

        @update_ff
        def tick() -> None:
            end_cycle()
            if s.reset:
                model.clear()

    def line_trace(s) -> str:
        return trace_line(s.recv.line_trace(), *s._model.marks(), s.send.line_trace())


class _End(Component):
    """The ports by which a Python model drives one stream: valid or ready in `willing`, data in
    `made`.
    """

    def construct(s, stream: Stream, model: Timeline) -> None:
        s.willing = OutPort()
        if stream.is_input:

            @update
            def accept() -> None:
                s.willing @= model.is_ready(stream.name) and not s.reset

            return

        s.made = _ports(OutPort, stream)

        @update
        def offer() -> None:
            beat = model.due(stream.name)
            s.willing @= beat is not None and not s.reset
            for i, value in enumerate([] if beat is None else _values(beat, stream)):
                s.made[i] @= value


class _Through(Component):
    """The functional model of a unit that has no register, as combinational logic."""

    def construct(s, unit: Unit) -> None:
        recv, send = unit.streams
        s.given, s.made = _ports(InPort, recv), _ports(OutPort, send)
        count = len(s.given)

        def result(given: list[int]) -> list[int]:
            values = iter(given)
            beat = {
                f.name: np.fromiter(values, f.dtype, f.count or 1).reshape(1, *f.shape)
                for f in recv.fields
            }
            return _values(unit.compute({"recv": beat})["send"], send)

        @update
        def pass_through() -> None:
            for i, value in enumerate(result([int(s.given[n]) for n in range(count)])):
                s.made[i] @= value


def _ports(kind: Any, stream: Stream) -> list:
    return [kind(field.bits) for field in stream.fields for _ in range(field.count or 1)]


def _signals(interface: Any, stream: Stream) -> list:
    return [signal for field in stream.fields for signal in listed(getattr(interface, field.name))]


def _values(beat: Beats, stream: Stream) -> list[int]:
    return [int(value) for field in stream.fields for value in beat[field.name].ravel()]
