"""Every claim about one design, in order."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mx_pymtl.errors import ToolError, UsageError
from mx_pymtl.formal.claims.beats import (
    Block,
    any_beat,
    as_inputs,
    lanes_of,
    largest_key,
    output_beat,
)
from mx_pymtl.formal.claims.journey import Journey
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.claims.lemmas import Lemmas
from mx_pymtl.formal.claims.numerics import Counterexample, NumericsProof
from mx_pymtl.formal.claims.stream import Stream
from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.formal.reading.views import SYNTHESIS, Warn, read_views
from mx_pymtl.formal.simulation import first_mismatch
from mx_pymtl.formal.solvers.gates import FALSE, Gates
from mx_pymtl.formal.solvers.sat import Solver
from mx_pymtl.options import Design
from mx_pymtl.rtl.diagram import schedule_of
from mx_pymtl.tools import OutOfTimeError
from mx_pymtl.verilog.emit import DEFAULT_NAME, VerilogSource, proof_points, to_verilog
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
    views = {
        view: flatten(modules, source.top, points)
        for view, modules in read_views(source, deadline, warn).items()
    }
    for circuit in views.values():
        _check_ports(circuit, design)

    judge, lemmas = Judge(design), Lemmas()
    runs = {view: _claims(judge, circuit, lemmas, deadline) for view, circuit in views.items()}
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


def _claims(judge: Judge, circuit: Circuit, lemmas: Lemmas, deadline: float) -> Iterator[Verdict]:
    design, gates = judge.design, Gates()
    if design.latency:
        stores_x = circuit.stores_x != FALSE and Solver(circuit.logic, deadline).can_be(
            circuit.stores_x
        )
        yield Verdict("registers: from any state, none is given an x", not stores_x)
    if design.interface == "bare":
        blocks = [_bare_block(design, circuit, gates)]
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
    proof = NumericsProof(gates, judge, lemmas, deadline)
    counterexample = next(filter(None, map(proof.refute, blocks)), None)
    yield Verdict(_numerics_claim(design), counterexample is None, counterexample)


def _handshake_claims(stream: Stream) -> Iterator[Verdict]:
    if not stream.design.latency:
        yield Verdict("stream: tvalid and tready pass straight through", stream.is_wires())
        return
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
        "every tkeep": design.packets,
        "every short block": design.packets and design.gathers,
    }
    claim += "".join(f", {text}" for text, applies in also.items() if applies)
    if design.latency:
        claim += f", and so equal the combinational result, at latency {design.latency}"
    return claim


def _bare_block(design: Design, circuit: Circuit, gates: Gates) -> Block:
    """The outputs `stages` cycles after a block, from any state and whatever follows it."""
    beat = any_beat(design, gates)
    cycles = [Cycle(circuit, gates, as_inputs(design, circuit, gates, beat))]
    for _ in range(design.stages):
        cycles.append(Cycle(circuit, gates, {}, before=cycles[-1]))
    lanes = lanes_of(design, gates, beat, output_beat(design, cycles[-1]))
    return Block(lanes, largest_key(cycles, [beat]), [], *cycles[-1].word([circuit.shows_x]))


def _check_ports(circuit: Circuit, design: Design) -> None:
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
    if extra := sorted({*circuit.inputs, *circuit.outputs} - {port.name for port in ports}):
        raise UsageError(f"with these options the top module has no use for its port `{extra[0]}`")
