"""A PyMTL3 test bench that joins the source and the sink to a component of any level."""

from collections.abc import Callable
from pathlib import Path

from pymtl3 import (
    CalleeIfcCL,
    Component,
    DefaultPassGroup,
    connect,
    non_blocking,
    update_ff,
    update_once,
)

from mx_pymtl.harness.endpoints import Endpoints
from mx_pymtl.harness.stimulus import Run, Trace
from mx_pymtl.options import Design
from mx_pymtl.transactions import Elements, Values

Factory = Callable[[Design], Component]


class Bench(Component):
    """Drives blocking methods, non-blocking methods or ports: whichever the design has."""

    def construct(s, factory: Factory, design: Design, ends: Endpoints) -> None:
        s.ends = ends
        s.dut = factory(design)
        s.is_timed = not hasattr(s.dut, "convert")
        lanes = design.lanes

        if not s.is_timed:

            @update_once
            def call_blocking() -> None:
                if not s.reset and ends.source.remaining:
                    beats = [ends.source.take() for _ in range(design.beats)]
                    result = s.dut.convert(Values(sum((beat.values for beat in beats), ())))
                    for i, beat in enumerate(beats):
                        codes = result.codes[i * lanes : (i + 1) * lanes]
                        ends.sink.put(Elements(result.scale, codes, beat.last))

        elif isinstance(s.dut.recv, CalleeIfcCL):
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

            @update_once
            def drive_ports() -> None:
                s.dut.recv.val @= ends.source.valid and not s.reset
                s.dut.send.rdy @= ends.sink.ready
                if ends.source.valid:
                    beat = ends.source.peek()
                    s.dut.recv.last @= beat.last
                    for i in range(lanes):
                        s.dut.recv.values[i] @= beat.values[i]

            @update_ff
            def watch_ports() -> None:
                if not s.reset:
                    if s.dut.recv.val & s.dut.recv.rdy:
                        ends.source.transfer()
                    if s.dut.send.val & s.dut.send.rdy:
                        codes = tuple(map(int, s.dut.send.codes))
                        ends.sink.put(Elements(int(s.dut.send.scale), codes, bool(s.dut.send.last)))
                    ends.end_cycle()

    @non_blocking(lambda s: s.ends.sink.ready)
    def receive(s, beat: Elements) -> None:
        s.ends.sink.put(beat)

    def line_trace(s) -> str:
        return str(s.dut.line_trace()) if hasattr(s.dut, "line_trace") else ""


class Simulator:
    """An elaborated bench. Each run begins with a reset, so a bench can be reused."""

    def __init__(self, factory: Factory, design: Design, vcd: Path | None = None) -> None:
        self.ends = Endpoints()
        self.bench = Bench(factory, design, self.ends)
        self.bench.elaborate()
        self.bench.apply(DefaultPassGroup(vcdwave=vcd and str(vcd).removesuffix(".vcd")))

    def run(self, runs: list[Run], line_trace: bool, progress: Callable[[int], object]) -> Trace:
        bench, ends = self.bench, self.ends
        for run in runs:
            ends.start(run)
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
