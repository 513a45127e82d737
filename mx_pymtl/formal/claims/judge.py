"""The numerical property of one lane, built from the Verilog in properties/."""

import time
from dataclasses import replace
from functools import lru_cache
from importlib.resources import files
from typing import NamedTuple

from mx_pymtl.formal.claims.beats import Lane
from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.formal.reading.views import synthesis_view
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, constant, invert
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, NVFP4, SCALE_BITS, SCALE_NAN
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built
from mx_pymtl.verilog.emit import VerilogSource

_READING_SECONDS = 600
# The parameter of mx.sv that selects each scale rule and each rounding. None marks a choice that
# the property follows without a parameter. A choice that is not listed is refused.
_SELECTORS = {
    "floor": None, "rceil": "RULE_RCEIL", "even": "RULE_EVEN", "ceil": "RULE_CEIL",
    "fit": "RULE_FIT", "nearest-even": "TIES_TO_EVEN", "nearest-away": None,
    "toward-zero": "TOWARD_ZERO", "stochastic": None,
}  # fmt: skip


class Ruling(NamedTuple):
    """The three gates by which the specification judges one lane's scale and element.

    A block is right if every lane has `scale_allowed` and `element_right`, and some lane has
    `scale_needed`.
    """

    scale_allowed: int
    scale_needed: int
    element_right: int


class Judge:
    """The specification as gates, which judge whether one lane of a design gave the right result.

    It has a circuit for each of the design's formats.
    """

    def __init__(self, design: Design) -> None:
        numerics = design.numerics
        names = [NVFP4] if numerics.is_nvfp4 else [each.name for each in numerics.formats]
        sources = [_source(design, replace(numerics, format=name)) for name in names]
        self.design, self.circuits = design, list(map(property_circuit, sources))

    def rule(self, gates: Gates, lane: Lane) -> Ruling:
        if len(self.circuits) == 1:
            return _rule(self.circuits[0], gates, lane)
        ruling = self._rule_unbuilt(gates, lane)
        for element, circuit in zip(self.design.numerics.formats, self.circuits, strict=True):
            chosen = gates.equal(lane.side, constant(element.code, FORMAT_CODE_BITS))
            if chosen != FALSE:
                own = _rule(circuit, gates, replace(lane, code=lane.code[: element.bits]))
                # A converter puts zeros above an element, and a decoder ignores what is there.
                stray = FALSE if self.design.decoder else gates.any(lane.code[element.bits :])
                own = own._replace(element_right=gates.both(own.element_right, invert(stray)))
                ruling = Ruling(*gates.choose_word(chosen, list(own), list(ruling)))
        return ruling

    def _rule_unbuilt(self, gates: Gates, lane: Lane) -> Ruling:
        """Judge one lane whose format code the design does not support. Its result must be NaN."""
        nan = constant(SCALE_NAN, SCALE_BITS)
        if self.design.decoder:
            bits = self.design.numerics.formats[0].bits
            return _rule(self.circuits[0], gates, replace(lane, scale=nan, code=[FALSE] * bits))
        return Ruling(gates.equal(lane.scale, nan), TRUE, invert(gates.any(lane.code)))


def _rule(circuit: Circuit, gates: Gates, lane: Lane) -> Ruling:
    """Judge one lane with the specification's `circuit`. A decoder's scale is an input, and is not
    judged.
    """
    ports = {name: getattr(lane, name) for name in circuit.inputs}
    used = {name: word for name, word in ports.items() if len(word) == len(circuit.inputs[name])}
    cycle = Cycle(circuit, gates, used)
    return Ruling(*(cycle[name][0] if name in circuit.outputs else TRUE for name in Ruling._fields))


@lru_cache(maxsize=16)
def property_circuit(source: VerilogSource) -> Circuit:
    return flatten(synthesis_view(source, time.monotonic() + _READING_SECONDS), source.top)


def property_text(*names: str) -> str:
    folder = files("mx_pymtl.formal.claims").joinpath("properties")
    return "".join(folder.joinpath(f"{name}.sv").read_text() for name in names)


def _source(design: Design, numerics: Numerics) -> VerilogSource:
    element, kind = numerics.element, design.float_type
    end = "OUTPUT" if design.decoder else "INPUT"
    parameters = {
        f"{end}_EXPONENT": kind.exponent_bits,
        f"{end}_FRACTION": kind.fraction_bits,
        "K": element.exponent_bits,
        "R": element.mantissa_bits,
        "BIAS": element.bias,
        "EMAX": numerics.emax,
        "LARGEST": numerics.largest_code,
        "INTEGER": element.is_integer,
        "NVFP4": numerics.is_nvfp4,
        "PAPER": numerics.is_paper,
        "SKIP": numerics.nonfinite == "skip",
        "OVERFLOWS": numerics.overflows,
        "FLUSH": numerics.flush_subnormals,
        "RANDOM_BITS": numerics.random_bits or 0,
    }
    choices = filter(None, (numerics.scale_rule, numerics.rounding))
    chosen = [built(_SELECTORS, choice, "the proof's properties") for choice in choices]
    parameters |= {name: name in chosen for name in _SELECTORS.values() if name}
    header = "".join(f"localparam {name} = {value:d};\n" for name, value in parameters.items())
    family = "decoder" if design.decoder else NVFP4 if numerics.is_nvfp4 else "mx"
    return VerilogSource(header + property_text(family, "nearest", "rescale"), "lane_property")
