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
from mx_pymtl.fields import Field, input_fields, output_fields
from mx_pymtl.harness.endpoints import Endpoints, read_ports
from mx_pymtl.harness.stimulus import Run, Trace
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
        inputs, outputs = input_fields(design), output_fields(design)

        def next_block() -> list[Transaction]:
            beats = [ends.source.take()]
            while len(beats) < design.beats and not (design.packets and beats[-1].last):
                # The stream that a reset cuts off may end in mid-block.
                beats.append(ends.source.take() if ends.source.remaining else beats[-1])
            return beats

        # PyMTL3 schedules a blocking method only where an update block calls it by name.
        if not s.is_timed and design.decoder:

            @update_once
            def call_decode() -> None:
                if not s.reset and ends.source.remaining:
                    beats = next_block()
                    for beat in split_block(s.dut.decode(join_beats(beats)), beats):
                        ends.sink.put(beat)

        elif not s.is_timed:

            @update_once
            def call_convert() -> None:
                if not s.reset and ends.source.remaining:
                    beats = next_block()
                    for beat in split_block(s.dut.convert(join_beats(beats)), beats):
                        ends.sink.put(beat)

        elif isinstance(getattr(s.dut, "recv", None), CalleeIfcCL) and hasattr(s.dut, "send"):
            connect(s.dut.send, s.receive)

            @update_once
            def call_non_blocking() -> None:
                if not s.reset and ends.source.valid and s.dut.recv.rdy():
                    s.dut.recv(ends.source.take())

            @update_ff
            def count_cycles() -> None:
                if not s.reset:
                    ends.end_cycle()

        else:
            # An update block must name the signals that it drives, so each field gets its own.
            s.drivers = [_Driver(field, ends) for field in inputs]
            for driver, field in zip(s.drivers, inputs, strict=True):
                connect_all(_ports_of(s.dut, "recv", field), driver.out)
            for field in outputs:
                _ports_of(s.dut, "send", field)

            @update_once
            def shake_hands() -> None:
                s.dut.recv.val @= ends.source.valid and not s.reset
                s.dut.send.rdy @= ends.sink.ready

            @update_ff
            def watch_ports() -> None:
                if not s.reset:
                    if s.dut.recv.val & s.dut.recv.rdy:
                        ends.source.transfer()
                    if s.dut.send.val & s.dut.send.rdy:
                        ends.sink.record(read_ports(_payload(s.dut.send), outputs))
                    ends.end_cycle()

    @non_blocking(lambda s: s.ends.sink.ready)
    def receive(s, beat: Transaction) -> None:
        s.ends.sink.put(beat)

    def line_trace(s) -> str:
        return str(s.dut.line_trace()) if hasattr(s.dut, "line_trace") else ""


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
    def construct(s, field: Field, ends: Endpoints) -> None:
        name, count = field.name, field.count or 1
        s.out = [OutPort(field.bits) for _ in range(count)]

        @update_once
        def drive() -> None:
            if ends.source.valid:
                row = ends.source.run.beats[name][len(ends.source.transfers)].ravel().tolist()
                for i in range(count):
                    s.out[i] @= row[i]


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
                drain -= ends.sink.satisfied
                bench.sim_tick()
                progress(len(ends.sink.beats) - reported)
                reported = len(ends.sink.beats)
                if not drain or reported > ends.sink.due:
                    break
        return ends.trace(bench.is_timed)
