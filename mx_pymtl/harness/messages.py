"""Any level behind `pymtl3.stdlib.stream` interfaces, to join PyMTL3's queues and sources."""

from collections import deque
from functools import cache
from typing import Any

from pymtl3 import Component, mk_bits, mk_bitstruct, update, update_ff
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL

from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.fields import Field, input_fields, output_fields, signature
from mx_pymtl.harness.endpoints import beat_of, read_ports, transaction_of
from mx_pymtl.harness.levels import LEVELS, component_at
from mx_pymtl.options import Design, require
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.tracing import beat_text, trace_line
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
    from the cycle after its last beat.
    """

    def construct(s, design: Design, level: str = "rtl") -> None:
        given, made = message_types(design)
        s.recv = RecvIfcRTL(given)
        s.send = SendIfcRTL(made)
        if (level := require("level", level, LEVELS)) in ("fl", "cl"):
            s.unit = _Model(design, level)
            s.unit.recv //= s.recv
            s.send //= s.unit.send
            return

        s.unit = component_at(level, design)
        for end, fields in (("recv", input_fields(design)), ("send", output_fields(design))):
            inner, outer = getattr(s.unit, end), getattr(s, end)
            connect_all([inner.val, inner.rdy], [outer.val, outer.rdy])
            for field in fields:
                connect_all(getattr(inner, field.name), getattr(outer.msg, field.name))

    def line_trace(s) -> str:
        return str(s.unit.line_trace())


class _Model(Component):
    """The functional or the cycle model, driven from ports."""

    def construct(s, design: Design, level: str) -> None:
        inputs, outputs = input_fields(design), output_fields(design)
        given, made = message_types(design)
        s.recv = RecvIfcRTL(given)
        s.send = SendIfcRTL(made)
        timeline, untimed = Timeline(design), deque[Transaction]()
        s._timeline, s._is_timed = timeline, level != "fl"

        def message(beat: Transaction) -> Any:
            values = beat_of(beat, outputs)
            return made(*(_bits(field, values[field.name]) for field in outputs))

        def received(msg: Any) -> Transaction:
            return transaction_of(read_ports(msg, inputs), inputs[0])

        def passed_through(msg: Any) -> Any:
            timeline.accept(received(msg))
            return message(timeline.drain()[0])

        if level == "fl":

            @update
            def offer_results() -> None:
                s.recv.rdy @= ~s.reset
                s.send.val @= bool(untimed) and not s.reset
                if untimed:
                    s.send.msg @= message(untimed[0])

            @update_ff
            def compute() -> None:
                if s.send.val & s.send.rdy:
                    untimed.popleft()
                if s.reset:
                    timeline.clear()
                    untimed.clear()
                elif s.recv.val:
                    timeline.accept(received(s.recv.msg))
                    untimed.extend(timeline.drain())

        elif design.latency:

            @update
            def offer_what_is_due() -> None:
                s.recv.rdy @= timeline.is_ready and not s.reset
                s.send.val @= timeline.due is not None and not s.reset
                if timeline.due is not None:
                    s.send.msg @= message(timeline.due)

            @update_ff
            def step() -> None:
                if s.recv.val & s.recv.rdy:
                    timeline.accept(received(s.recv.msg))
                beat = timeline.offer()
                timeline.refused = None if s.send.rdy else beat
                if s.reset:
                    timeline.clear()

        else:
            s.send.val //= s.recv.val
            s.recv.rdy //= s.send.rdy

            @update
            def pass_through() -> None:
                s.send.msg @= passed_through(s.recv.msg)

    def line_trace(s) -> str:
        given, made = (beat_text(end.msg, end.val, end.rdy) for end in (s.recv, s.send))
        stages = s._timeline.full_stages if s._is_timed else []
        return trace_line(given, stages, s._timeline.refused, made)


def _bits(field: Field, value: Any) -> Any:
    kind = mk_bits(field.bits)
    return [kind(int(item)) for item in value] if field.count else kind(int(value))
