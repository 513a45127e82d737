"""Two units of new kinds, defined only here, get every level, Verilog and a test bench."""

import subprocess
from dataclasses import dataclass

import numpy as np
import pytest
from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff, zext

from mx_pymtl import MxError, to_verilog
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.export import testbench
from mx_pymtl.formal.prove import verdicts_of
from mx_pymtl.harness import LEVELS, MismatchError, Stimulus, VerilogSource, check, simulate
from mx_pymtl.rtl.pipeline.phase import Phase, Step
from mx_pymtl.spec.beats import joined, selected
from mx_pymtl.spec.fields import LAST, Field, Stream
from mx_pymtl.units.arithmetic import Arithmetic
from mx_pymtl.units.pipeline import Credit, Pipeline
from mx_pymtl.units.unit import Traffic, Unit

STALLS = {"source_delays": (0, 2, 0), "sink_delays": (0, 0, 5, 1), "scale_delays": (3, 0)}
BYTES = np.uint8([[1, 2], [255, 3], [7, 0], [200, 200], [4, 5], [6, 1]])


class Multiply(Component):
    """Multiplies one value by the gain."""

    def construct(s):
        s.value, s.gain, s.product = InPort(8), InPort(8), OutPort(16)

        @update
        def multiply():
            s.product @= zext(s.value, 16) * zext(s.gain, 16)


@dataclass(frozen=True)
class Amplifier(Arithmetic):
    """Arithmetic that gives one beat for each beat. A `Pipeline` makes a unit of it."""

    lanes = 2
    title = "multiplies each lane by a gain"
    inputs = Field("values", "tdata", 8, 2, singular="value"), Field("gain", "tuser", 8), LAST
    outputs = Field("products", "tdata", 16, 2, singular="product"), LAST

    def steps(self, shape):
        return [Step("amplify", "Amplifies one lane.", [Phase(Multiply(), 3.0)], per_lane=True)]

    def compute(self, given):
        return {"products": given["values"].astype(np.uint16) * given["gain"][:, None]}


@dataclass(frozen=True)
class PacketDot(Unit):
    """A unit with two input streams, which gives one beat for each pair of packets."""

    title = "sums the products of two packets"
    latency = 2
    streams = (
        Stream("recv", (Field("a", "tdata", 8), LAST)),
        Stream("recv_b", (Field("b", "tdata", 8), LAST)),
        Stream("send", (Field("total", "tdata", 16), LAST)),
    )

    def compute(self, given):
        products = given["recv"]["a"].astype(int) * given["recv_b"]["b"]
        return {"send": {"total": np.uint16([products.sum() % 2**16]), "last": np.uint8([1])}}

    def traffic(self, stimulus):
        last = np.resize(np.uint8(stimulus.last), len(stimulus.blocks))
        a, b = np.ascontiguousarray(stimulus.blocks.T)
        given = {"recv": {"a": a, "last": last}, "recv_b": {"b": b, "last": last}}
        ends = np.flatnonzero(last)
        packets = np.split(np.arange(len(last)), ends + 1)[:-1]
        groups = [
            {name: selected(beats, rows) for name, beats in given.items()} for rows in packets
        ]
        expected = {"send": joined([self.compute(group)["send"] for group in groups])}
        return Traffic(given, lambda: expected, {"send": len(ends)}, ends)

    def timeline(self):
        return PacketDotTimeline(self.compute)

    def build(self, s):
        s.a, s.b, s.total = Wire(8), Wire(8), Wire(16)
        s.has_a, s.has_b, s.is_last, s.is_done, s.adds = Wire(), Wire(), Wire(), Wire(), Wire()
        s.send.total //= s.total
        s.send.last //= 1

        @update
        def shake_hands():
            s.recv.rdy @= ~s.has_a & ~s.reset
            s.recv_b.rdy @= ~s.has_b & ~s.reset
            s.send.val @= s.is_done & ~s.reset
            s.adds @= s.has_a & s.has_b & ~s.is_done

        @update_ff
        def take():
            s.has_a <<= (~s.adds if s.has_a else s.recv.val) & ~s.reset
            s.has_b <<= (~s.adds if s.has_b else s.recv_b.val) & ~s.reset
            if ~s.has_a:
                s.a <<= s.recv.a
                s.is_last <<= s.recv.last
            if ~s.has_b:
                s.b <<= s.recv_b.b

        @update_ff
        def accumulate():
            if s.reset | (s.is_done & s.send.rdy):
                s.total <<= 0
                s.is_done <<= 0
            elif s.adds:
                s.total <<= s.total + zext(s.a, 16) * zext(s.b, 16)
                s.is_done <<= s.is_last


class PacketDotTimeline(Timeline):
    """Each input holds one beat. The pair moves on unless a result is waiting to leave."""

    def __init__(self, compute):
        self.compute = compute
        self.clear()

    def clear(self):
        self.held, self.pairs, self.result = {}, [], None

    def is_ready(self, stream="recv"):
        return stream not in self.held

    def due(self, stream="send"):
        return self.result

    def tick(self, given, taken):
        if self.result is None and len(self.held) == 2:
            self.pairs.append(self.held)
            if self.held["recv"]["last"][0]:
                group = {name: joined([pair[name] for pair in self.pairs]) for name in self.held}
                self.result, self.pairs = self.compute(group)["send"], []
            self.held = {}
        elif "send" in taken:
            self.result = None
        self.held |= given


GAINS = Stimulus.of({"blocks": BYTES, "gain": [3, 255], "last": (False, True), **STALLS})
PRODUCTS = [[3, 6], [65025, 765], [21, 0], [51000, 51000], [12, 15], [1530, 255]]
PACKETS = Stimulus(BYTES, last=(False, True, True, False, False, True), **STALLS)
# For each unit: a stimulus, the name of its output, and what that must be.
CASES = {
    "pipeline": (Pipeline(Amplifier(), stages=2), GAINS, "products", PRODUCTS),
    "credit": (Credit(Pipeline(Amplifier(), stages=2)), GAINS, "products", PRODUCTS),
    "two inputs": (PacketDot(), PACKETS, "total", [767, 0, 40026]),
}


@pytest.mark.parametrize("case", CASES)
def test_every_level_gives_the_right_bits_in_the_same_cycles(case):
    unit, stimulus, output, wanted = CASES[case]
    for level in (*LEVELS, "native"):
        assert simulate(unit, stimulus, level).arrays[output].tolist() == wanted
    check(unit, stimulus, (*LEVELS, "native"))


def test_a_fault_in_the_verilog_is_found():
    text = to_verilog(PacketDot(), "dot")
    assert "s_axis_b_tdata" in text
    assert text.count(" + ") == 1
    faulty = VerilogSource(text.replace(" + ", " - "), "dot")
    with pytest.raises(MismatchError, match="total differs"):
        check(PacketDot(), PACKETS, faulty)


@pytest.mark.flow
@pytest.mark.parametrize("case", CASES)
def test_the_test_bench_passes(case, tmp_path):
    unit, stimulus, _, wanted = CASES[case]
    files = testbench.testbench_files(unit, stimulus, "unit", "v")
    for name, text in (files | {"unit.v": to_verilog(unit, "unit")}).items():
        (tmp_path / name).write_text(text)
    subprocess.run(["iverilog", "-o", "bench", "unit.v", "unit_tb.v"], cwd=tmp_path, check=True)
    output = subprocess.check_output(["vvp", "bench"], cwd=tmp_path, text=True)
    assert f"PASS: {len(wanted)} beats" in output


@pytest.mark.flow
@pytest.mark.parametrize("case", ["pipeline", "credit"])
def test_the_stream_rules_are_proved(case):
    verdicts = list(verdicts_of(CASES[case][0]))
    assert all(verdict.holds for verdict in verdicts)
    assert any("each beat comes out once" in verdict.claim for verdict in verdicts)


def test_credit_refuses_a_unit_that_is_no_pipeline():
    with pytest.raises(MxError, match="credit is built for a Pipeline; got PacketDot"):
        Credit(PacketDot())
