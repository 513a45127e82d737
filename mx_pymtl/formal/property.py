"""The numerical property of a block, built from lane_property.sv."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from mx_pymtl.formal.circuit import LARGEST, Circuit, Signals
from mx_pymtl.formal.gates import Gates, Word
from mx_pymtl.formal.solver import Solver
from mx_pymtl.options import Numerics
from mx_pymtl.verilog.emit import VerilogSource


@dataclass(frozen=True)
class Lane:
    """One input, the scale and code that came out for it, and the key that they came from."""

    value: Word
    scale: Word
    code: Word
    largest: Word


@dataclass(frozen=True)
class Counterexample:
    """A block, and the wrong answer that the design gives for it."""

    values: tuple[int, ...]
    scale: int
    codes: tuple[int, ...]


def property_source(numerics: Numerics) -> VerilogSource:
    element, kind = numerics.element, numerics.input
    parameters = {
        "INPUT_EXPONENT": kind.exponent_bits,
        "INPUT_FRACTION": kind.fraction_bits,
        "K": element.exponent_bits,
        "R": element.mantissa_bits,
        "BIAS": element.bias,
        "EMAX": numerics.emax,
        "LARGEST": numerics.largest_code,
        "INTEGER": element.is_integer,
        "PAPER": numerics.is_paper,
        "SKIP": numerics.nonfinite == "skip",
        "FLUSH": numerics.flush_subnormals,
        "RULE_RCEIL": numerics.scale_rule == "rceil",
        "RULE_EVEN": numerics.scale_rule == "even",
        "RULE_CEIL": numerics.scale_rule == "ceil",
        "TIES_TO_EVEN": numerics.rounding == "nearest-even",
        "TOWARD_ZERO": numerics.rounding == "toward-zero",
    }
    header = "".join(f"localparam {name} = {value:d};\n" for name, value in parameters.items())
    text = files("mx_pymtl.formal").joinpath("lane_property.sv").read_text()
    return VerilogSource(header + text, "lane_property")


def split_lanes(values: Word, outputs: Signals, numerics: Numerics) -> list[Lane]:
    """The lanes of one beat, from its input and the outputs of either interface."""
    given, made = numerics.input.bits, numerics.element.bits
    scale = outputs.get("scale") or outputs["m_axis_tuser"]
    codes = outputs.get("elements") or outputs["m_axis_tdata"]
    return [
        Lane(values[i * given :][:given], scale, codes[i * made :][:made], outputs[LARGEST])
        for i in range(len(values) // given)
    ]


def refute_block(
    gates: Gates, judge: Circuit, lanes: list[Lane], deadline: float
) -> Counterexample | None:
    """A block for which `lanes` are wrong, or None if they are right for every block."""
    # Lanes meet only in the largest key. With any key in its place they are one and the same
    # circuit, so one proof serves them all. Where that proof fails, the lane is tried as it is.
    any_value = gates.free_word(len(lanes[0].value))
    any_key = gates.free_word(len(lanes[0].largest))
    proved = cache(lambda claim: Solver(gates, deadline).proves(claim))

    def holds_for_any_key(claim: int, lane: Lane) -> bool:
        if not any_key:
            return False
        general = gates.substitute([claim], lane.value + lane.largest, any_value + any_key)
        return proved(*general)

    # A value's own key is the largest key of a block that holds nothing else.
    every_value = [bit for lane in lanes for bit in lane.value]
    own_key = gates.substitute(lanes[0].largest, every_value, any_value * len(lanes))

    solver, needed, leading = Solver(gates, deadline), [], []
    for lane in lanes:
        ports = {"value": lane.value, "scale": lane.scale, "code": lane.code}
        says = {name: word[0] for name, word in judge.step(gates, [], ports)[0].items() if word}
        if not solver.proves(gates.equal(lane.scale, lanes[0].scale)):
            return _counterexample(solver, lanes)

        element_right = gates.implies(says["scale_allowed"], says["element_right"])
        claims = [says["scale_allowed"]]
        if not holds_for_any_key(element_right, lane):
            claims.append(element_right)
        # A solver for each lane stays small, which is quicker than sharing what it learns.
        lane_solver = Solver(gates, deadline)
        if not all(map(lane_solver.proves, claims)):
            return _counterexample(lane_solver, lanes)

        needed.append(says["scale_needed"])
        leads = gates.equal(gates.substitute(own_key, any_value, lane.value), lane.largest)
        if holds_for_any_key(gates.implies(leads, says["scale_needed"]), lane):
            leading.append(leads)

    # That some lane has the largest key is a short cut to the claim that some lane needs the scale.
    if proved(gates.any(leading)) or solver.proves(gates.any(needed)):
        return None
    return _counterexample(solver, lanes)


def _counterexample(solver: Solver, lanes: list[Lane]) -> Counterexample:
    values = tuple(solver.value(lane.value) for lane in lanes)
    codes = tuple(solver.value(lane.code) for lane in lanes)
    return Counterexample(values, solver.value(lanes[0].scale), codes)
