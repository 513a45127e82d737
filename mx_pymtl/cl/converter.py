"""The cycle level as PyMTL3 components."""

from pymtl3 import CallerIfcCL, Component, M, U, non_blocking, update_once

from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.options import Design
from mx_pymtl.tracing import STALL, beat_text, trace_line
from mx_pymtl.transactions import Transaction


class _UnitCL(Component):
    def build(s, design: Design) -> None:
        s.send = CallerIfcCL()
        s.timeline = Timeline(design)
        s.is_combinational = not design.latency
        # For the line trace: what this cycle has seen so far, and all of the last one.
        s.given, s.made, s.stages, s.trace = "", "", s.timeline.full_stages, ""

        @update_once
        def deliver() -> None:
            was_stalled = s.timeline.refused is not None
            if s.reset:
                s.timeline.clear()
            elif not s.is_combinational and (beat := s.timeline.offer()) is not None:
                s.made = beat_text(beat, is_ready=(is_taken := s.send.rdy()))
                if is_taken:
                    s.send(beat)
                else:
                    s.timeline.refused = beat
            s.trace = trace_line(s.given, s.stages, was_stalled, s.made)
            s.given, s.made, s.stages = "", "", s.timeline.full_stages

        s.add_constraints(M(s.recv) < U(deliver), M(s.recv.rdy) < U(deliver))
        if s.is_combinational:
            s.add_constraints(M(s.recv) == M(s.send), M(s.recv.rdy) == M(s.send.rdy))

    def is_ready(s) -> bool:
        ready = s.send.rdy() if s.is_combinational else s.timeline.is_ready and not s.reset
        if not ready and not s.given:
            s.given, s.made = STALL, STALL * s.is_combinational
        return ready

    def take(s, beat: Transaction) -> None:
        s.timeline.accept(beat)
        s.given = beat_text(beat)
        if s.is_combinational:
            s.send(result := s.timeline.offer())
            s.made = beat_text(result)

    def line_trace(s) -> str:
        return s.trace


# PyMTL3 looks for decorated methods in a component's own class only.
class ConverterCL(_UnitCL):
    """Takes `Values` through `recv` and gives `Elements` through `send`, in the RTL's cycles."""

    def construct(s, design: Design) -> None:
        s.build(design.as_converter())

    @non_blocking(_UnitCL.is_ready)
    def recv(s, beat: Transaction) -> None:
        s.take(beat)


class DecoderCL(_UnitCL):
    """Takes `Elements` through `recv` and gives `Values` through `send`, in the RTL's cycles."""

    def construct(s, design: Design) -> None:
        s.build(design.as_decoder())

    @non_blocking(_UnitCL.is_ready)
    def recv(s, beat: Transaction) -> None:
        s.take(beat)
