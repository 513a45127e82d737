"""Every claim about one design, in order."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.fields import masks_lanes
from mx_pymtl.formal.claims.around import Around, as_stream
from mx_pymtl.formal.claims.beats import (
    Block,
    any_beat,
    as_inputs,
    blocks_of,
    lanes_of,
    output_beat,
)
from mx_pymtl.formal.claims.journey import Journey
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.claims.lemmas import Lemmas
from mx_pymtl.formal.claims.numerics import Counterexample, NumericsProof
from mx_pymtl.formal.claims.stream import Stream
from mx_pymtl.formal.reading.apart import apart
from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.reading.drivers import Json
from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.formal.reading.views import SYNTHESIS, Warn, read_views
from mx_pymtl.formal.simulation import first_mismatch
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates
from mx_pymtl.formal.solvers.sat import Solver
from mx_pymtl.options import Design
from mx_pymtl.rtl.diagram import schedule_of
from mx_pymtl.tools import OutOfTimeError
from mx_pymtl.verilog.emit import DEFAULT_NAME, Points, VerilogSource, proof_points, to_verilog
from mx_pymtl.verilog.ports import top_ports
from mx_pymtl.yowasp import YOSYS, require_extra

DEFAULT_TIMEOUT = 900.0


@dataclass(frozen=True)
class Verdict:
    claim: str
    holds: bool
    counterexample: Counterexample | None = None


def prove(
    design: Design,
    source: VerilogSource | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    warn: Warn = warnings.warn,
    name: str = DEFAULT_NAME,
) -> Iterator[Verdict]:
    """Decide each claim about every view of `source`, or else of the Verilog generated as `name`.

    It stops at the first that fails, since a claim may rest on those before it. A time-out, a
    tool's failure or a file that is refused raises MxError.
    """
    require_extra([YOSYS, "pyslang", "pysat", "oxidd"])
    deadline, is_generated = time.monotonic() + timeout, source is None
    source = source or VerilogSource(to_verilog(design, name), name)
    # A combinational file is known by its ports alone.
    points = proof_points(design) if is_generated or design.latency else None
    views = read_views(source, deadline, warn, keeps_modules=design.inner is not None)
    proof = _Proof(Judge(design), Lemmas(), deadline)
    runs = {view: proof.of(design, modules, source.top, points) for view, modules in views.items()}
    for verdict in runs.pop(SYNTHESIS):
        for view, run in runs.items():
            if verdict.holds and not (other := next(run)).holds:
                verdict = replace(other, claim=f"{other.claim} (in {view})")
        if verdict.holds and verdict.claim == _numerics_claim(design) and not is_generated:
            verdict = _simulated(design, source, deadline, warn) or verdict
        yield verdict
        if not verdict.holds:
            return


def _simulated(
    design: Design, source: VerilogSource, deadline: float, warn: Warn
) -> Verdict | None:
    try:
        mismatch = first_mismatch(design, source, deadline)
    except OutOfTimeError:
        raise
    except ToolError as error:
        warn(f"the proof was not checked against a simulation: {error}")
        return None
    claim = f"simulation: Verilator gives what the gates do\n{mismatch}"
    return None if mismatch is None else Verdict(claim, False)


@dataclass(frozen=True)
class _Proof:
    """What all the views share."""

    judge: Judge
    lemmas: Lemmas
    deadline: float

    def of(
        self, design: Design, modules: Json, top: str, points: Points | None, is_inner: bool = False
    ) -> Iterator[Verdict]:
        """The Verilog is read, or refused, at once. Each claim is decided when it is asked for."""
        name, pins = "core" if design.packs else "pipeline", set[str]()
        if design.inner:
            cut = apart(modules, top, name, points or {})
            circuit, pins = flatten(cut.modules, top, cut.outside), cut.pins
        else:
            circuit = flatten(modules, top, points)
        if is_inner:
            circuit = as_stream(circuit, design)
        else:
            _check_ports(circuit, design, pins)
        if not design.inner:
            return _claims(design, circuit, self)
        inner = self.of(design.inner, modules, cut.module, cut.inside, is_inner=True)
        return chain(
            (replace(verdict, claim=f"{name} {verdict.claim}") for verdict in inner),
            self._around(design, circuit, name),
        )

    def _around(self, design: Design, circuit: Circuit, inner: str) -> Iterator[Verdict]:
        around = Around(design, circuit, inner, self.deadline)
        title, claim = "credit", "the FIFO never overflows, and each beat passes once"
        if design.packs:
            title = "layout"
            claim = f"the core has whole blocks, and each byte of {design.layout} passes once"
        for text, decide in (
            ("from any state, no register or output is given an x", around.gives_no_x),
            ("quiet during reset, and empty after it and at power-up", around.starts_sound),
            ("no input but reset reaches an output", around.has_no_path_through),
            (f"{claim}, in order, across any stalls", around.keeps_its_property),
        ):
            yield Verdict(f"{title}: {text}", decide())


def _claims(design: Design, circuit: Circuit, shared: _Proof) -> Iterator[Verdict]:
    gates, deadline = Gates(), shared.deadline
    if design.latency:
        stores_x = circuit.stores_x != FALSE and Solver(circuit.logic, deadline).can_be(
            circuit.stores_x
        )
        yield Verdict("registers: from any state, none is given an x", not stores_x)
    if design.interface == "bare":
        if design.enable:
            held, registers = Cycle(circuit, gates, {"enable": [FALSE]}), list(circuit.next_state)
            claim = gates.equal(held.word(registers), held.after(registers))
            holds = Solver(gates, deadline).proves(claim)
            yield Verdict("enable: while it is low, no register changes", holds)
        blocks = _bare_blocks(design, circuit, gates)
    else:
        front = schedule_of(design).front if design.gathers else 0
        stream = Stream(design, circuit, front, gates, deadline)
        yield from _handshake_claims(stream)
        journey = Journey(stream)
        yield Verdict(_order_claim(design), stream.holds(*journey.claims))
        taken, given = stream.full_rate_trace()
        yield Verdict(
            f"cover: full-rate traffic, cycle by cycle from reset\n  in   {taken}\n  out  {given}",
            "." not in taken and given == ("." * design.latency).ljust(len(taken), "1"),
        )
        blocks = journey.blocks[::-1]
    proof = NumericsProof(gates, shared.judge, shared.lemmas, deadline)
    counterexample = next(filter(None, map(proof.refute, blocks)), None)
    yield Verdict(_numerics_claim(design), counterexample is None, counterexample)


def _handshake_claims(stream: Stream) -> Iterator[Verdict]:
    if not stream.design.latency:
        yield Verdict("stream: tvalid and tready pass straight through", stream.is_wires())
        return
    if stream.design.runs_free:
        yield Verdict("stream: no input reaches an output", stream.reset_is_quiet())
    else:
        yield Verdict(
            "stream: tvalid and tready are low during reset, and no other input reaches an output",
            stream.reset_is_quiet(),
        )
        yield Verdict(
            "stream: a stalled output holds still, and no beat moves behind it",
            stream.stalls_are_harmless(),
        )
    yield Verdict(
        "stream: idle after reset and at power-up; then beats come out only when due",
        stream.valid_follows_input(),
    )


def _order_claim(design: Design) -> str:
    carried = "tlast and tkeep" if design.packets else "tlast"
    return f"stream: each beat comes out once, in order, with its {carried}, across any gaps"


def _numerics_claim(design: Design) -> str:
    numerics = design.numerics
    if design.decoder:
        claim = f"numerics: all {design.lanes} values are right for every scale and element"
    else:
        claim = (
            f"numerics: the scale and all {numerics.block_size} elements are right for all "
            f"2^{numerics.block_size * numerics.input.bits} blocks"
        )
    also = {
        f"every {(numerics.side or '').replace('_', ' ')}": numerics.side,
        "all random bits": numerics.random_bits,
        "every tkeep": masks_lanes(design),
        f"each of the {design.blocks} blocks of a beat": design.blocks > 1,
        "every short block": design.pads,
    }
    claim += "".join(f", {text}" for text, applies in also.items() if applies)
    if design.latency:
        claim += f", and so equal the combinational result, at latency {design.latency}"
    return claim


def _bare_blocks(design: Design, circuit: Circuit, gates: Gates) -> list[Block]:
    """The outputs `stages` cycles after a block, from any state and whatever follows it."""
    beat, enabled = any_beat(design, gates), {"enable": [TRUE]} if design.enable else {}
    cycles = [Cycle(circuit, gates, as_inputs(design, circuit, gates, beat) | enabled)]
    for _ in range(design.stages):
        cycles.append(Cycle(circuit, gates, enabled, before=cycles[-1]))
    lanes = lanes_of(design, gates, beat, output_beat(design, cycles[-1]))
    (shows_x,) = cycles[-1].word([circuit.shows_x])
    return blocks_of(design, lanes, cycles, [beat], shows_x=shows_x)


def _check_ports(circuit: Circuit, design: Design, cut: set[str]) -> None:
    """The ports `cut` stand for the pins of an inner unit."""
    if circuit.next_state and not design.latency:
        raise UsageError("the top module has registers, so it is not a 0-stage design")
    ports = top_ports(design)
    for port in ports:
        found = len((circuit.inputs if port.is_input else circuit.outputs).get(port.name, []))
        if found != port.width:
            kind = "input" if port.is_input else "output"
            raise UsageError(
                f"with these options the top module needs an {kind} `{port.name}` of {port.width} "
                + (f"bits; it has {found}" if found else "bits; it has none")
            )
    names = {*circuit.inputs, *circuit.outputs} - cut
    if extra := sorted(names - {port.name for port in ports}):
        raise UsageError(f"with these options the top module has no use for its port `{extra[0]}`")
