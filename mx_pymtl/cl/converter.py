"""The cycle level as PyMTL3 components."""

from typing import Any

from pymtl3 import CallerIfcCL, Component, M, U, non_blocking, update_once

from mx_pymtl.cl.packing import timeline_of
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Design
from mx_pymtl.tracing import STALL, beat_text, trace_line
from mx_pymtl.transactions import Transaction


def marks_of(timeline: object) -> tuple[list[bool], bool]:
    """For a line trace: the full stages, and the skid buffer. A layout or credit hides them."""
    if not isinstance(timeline, Timeline):
        return [], False
    return timeline.full_stages, timeline.refused is not None


class _UnitCL(Component):
    def build(s, design: Design) -> None:
        s.send = CallerIfcCL()
        s.timeline: Any = timeline_of(design)
        s.is_combinational = not design.latency
        s.has_planes = design.layout == PLANES
        s.received, s.taken = dict[str, Transaction](), set[str]()
        # For the line trace: what this cycle has seen so far, and all of the last one.
        s.given, s.made, s.trace = "", "", ""

        @update_once
        def deliver() -> None:
            marks = marks_of(s.timeline)
            if s.reset:
                s.timeline.clear()
            elif not s.is_combinational:
                if (beat := s.timeline.due()) is not None:
                    s.made = beat_text(beat, is_ready=(is_taken := s.send.rdy()))
                    if is_taken:
                        s.send(beat)
                        s.taken.add("send")
                s.timeline.tick(s.received, s.taken)
            s.trace = trace_line(s.given, *marks, s.made)
            s.given, s.made, s.received, s.taken = "", "", {}, set()

        s.add_constraints(M(s.recv) < U(deliver), M(s.recv.rdy) < U(deliver))
        if s.is_combinational:
            s.add_constraints(M(s.recv) == M(s.send), M(s.recv.rdy) == M(s.send.rdy))
        if design.decoder:
            s.add_constraints(M(s.recv_scale) < U(deliver), M(s.recv_scale.rdy) < U(deliver))
        elif s.has_planes:
            s.send_scale = CallerIfcCL()

            @update_once
            def deliver_scale() -> None:
                beat = None if s.reset else s.timeline.due("send_scale")
                if beat is not None and s.send_scale.rdy():
                    s.send_scale(beat)
                    s.taken.add("send_scale")

            s.add_constraints(U(deliver_scale) < U(deliver))

    def is_ready(s) -> bool:
        ready = s.send.rdy() if s.is_combinational else s.timeline.is_ready() and not s.reset
        if not ready and not s.given:
            s.given, s.made = STALL, STALL * s.is_combinational
        return ready

    def take(s, beat: Any) -> None:
        s.given = beat_text(beat)
        if s.is_combinational:
            s.timeline.accept(beat)
            s.send(result := s.timeline.drain()[0])
            s.made = beat_text(result)
        else:
            s.received["recv"] = beat

    def line_trace(s) -> str:
        return s.trace


# PyMTL3 looks for decorated methods in a component's own class only.
class ConverterCL(_UnitCL):
    """Takes `Values` through `recv` and gives `Elements` through `send`, in the RTL's cycles.

    With a layout it gives a `ByteBeat`, and in `planes` the scales leave through `send_scale`.
    """

    def construct(s, design: Design) -> None:
        s.build(design.as_converter())

    @non_blocking(_UnitCL.is_ready)
    def recv(s, beat: Transaction) -> None:
        s.take(beat)


class DecoderCL(_UnitCL):
    """Takes `Elements` through `recv` and gives `Values` through `send`, in the RTL's cycles.

    With a layout it takes a `ByteBeat`, and in `planes` the scales come through `recv_scale`.
    """

    def construct(s, design: Design) -> None:
        s.build(design.as_decoder())

    @non_blocking(_UnitCL.is_ready)
    def recv(s, beat: Transaction) -> None:
        s.take(beat)

    @non_blocking(lambda s: s.has_planes and s.timeline.is_ready("recv_scale") and not s.reset)
    def recv_scale(s, beat: Transaction) -> None:
        s.received["recv_scale"] = beat
