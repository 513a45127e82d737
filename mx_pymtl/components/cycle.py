"""The cycle level as PyMTL3 components."""

from functools import partial
from typing import Any

from pymtl3 import CalleeIfcCL, CallerIfcCL, Component, M, U, update_once

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.transactions import beats_of, transaction_of
from mx_pymtl.support.tracing import STALL, beat_text, trace_line
from mx_pymtl.units.assembly import unit_of


class UnitCL(Component):
    """A PyMTL3 component that runs any hardware unit's cycle model.

    Each input stream is a method that the sender calls. Each output stream calls a method of the
    receiver.
    """

    def construct(s, design: Any) -> None:
        unit = unit_of(design)
        s._unit, s._timeline = unit, unit.timeline()
        # The beats that have moved in this cycle, and what a line trace shows of each stream.
        s._received, s._taken, s._texts = dict[str, Beats](), set[str](), dict[str, str]()
        s._trace = ""

        s.send = CallerIfcCL()

        @update_once
        def end_cycle() -> None:
            if (beat := s.offer("send", lambda: s.send.rdy())) is not None:
                s.send(beat)
            s.finish_cycle(s.reset)

        for stream in unit.streams:
            if stream.is_input:
                port = s.method_for(stream.name)
                s.add_constraints(M(port) < U(end_cycle), M(port.rdy) < U(end_cycle))
            elif stream.name == "send_scale":
                # An update block must name the method that it calls, so each output has its own.
                s.send_scale = CallerIfcCL()

                @update_once
                def deliver_scale() -> None:
                    if (beat := s.offer("send_scale", lambda: s.send_scale.rdy())) is not None:
                        s.send_scale(beat)

                s.add_constraints(U(deliver_scale) < U(end_cycle))
            elif stream.name != "send":
                raise UsageError(f"the output stream {stream.name} is not built in the cycle level")
        if not unit.latency:
            s.add_constraints(M(s.recv) == M(s.send), M(s.recv.rdy) == M(s.send.rdy))

    def method_for(s, name: str) -> CalleeIfcCL:
        """Return the method that takes the beats of an input stream. A subclass may define it."""
        if not hasattr(s, name):
            take, is_ready = partial(s.take, name=name), partial(s.is_ready, name)
            setattr(s, name, CalleeIfcCL(method=take, rdy=is_ready))
        return getattr(s, name)

    def is_ready(s, name: str = "recv") -> bool:
        if s._unit.latency:
            ready = s._timeline.is_ready(name) and not s.reset
        elif not (ready := s.send.rdy()):
            s._texts.setdefault("send", STALL)
        if not ready:
            s._texts.setdefault(name, STALL)
        return bool(ready)

    def take(s, given: Any, name: str = "recv") -> None:
        stream = s._unit.stream(name)
        data = stream.fields[0]
        if data.count and (count := len(getattr(given, data.name))) != data.count:
            kind = "bytes" if data.name == "data" else "values"
            raise UsageError(f"a beat has {data.count} {kind}; got {count}")
        s._texts[stream.name], beat = beat_text(given), beats_of(given, stream.fields)
        if s._unit.latency:
            s._received[stream.name] = beat
        else:
            made = s._unit.compute({"recv": beat})["send"]
            s.send(result := transaction_of(made, s._unit.stream("send").fields))
            s._texts["send"] = beat_text(result)

    def offer(s, name: str, is_ready: Any) -> Any:
        """Return the beat that leaves on an output stream in this cycle, or None if none does."""
        if s.reset or not s._unit.latency or (beat := s._timeline.due(name)) is None:
            return None
        if not is_ready():
            s._texts[name] = STALL
            return None
        s._taken.add(name)
        s._texts[name] = beat_text(made := transaction_of(beat, s._unit.stream(name).fields))
        return made

    def finish_cycle(s, is_reset: bool) -> None:
        texts = s._texts
        s._trace = trace_line(texts.get("recv", ""), *s._timeline.marks(), texts.get("send", ""))
        if is_reset:
            s._timeline.clear()
        else:
            s._timeline.tick(s._received, s._taken)
        s._received, s._taken, s._texts = {}, set(), {}

    def line_trace(s) -> str:
        return str(s._trace)


class ConverterCL(UnitCL):
    """A converter with the RTL's timing. `recv` takes `Values`, and `send` gives `Elements`.

    With a layout it gives a `ByteBeat`, and in `planes` the scales leave through `send_scale`.

    Args:
        design: The converter's options.
    """

    def construct(s, design: Design) -> None:
        super().construct(design.as_converter())


class DecoderCL(UnitCL):
    """A decoder with the RTL's timing. `recv` takes `Elements`, and `send` gives `Values`.

    With a layout it takes a `ByteBeat`, and in `planes` the scales come through `recv_scale`.

    Args:
        design: The decoder's options. If you give a converter's, the matching decoder is built.
    """

    def construct(s, design: Design) -> None:
        super().construct(design.as_decoder())
        if not hasattr(s, "recv_scale"):
            # Every decoder has this method. Without a stream of scales it is never ready.
            s.recv_scale = CalleeIfcCL(method=lambda _: None, rdy=lambda: False)
