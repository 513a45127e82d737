"""The prover: deciding every claim about one design, in order."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.formal.claims.around import Around, as_stream
from mx_pymtl.formal.claims.beats import Passage, any_beat, as_inputs, blocks_of, output_beat
from mx_pymtl.formal.claims.dot import DotProof, Run
from mx_pymtl.formal.claims.joining import is_joined
from mx_pymtl.formal.claims.journey import Journey
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.claims.lemmas import Lemmas
from mx_pymtl.formal.claims.numerics import Counterexample, NumericsProof
from mx_pymtl.formal.claims.rate import rate_fault
from mx_pymtl.formal.claims.shifting import is_shifted
from mx_pymtl.formal.claims.stream import Stream
from mx_pymtl.formal.reading.apart import apart
from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.reading.drivers import Json
from mx_pymtl.formal.reading.netlist import MissingSignalError, flatten
from mx_pymtl.formal.reading.views import SYNTHESIS, Warn, read_views
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, invert
from mx_pymtl.formal.solvers.sat import Solver
from mx_pymtl.harness.trial import try_verilog
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.layouts import Gearing
from mx_pymtl.support.tools import OutOfTimeError
from mx_pymtl.support.yowasp import YOSYS, require_extra
from mx_pymtl.units.assembly import Subject, unit_of
from mx_pymtl.units.dot import Dot
from mx_pymtl.units.joined import Joined
from mx_pymtl.units.memory import MemoryLayout
from mx_pymtl.units.pipeline import Bare, Credit, Pipeline
from mx_pymtl.units.registered import Registered
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.emit import Probes, VerilogSource, probe_places, to_verilog
from mx_pymtl.verilog.header import DEFAULT_NAME
from mx_pymtl.verilog.ports import top_ports

DEFAULT_TIMEOUT = 900.0


@dataclass(frozen=True)
class Verdict:
    claim: str
    holds: bool
    counterexample: Counterexample | None = None


def require_prover() -> None:
    require_extra([YOSYS, "pyslang", "pysat", "oxidd"])


def verdicts_of(
    subject: Subject,
    source: VerilogSource | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    warn: Warn = warnings.warn,
    name: str = DEFAULT_NAME,
) -> Iterator[Verdict]:
    """Formally prove a design's Verilog, and yield a verdict for each claim.

    The Verilog is `source`, or else the file that is generated as `name`. It is proved as synthesis
    reads it and as a simulator reads it. Any pipeline gets the claims about streams, and a `Design`
    also gets the numerical claim.

    This stops at the first claim that fails, since a claim may rest on those before it. A time-out,
    a tool's failure or a file that is refused raises MxError.
    """
    require_prover()
    deadline, is_generated, unit = time.monotonic() + timeout, source is None, unit_of(subject)
    source = source or VerilogSource(to_verilog(subject, name), name)
    # A combinational converter or decoder is known by its ports alone.
    is_dot = isinstance(subject, Design) and subject.dot
    probes = probe_places(unit) if is_generated or unit.latency or is_dot else None
    views = read_views(source, deadline, warn, keeps_modules=unit.inner is not None)
    judge = Judge(subject) if isinstance(subject, Design) and not is_dot else None
    proof = _Proof(judge, Lemmas(), deadline, is_generated)
    runs = {
        view: proof.whole(subject, modules, source.top, probes) for view, modules in views.items()
    }
    for verdict in runs.pop(SYNTHESIS):
        for view, run in runs.items():
            if verdict.holds and not (other := next(run)).holds:
                verdict = replace(other, claim=f"{other.claim} (in {view})")
        is_numerics = verdict.holds and verdict.claim.startswith("numerics")
        if is_numerics and proof.judge and not is_generated:
            verdict = _simulated(proof.judge.design, source, deadline, warn) or verdict
        yield verdict
        if not verdict.holds:
            return


def _simulated(
    design: Design, source: VerilogSource, deadline: float, warn: Warn
) -> Verdict | None:
    try:
        mismatch = try_verilog(design, source, max(deadline - time.monotonic(), 0)).mismatch
    except OutOfTimeError:
        raise
    except ToolError as error:
        warn(f"the proof was not checked against a simulation: {error}")
        return None
    claim = f"simulation: Verilator gives what the gates do\n{mismatch}"
    return None if mismatch is None else Verdict(claim, False)


@dataclass(frozen=True)
class _Proof:
    """The state that the proofs of one Verilog file share: the specification, the lemmas and the
    deadline.
    """

    judge: Judge | None
    lemmas: Lemmas
    deadline: float
    is_generated: bool
    # The layout whose shifter is being proved, if one is.
    shifts_for: Gearing | None = None

    def whole(
        self, subject: Subject, modules: Json, top: str, probes: Probes | None
    ) -> Iterator[Verdict]:
        """Turn a whole design's Verilog into gates now, and return an iterator over its proofs."""
        unit = unit_of(subject)
        try:
            verdicts = self._of(unit, modules, top, probes, is_top=True)
        except MissingSignalError as error:
            # In a file of the user's, the signal may only have another name.
            if not self.is_generated:
                if isinstance(subject, Design) and subject.dot:
                    raise UsageError(f"{error}; simulate the file with verify --verilog") from None
                raise
            return iter([Verdict(f"registers: {error.claim}", False)])
        if isinstance(subject, Design) and subject.packs:
            return chain(verdicts, self._rate(subject, modules, top))
        return verdicts

    def _of(
        self, unit: Unit, modules: Json, top: str, probes: Probes | None, is_top: bool = False
    ) -> Iterator[Verdict]:
        if not isinstance(unit, Pipeline | Bare | Credit | Registered | MemoryLayout | Joined):
            raise UsageError(f"there is no proof for a unit of the kind {type(unit).__name__}")
        outside, pins, parts = modules, set[str](), []
        for name, part in unit.parts.items():
            cut = apart(outside, top, name, probes or {})
            outside, probes, pins = cut.modules, cut.outside, pins | cut.pins
            proof = self
            if isinstance(unit, MemoryLayout) and part is unit.shifter:
                proof = replace(self, judge=None, shifts_for=unit.gearing)
            parts.append(_prefixed(name, proof._of(part, modules, cut.module, cut.inside)))
        circuit = flatten(outside, top, probes)
        if is_top:
            _check_ports(circuit, unit, pins)
        else:
            circuit = as_stream(circuit, unit)
        if parts:
            return chain(*parts, self._around(unit, circuit))
        return _claims(unit, circuit, self, is_top)

    def _around(self, unit: Unit, circuit: Circuit) -> Iterator[Verdict]:
        if isinstance(unit, Joined):
            claim = "inputs: a beat moves on all of them together, and reaches the core unchanged"
            yield Verdict(claim, is_joined(unit, circuit, self.deadline))
            return
        around = Around(unit, circuit, self.deadline)
        title, claim = "credit", "the FIFO never overflows, and each beat passes once"
        if isinstance(unit, Registered):
            title, claim = "outputs", "each beat passes its output register once"
        if isinstance(unit, MemoryLayout):
            title = "layout"
            claim = "blocks are whole, and each byte passes once"

        def verdict(proved: str, fault: str | None) -> Verdict:
            return Verdict(f"{title}: {fault or proved}", fault is None)

        no_x = "from any state, no register or output is given an x"
        yield Verdict(f"{title}: {no_x}", around.gives_no_x())
        starts = "quiet during reset, and empty after it and at power-up"
        yield verdict(starts, around.fault_at_start())
        no_path = "no input but reset reaches an output"
        yield Verdict(f"{title}: {no_path}", around.has_no_path_through())
        yield verdict(f"{claim}, in order, across any stalls", around.fault_in_a_cycle())

    def _rate(self, design: Design, modules: Json, top: str) -> Iterator[Verdict]:
        claim = "rate: in a long packet with no stall, the slower side moves a beat in every cycle"
        fault = rate_fault(design, modules, top, self.deadline)
        yield Verdict(f"{claim}\n  {fault}" if fault else claim, fault is None)


def _prefixed(name: str, verdicts: Iterator[Verdict]) -> Iterator[Verdict]:
    """Return the verdicts of an inner unit under its name. The unit behind the output registers is
    the design itself.
    """
    prefix = "" if name == Registered.inner_name else f"{name} "
    return (replace(verdict, claim=prefix + verdict.claim) for verdict in verdicts)


def _claims(unit: Any, circuit: Circuit, shared: _Proof, is_top: bool) -> Iterator[Verdict]:
    gates, deadline = Gates(), shared.deadline
    stream: Stream | None
    if unit.latency:
        stores_x = Solver(circuit.logic, deadline).can_be(circuit.stores_x)
        yield Verdict("registers: from any state, none is given an x", not stores_x)
    if unit.has_enable:
        held, registers = Cycle(circuit, gates, {"enable": [FALSE]}), list(circuit.next_state)
        holds = gates.equal(held.word(registers), held.after(registers))
        claim = "enable: while it is low, no register changes"
        yield Verdict(claim, Solver(gates, deadline).proves(holds))
    if unit.has_handshake:
        stream = Stream(unit, circuit, gates, deadline)
        yield from _handshake_claims(stream)
        journey, carried = Journey(stream), "tlast and tkeep" if unit.has_tkeep else "tlast"
        claim = f"stream: each beat comes out once, in order, with its {carried}, across any gaps"
        if stream.reduces:
            claim = "stream: one beat comes out for each packet, in order, across any gaps"
        yield Verdict(claim, stream.holds(*journey.claims))
        taken, given = stream.full_rate_trace()
        traffic = "full-rate traffic" if is_top else "traffic through this part alone"
        yield Verdict(
            f"cover: {traffic}, cycle by cycle from reset\n  in   {taken}\n  out  {given}",
            "." not in taken and given == ("." * unit.latency).ljust(len(taken), "1"),
        )
        passages = journey.passages[::-1]
    else:
        stream, passages = None, [_bare_passage(unit, circuit, gates)]
    if isinstance(unit.arithmetic, Dot):
        yield from _dot_claims(unit, stream, passages[0], shared)
    if not unit.has_handshake:
        unit = unit.wrapped
    if shared.shifts_for:
        assert stream, "a layout's shifter has a handshake"
        (given_beat,), (made_beat,) = passages[0].given, passages[0].made
        claim = "data: every chunk is shifted by its amount"
        yield Verdict(
            claim, stream.holds(is_shifted(shared.shifts_for, gates, given_beat, made_beat))
        )
    if shared.judge:
        proof = NumericsProof(gates, shared.judge, shared.lemmas, deadline)
        blocks = (block for each in passages for block in blocks_of(unit.arithmetic, gates, each))
        counterexample = next(filter(None, map(proof.refute, blocks)), None)
        yield Verdict(_numerics_claim(unit), counterexample is None, counterexample)


def _dot_claims(
    unit: Any, stream: Stream | None, passage: Passage, shared: _Proof
) -> Iterator[Verdict]:
    (beat,), (made,), cycles = passage.given, passage.made, passage.cycles
    gates, run = cycles[0].gates, Run(beat, TRUE, cycles, made["result"])
    if stream and stream.reduces:
        # The accumulator must also be right for a beat with no tlast, and in an idle cycle.
        beat, is_beat = any_beat(unit, gates), gates.free()
        inputs = as_inputs(unit, stream.circuit, gates, beat) | {"s_axis_tvalid": [is_beat]}
        cycles = stream.run(stream.advance(inputs, {}), unit.stages)
        run = Run(beat, is_beat, cycles, output_beat(unit, cycles[-1])["result"])
    proof = DotProof(unit.arithmetic.spec, unit.schedule, run, shared.lemmas, shared.deadline)
    has_no_x = Solver(gates, shared.deadline).proves(invert(passage.shows_x))
    yield Verdict("numerics: no output is x", has_no_x)
    if stream and stream.reduces:
        state = stream.circuit.probe("in_packet") + stream.circuit.probe("held_sums")
        is_empty = stream.stays_clear(state, proof.loop_stage)
        yield Verdict("numerics: the accumulator is empty until the first beat arrives", is_empty)
    for claim, fault in proof.findings():
        yield Verdict(f"numerics: {claim}" + (f"\n  {fault}" if fault else ""), fault is None)


def _handshake_claims(stream: Stream) -> Iterator[Verdict]:
    if not stream.unit.latency:
        yield Verdict("stream: tvalid and tready pass straight through", stream.is_wires())
        return
    claim = "no input reaches an output"
    if stream.is_quiet_in_reset:
        claim = "tvalid and tready are low during reset, and no other input reaches an output"
    yield Verdict(f"stream: {claim}", stream.reset_is_quiet())
    if stream.unit.stalls:
        claim = "a stalled output holds still, and no beat moves behind it"
        yield Verdict(f"stream: {claim}", stream.stalls_are_harmless())
    claim = "idle after reset and at power-up; then beats come out only when due"
    yield Verdict(f"stream: {claim}", stream.valid_follows_input())


def _numerics_claim(unit: Any) -> str:
    own, numerics = unit.arithmetic, unit.arithmetic.numerics
    claim = f"numerics: all {own.lanes} values are right for every scale and element"
    if own.input_floats:
        claim = (
            f"numerics: the scale and all {numerics.block_size} elements are right for all "
            f"2^{numerics.block_size * numerics.input.bits} blocks"
        )
    also = {
        f"every {(numerics.side or '').replace('_', ' ')}": numerics.side,
        "all random bits": numerics.random_bits,
        "every tkeep": unit.masks_lanes,
        f"each of the {own.blocks} blocks of a beat": own.blocks > 1,
        "every short block": unit.pads,
    }
    claim += "".join(f", {text}" for text, applies in also.items() if applies)
    if unit.latency:
        claim += f", and so equal the combinational result, at latency {unit.latency}"
    return claim


def _bare_passage(unit: Unit, circuit: Circuit, gates: Gates) -> Passage:
    """Return a symbolic run of one block through a design with no handshake, from any state."""
    beat, enabled = any_beat(unit, gates), {"enable": [TRUE]} if unit.has_enable else {}
    cycles = [Cycle(circuit, gates, as_inputs(unit, circuit, gates, beat) | enabled)]
    for _ in range(unit.latency):
        cycles.append(Cycle(circuit, gates, enabled, before=cycles[-1]))
    (shows_x,) = cycles[-1].word([circuit.shows_x])
    return Passage([beat], [output_beat(unit, cycles[-1])], cycles, [], shows_x)


def _check_ports(circuit: Circuit, unit: Unit, cut: set[str]) -> None:
    """Refuse a Verilog module whose ports are not those of `unit`. Ignore those in `cut`."""
    if circuit.next_state and not unit.latency:
        raise UsageError("the top module has registers, so it is not a 0-stage design")
    ports = top_ports(unit)
    for port in ports:
        found = len((circuit.inputs if port.is_input else circuit.outputs).get(port.name, []))
        if found != port.width:
            kind = "input" if port.is_input else "output"
            raise UsageError(
                f"with these options the top module needs an {kind} `{port.name}` of {port.width} "
                + (f"bits; it has {found}" if found else "bits; it has none")
            )
    names = {*circuit.inputs, *circuit.outputs} - cut
    # PyMTL3 gives these two ports to every module, even to one that has no register.
    # In a design with registers, a second clock could drive some of them.
    may_be_unused = () if circuit.next_state else ("clk", "reset")
    for name in names.intersection(may_be_unused) - {port.name for port in ports}:
        if name in circuit.inputs and circuit.reads(name):
            raise UsageError(f"with these options, the outputs must not depend on `{name}`")
        names -= {name} & set(circuit.inputs)
    if extra := sorted(names - {port.name for port in ports}):
        raise UsageError(f"with these options the top module has no use for its port `{extra[0]}`")
