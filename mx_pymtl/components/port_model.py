"""The functional and the cycle model as components with ports, in place of methods."""

from typing import Any

import numpy as np
from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.cl.timeline import Timeline, Untimed
from mx_pymtl.rtl.parts.wiring import connect_all, listed
from mx_pymtl.rtl.stream.ports import add_streams, join_streams
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.fields import Fields, Stream
from mx_pymtl.support.tracing import trace_line
from mx_pymtl.units.joined import Joined
from mx_pymtl.units.unit import Unit


def model_with_ports(unit: Unit, level: str) -> Component:
    """Return the model of `unit` at the level `fl` or `cl`, with the ports of its RTL."""
    if level == "cl" and isinstance(unit, Joined):
        return JoinedCL(unit)
    return PortModel(unit, level)


def read_ports(owner: Any, fields: Fields) -> Beats:
    """Return the beat that is on an interface, or in a bitstruct."""
    signals = {field: getattr(owner, field.name) for field in fields}
    return {
        field.name: np.array([list(map(int, x)) if field.count else int(x)], field.dtype)
        for field, x in signals.items()
    }


class JoinedCL(Component):
    """The cycle model of a unit whose input streams move together.

    It has ports, because a method that is asked if it is ready cannot know of the other streams.
    """

    def construct(s, unit: Joined) -> None:
        add_streams(s, **{stream.name: stream.fields for stream in unit.streams})
        s.core = PortModel(unit.inner, "cl")
        join_streams(s.core.send, s.send)
        count = len(unit.sources)
        s.offered, s.taken = [Wire() for _ in range(count)], [Wire() for _ in range(count)]
        for source, offered, taken in zip(unit.sources, s.offered, s.taken, strict=True):
            stream = getattr(s, source.stream.name)
            connect_all([offered, stream.rdy], [stream.val, taken])
            for name, inner in source.inner_names.items():
                connect_all(getattr(s.core.recv, inner), getattr(stream, name))

        @update
        def offer() -> None:
            s.core.recv.val @= all(s.offered[i] for i in range(count))

        @update
        def take() -> None:
            for i in range(count):
                others = all(s.offered[j] for j in range(count) if j != i)
                s.taken[i] @= s.core.recv.rdy & others

    def line_trace(s) -> str:
        return trace_line(s.recv.line_trace(), [], False, s.send.line_trace())


class PortModel(Component):
    """The functional or the cycle model, behind the ports of the RTL."""

    def construct(s, unit: Unit, level: str) -> None:
        add_streams(s, **{stream.name: stream.fields for stream in unit.streams})
        model = Untimed(unit.grouper, unit.compute) if level == "fl" else unit.timeline()
        s._model = model

        if level == "cl" and not unit.latency:
            s.send.val //= s.recv.val
            s.recv.rdy //= s.send.rdy
            s.through = _Through(unit)
            connect_all(field_signals(s.recv, unit.streams[0]), s.through.given)
            connect_all(field_signals(s.send, unit.streams[1]), s.through.made)
            return

        s.ends = [_End(stream, model) for stream in unit.streams]
        for stream, end in zip(unit.streams, s.ends, strict=True):
            interface = getattr(s, stream.name)
            end.willing //= interface.rdy if stream.is_input else interface.val
            if not stream.is_input:
                connect_all(field_signals(interface, stream), end.made)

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


def field_signals(interface: Any, stream: Stream) -> list:
    return [signal for field in stream.fields for signal in listed(getattr(interface, field.name))]


def _values(beat: Beats, stream: Stream) -> list[int]:
    return [int(value) for field in stream.fields for value in beat[field.name].ravel()]
