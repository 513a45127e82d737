"""Any level behind `pymtl3.stdlib.stream` interfaces, to join PyMTL3's queues and sources."""

from collections import deque
from collections.abc import Collection, Mapping
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
from pymtl3 import Component, InPort, OutPort, mk_bits, mk_bitstruct, update, update_ff
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL

from mx_pymtl.cl.converter import marks_of
from mx_pymtl.cl.packing import timeline_of
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.fields import Field, Stream, input_fields, output_fields, signature, streams
from mx_pymtl.harness.endpoints import beat_of, read_ports, transaction_of
from mx_pymtl.harness.levels import LEVELS, component_at
from mx_pymtl.harness.packets import results_of_packet
from mx_pymtl.options import Design, require
from mx_pymtl.rtl.parts.wiring import connect_all, listed
from mx_pymtl.rtl.stream.ports import beat_ports
from mx_pymtl.tracing import trace_line
from mx_pymtl.transactions import Transaction


def message_types(design: Design) -> tuple[Any, Any]:
    """The bitstructs that go in and come out. Their fields are the ports of the RTL."""
    return _bitstruct(tuple(input_fields(design))), _bitstruct(tuple(output_fields(design)))


@cache
def _bitstruct(fields: tuple[Field, ...]) -> Any:
    types = {f.name: [mk_bits(f.bits)] * f.count if f.count else mk_bits(f.bits) for f in fields}
    return mk_bitstruct(f"Mx_{signature(fields)}", types)


class MessageUnit(Component):
    """The converter or decoder of `design` at `level`, with one `msg` in place of its ports.

    The timed levels take the same cycles. `fl` takes every beat, and offers a block's results
    from the cycle after its last beat; with a layout, a packet's. In `planes` there is also
    `send_scale` or `recv_scale`.
    """

    def construct(s, design: Design, level: str = "rtl") -> None:
        _add_interfaces(s, design)
        is_model = (level := require("level", level, LEVELS)) in ("fl", "cl")
        s.unit = _Model(design, level) if is_model else component_at(level, design)
        for stream in streams(design):
            inner, outer = getattr(s.unit, stream.name), getattr(s, stream.name)
            connect_all([inner.val, inner.rdy], [outer.val, outer.rdy])
            for field in stream.fields:
                connect_all(getattr(inner, field.name), getattr(outer.msg, field.name))

    def line_trace(s) -> str:
        return str(s.unit.line_trace())


def _add_interfaces(s: Component, design: Design) -> None:
    for stream in streams(design):
        kind = RecvIfcRTL if stream.is_input else SendIfcRTL
        setattr(s, stream.name, kind(_bitstruct(tuple(stream.fields))))


class _Untimed:
    """The functional model, with the methods of a timeline."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.clear()

    def clear(self) -> None:
        self.timeline = Timeline(self.design)
        self.waiting: dict[str, deque] = {stream.name: deque() for stream in streams(self.design)}

    def is_ready(self, stream: str) -> bool:
        return True

    def due(self, stream: str) -> Any:
        return next(iter(self.waiting[stream]), None)

    def tick(self, given: Mapping[str, Transaction], taken: Collection[str]) -> None:
        for name in taken:
            self.waiting[name].popleft()
        for name, beat in given.items():
            self.waiting[name].append(beat)
        if not self.design.packs and given:
            self.timeline.accept(self.waiting["recv"].pop())
            self.waiting["send"] += self.timeline.drain()
        inputs = {name: beats for name, beats in self.waiting.items() if name.startswith("recv")}
        ends = [[n for n, beat in enumerate(beats, 1) if beat.last] for beats in inputs.values()]
        if all(ends):
            packet = {
                name: [beats.popleft() for _ in range(own[0])]
                for (name, beats), own in zip(inputs.items(), ends, strict=True)
            }
            for name, beats in results_of_packet(self.design, packet).items():
                self.waiting[name] += beats


class _Model(Component):
    """The functional or the cycle model, behind the ports of the RTL."""

    def construct(s, design: Design, level: str) -> None:
        every = streams(design)
        model: Any = _Untimed(design) if level == "fl" else timeline_of(design)
        s._model = model
        for stream in every:
            setattr(s, stream.name, beat_ports(stream.fields, not stream.is_input))

        def received(stream: Stream) -> Transaction:
            beat = read_ports(getattr(s, stream.name), stream.fields)
            return transaction_of(beat, stream.fields[0])

        if level == "cl" and not design.latency:
            s.send.val //= s.recv.val
            s.recv.rdy //= s.send.rdy
            s.through = _Through(every, model)
            for stream, ports in zip(every, (s.through.given, s.through.made), strict=True):
                connect_all(_signals(getattr(s, stream.name), stream), ports)
            return

        s.ends = [_End(stream, model) for stream in every]
        for stream, end in zip(every, s.ends, strict=True):
            interface = getattr(s, stream.name)
            end.willing //= interface.rdy if stream.is_input else interface.val
            if not stream.is_input:
                connect_all(_signals(interface, stream), end.made)

        def moving(is_input: bool) -> list[Stream]:
            pairs = ((stream, getattr(s, stream.name)) for stream in every)
            return [x for x, ports in pairs if x.is_input == is_input and ports.val & ports.rdy]

        @update_ff
        def step() -> None:
            given = {stream.name: received(stream) for stream in moving(True)}
            model.tick(given, [stream.name for stream in moving(False)])
            if s.reset:
                model.clear()

    def line_trace(s) -> str:
        return trace_line(s.recv.line_trace(), *marks_of(s._model), s.send.line_trace())


class _End(Component):
    """What a model says on one stream: whether it is `willing`, and any beat that it has made."""

    def construct(s, stream: Stream, model: Any) -> None:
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
    def construct(s, every: list[Stream], timeline: Timeline) -> None:
        recv, send = every
        s.given, s.made = _ports(InPort, recv), _ports(OutPort, send)

        def result(given: list[int]) -> list[int]:
            values = iter(given)
            beat = {
                f.name: list(islice(values, f.count)) if f.count else next(values)
                for f in recv.fields
            }
            timeline.accept(transaction_of(beat, recv.fields[0]))
            return _values(timeline.drain()[0], send)

        count = len(s.given)

        @update
        def pass_through() -> None:
            for i, value in enumerate(result([int(s.given[n]) for n in range(count)])):
                s.made[i] @= value


def _ports(kind: Any, stream: Stream) -> list:
    return [kind(field.bits) for field in stream.fields for _ in range(field.count or 1)]


def _signals(interface: Any, stream: Stream) -> list:
    return [signal for field in stream.fields for signal in listed(getattr(interface, field.name))]


def _values(beat: Transaction, stream: Stream) -> list[int]:
    fields = beat_of(beat, stream.fields)
    return [int(value) for field in stream.fields for value in np.ravel(fields[field.name])]
