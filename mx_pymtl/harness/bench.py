"""A PyMTL3 test bench that joins the source and the sink to a component of any level."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pymtl3 import (
    CalleeIfcCL,
    CallerIfcCL,
    Component,
    DefaultPassGroup,
    OutPort,
    connect,
    non_blocking,
    update_ff,
    update_once,
)

from mx_pymtl.components.functional import UnitFL
from mx_pymtl.components.port_model import read_ports
from mx_pymtl.errors import UsageError
from mx_pymtl.harness.calls import next_group, next_public_call
from mx_pymtl.harness.endpoints import Endpoints
from mx_pymtl.harness.runs import Run
from mx_pymtl.harness.trace import Trace
from mx_pymtl.rtl.parts.wiring import connect_all, listed
from mx_pymtl.spec.fields import Field, Stream
from mx_pymtl.spec.transactions import beats_of, transaction_of
from mx_pymtl.units.assembly import Subject, unit_of

Factory = Callable[[Any], Component]


class Bench(Component):
    """A test bench around one component. It drives the component's methods or its ports."""

    def construct(s, factory: Factory, subject: Subject, ends: Endpoints) -> None:
        s.dut = factory(subject)
        has_blocking_method = hasattr(s.dut, "convert") or hasattr(s.dut, "decode")
        s.is_timed = not (has_blocking_method or isinstance(s.dut, UnitFL))
        if not s.is_timed:
            s._call_blocking(subject, ends)
        elif isinstance(getattr(s.dut, "recv", None), CalleeIfcCL) and hasattr(s.dut, "send"):
            s._call_non_blocking(unit_of(subject).streams, ends)
        else:
            s._drive_ports(unit_of(subject).streams, ends)

    def _call_blocking(s, subject: Any, ends: Endpoints) -> None:
        """Drive a functional model by calling its blocking method.

        PyMTL3 schedules such a method only if an update block names it.
        """
        if isinstance(s.dut, UnitFL):

            @update_once
            def call_compute() -> None:
                if not s.reset and ends.sources["recv"].remaining:
                    given, deliver = next_group(ends, ends.grouper)
                    deliver(s.dut.compute(given))

        elif subject.decoder:

            @update_once
            def call_decode() -> None:
                if not s.reset and ends.sources["recv"].remaining:
                    given, deliver = next_public_call(ends, subject)
                    deliver(s.dut.decode(given))

        else:

            @update_once
            def call_convert() -> None:
                if not s.reset and ends.sources["recv"].remaining:
                    given, deliver = next_public_call(ends, subject)
                    deliver(s.dut.convert(given))

    def _call_non_blocking(s, streams: tuple[Stream, ...], ends: Endpoints) -> None:
        s.peers = [(_Caller if x.is_input else _Callee)(x, ends) for x in streams]
        for stream, peer in zip(streams, s.peers, strict=True):
            connect(getattr(s.dut, stream.name), peer.port)

        @update_ff
        def count_cycles() -> None:
            if not s.reset:
                ends.end_cycle()

    def _drive_ports(s, every: tuple[Stream, ...], ends: Endpoints) -> None:
        """Give each port a driver, since an update block must name the signals that it drives."""
        wiring: list[tuple[Any, Component]] = []
        for stream in every:
            fields = {field: _ports_of(s.dut, stream.name, field) for field in stream.fields}
            interface = getattr(s.dut, stream.name)
            if stream.is_input:
                wiring += [(x, _Driver(stream.name, field, ends)) for field, x in fields.items()]
            handshake = interface.val if stream.is_input else interface.rdy
            wiring.append((handshake, _Handshake(stream.name, ends)))
        s.drivers = [driver for _, driver in wiring]
        for signals, driver in wiring:
            connect_all(signals, driver.out)

        @update_ff
        def watch_ports() -> None:
            if not s.reset:
                for stream in every:
                    _watch(getattr(s.dut, stream.name), stream, ends)
                ends.end_cycle()

    def line_trace(s) -> str:
        return str(s.dut.line_trace()) if hasattr(s.dut, "line_trace") else ""


class _Caller(Component):
    """A source that calls a non-blocking method."""

    def construct(s, stream: Stream, ends: Endpoints) -> None:
        s.port = CallerIfcCL()

        @update_once
        def send() -> None:
            if not s.reset and ends.sources[stream.name].valid and s.port.rdy():
                s.port(transaction_of(ends.sources[stream.name].take(), stream.fields))


class _Callee(Component):
    """A sink that is a non-blocking method."""

    def construct(s, stream: Stream, ends: Endpoints) -> None:
        s._stream, s._ends = stream, ends

    @non_blocking(lambda s: s._ends.sinks[s._stream.name].ready)
    def port(s, beat: Any) -> None:
        s._ends.sinks[s._stream.name].record(beats_of(beat, s._stream.fields))


def _watch(interface: Any, stream: Stream, ends: Endpoints) -> None:
    if interface.val & interface.rdy and stream.is_input:
        ends.sources[stream.name].transfer()
    elif interface.val & interface.rdy:
        ends.sinks[stream.name].record(read_ports(_payload(interface), stream.fields))


def _payload(interface: Any) -> Any:
    """Return what holds a beat's fields: the message of a stdlib stream, or else the interface."""
    return getattr(interface, "msg", interface)


def _ports_of(unit: Component, end: str, field: Field) -> Any:
    interface, kind = getattr(unit, end, None), type(unit).__name__
    if not (hasattr(interface, "val") and hasattr(interface, "rdy")):
        raise UsageError(
            f"{kind} has no interface that the harness can drive: give it a `convert` or `decode` "
            "method, or `recv` and `send` as non-blocking methods or as ports with val and rdy"
        )
    try:
        signals = getattr(_payload(interface), field.name)
        widths = [signal.get_type().nbits for signal in listed(signals)]
    except AttributeError:
        widths = []
    if widths != [field.bits] * (field.count or 1):
        each = f"a list of {field.count}, each of " if field.count else ""
        raise UsageError(
            f"{kind}.{end} needs `{field.name}`, {each}{field.bits} bits; see message_types"
        )
    return signals


class _Driver(Component):
    def construct(s, stream: str, field: Field, ends: Endpoints) -> None:
        name, count = field.name, field.count or 1
        s.out = [OutPort(field.bits) for _ in range(count)]

        @update_once
        def drive() -> None:
            source = ends.sources.get(stream)
            if source and source.valid:
                row = source.peek(name)
                for i in range(count):
                    s.out[i] @= row[i]


class _Handshake(Component):
    def construct(s, stream: str, ends: Endpoints) -> None:
        s.out = OutPort()

        @update_once
        def drive() -> None:
            s.out @= ends.is_willing(stream) and not (s.reset and stream in ends.sources)


class Simulator:
    """An elaborated bench. Each run begins with a reset, so a bench can be reused."""

    def __init__(self, factory: Factory, subject: Subject, vcd: Path | None = None) -> None:
        self.unit, self.ends = unit_of(subject), Endpoints()
        self.bench = Bench(factory, subject, self.ends)
        self.bench.elaborate()
        self.bench.apply(DefaultPassGroup(vcdwave=vcd and str(vcd).removesuffix(".vcd")))

    def run(self, runs: list[Run], line_trace: bool, progress: Callable[[int], object]) -> Trace:
        bench, ends = self.bench, self.ends
        for run in runs:
            ends.start(self.unit, run)
            bench.sim_reset()
            drain, reported = run.drain, 0
            for cycle in range(run.cycle_limit):
                if line_trace:
                    print(f"{cycle:5}: {bench.line_trace()}")
                drain -= max(ends.owed) <= 0
                bench.sim_tick()
                progress(len(ends.sinks["send"].beats) - reported)
                reported = len(ends.sinks["send"].beats)
                if not drain or min(ends.owed) < 0:
                    break
        return ends.trace(bench.is_timed)
