"""A PyMTL3 test bench that joins the source and the sink to a component of any level."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pymtl3 import (
    CalleeIfcCL,
    Component,
    DefaultPassGroup,
    OutPort,
    connect,
    non_blocking,
    update_ff,
    update_once,
)

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import Field, Stream, streams
from mx_pymtl.harness.endpoints import Endpoints, Source, read_ports
from mx_pymtl.harness.packets import joined_packet, packet_beats
from mx_pymtl.harness.stimulus import Run, Trace
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.wiring import connect_all, listed
from mx_pymtl.transactions import Transaction, join_beats, split_block

Factory = Callable[[Design], Component]


class Bench(Component):
    """Drives blocking methods, non-blocking methods or ports: whichever the design has."""

    def construct(s, factory: Factory, design: Design, ends: Endpoints) -> None:
        s.ends = ends
        s.dut = factory(design)
        s.is_timed = not hasattr(s.dut, "decode" if design.decoder else "convert")
        if not s.is_timed:
            s._call_blocking(design, ends)
        elif isinstance(getattr(s.dut, "recv", None), CalleeIfcCL) and hasattr(s.dut, "send"):
            s._call_non_blocking(design, ends)
        else:
            s._drive_ports(design, ends)

    def _call_blocking(s, design: Design, ends: Endpoints) -> None:
        """PyMTL3 schedules a blocking method only where an update block calls it by name."""
        if design.decoder:

            @update_once
            def call_decode() -> None:
                if not s.reset and ends.sources["recv"].remaining:
                    given, answer = _next_call(design, ends)
                    answer(s.dut.decode(given))

        else:

            @update_once
            def call_convert() -> None:
                if not s.reset and ends.sources["recv"].remaining:
                    given, answer = _next_call(design, ends)
                    answer(s.dut.convert(given))

    def _call_non_blocking(s, design: Design, ends: Endpoints) -> None:
        connect(s.dut.send, s.receive)

        @update_once
        def call_recv() -> None:
            if not s.reset and ends.sources["recv"].valid and s.dut.recv.rdy():
                s.dut.recv(ends.sources["recv"].take())

        @update_ff
        def count_cycles() -> None:
            if not s.reset:
                ends.end_cycle()

        if design.layout == PLANES and design.decoder:

            @update_once
            def call_recv_scale() -> None:
                if not s.reset and ends.sources["recv_scale"].valid and s.dut.recv_scale.rdy():
                    s.dut.recv_scale(ends.sources["recv_scale"].take())

        elif design.layout == PLANES:
            connect(s.dut.send_scale, s.receive_scale)

    def _drive_ports(s, design: Design, ends: Endpoints) -> None:
        """An update block must name the signals that it drives, so each port gets its own."""
        every, wiring = streams(design), list[tuple[Any, Component]]()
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

    @non_blocking(lambda s: s.ends.sinks["send"].ready)
    def receive(s, beat: Transaction) -> None:
        s.ends.sinks["send"].put(beat)

    @non_blocking(lambda s: s.ends.sinks["send_scale"].ready)
    def receive_scale(s, beat: Transaction) -> None:
        s.ends.sinks["send_scale"].put(beat)

    def line_trace(s) -> str:
        return str(s.dut.line_trace()) if hasattr(s.dut, "line_trace") else ""


def _next_call(design: Design, ends: Endpoints) -> tuple[Any, Callable[[Any], None]]:
    """What a functional model takes next, and what passes its answer on to the sinks."""
    source = ends.sources["recv"]
    if design.packs:
        packet = {name: _next_packet(each) for name, each in ends.sources.items()}
        given = joined_packet(design, packet)
    else:
        beats = [source.take()]
        while len(beats) < design.beats and not (design.packets and beats[-1].last):
            # The stream that a reset cuts off may end in mid-block.
            beats.append(source.take() if source.remaining else beats[-1])
        given = join_beats(beats)

    def answer(result: Any) -> None:
        made = (
            packet_beats(design, result) if design.packs else {"send": split_block(result, beats)}
        )
        for name, each in made.items():
            for beat in each:
                ends.sinks[name].put(beat)

    return given, answer


def _next_packet(source: Source) -> list[Transaction]:
    beats = [source.take()]
    while not beats[-1].last:
        beats.append(source.take())
    return beats


def _watch(interface: Any, stream: Stream, ends: Endpoints) -> None:
    if interface.val & interface.rdy and stream.is_input:
        ends.sources[stream.name].transfer()
    elif interface.val & interface.rdy:
        ends.sinks[stream.name].record(read_ports(_payload(interface), stream.fields))


def _payload(interface: Any) -> Any:
    """What holds the fields of a beat: the message of a stdlib stream, or the interface itself."""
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
        shape = f"a list of {field.count}, each of " * bool(field.count) + f"{field.bits} bits"
        raise UsageError(f"{kind}.{end} needs `{field.name}`, {shape}; see message_types")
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

    def __init__(self, factory: Factory, design: Design, vcd: Path | None = None) -> None:
        self.design, self.ends = design, Endpoints()
        self.bench = Bench(factory, design, self.ends)
        self.bench.elaborate()
        self.bench.apply(DefaultPassGroup(vcdwave=vcd and str(vcd).removesuffix(".vcd")))

    def run(self, runs: list[Run], line_trace: bool, progress: Callable[[int], object]) -> Trace:
        bench, ends = self.bench, self.ends
        for run in runs:
            ends.start(self.design, run)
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
