"""The proof of a dot product's arithmetic, one part at a time.

No solver finishes on a whole sum of products. So each part is cut out at its probe signals, and is
proved for any values of its inputs. Each part's outputs are the next part's inputs, so together
the parts give the rule. properties/dot.sv says what each part must do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from mx_pymtl.formal.claims.beats import Beat
from mx_pymtl.formal.claims.judge import property_circuit, property_text
from mx_pymtl.formal.claims.lemmas import Lemmas
from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.solvers import exhaustive
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join, split
from mx_pymtl.formal.solvers.sat import Solver, all_hold
from mx_pymtl.rtl.dot import steps_before_rounding
from mx_pymtl.rtl.dot.accumulator import segments_of
from mx_pymtl.rtl.dot.window import SEGMENT_BITS
from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.spec.dot import DotSpec
from mx_pymtl.verilog.emit import VerilogSource

# A claim, and what shows that it is false, or None if it is proved.
Finding = tuple[str, str | None]


@dataclass(frozen=True)
class Run:
    """One symbolic beat on its way through the pipeline, from any state.

    It has a cycle for each stage. `is_beat` is its tvalid, so an idle cycle is covered too.
    """

    beat: Beat
    is_beat: int
    cycles: list[Cycle]
    result: Word


class DotProof:
    """The claims about one dot product's circuit."""

    def __init__(
        self, spec: DotSpec, schedule: Schedule, run: Run, lemmas: Lemmas, deadline: float
    ) -> None:
        self.spec, self.schedule, self.run = spec, schedule, run
        self.lemmas, self.deadline = lemmas, deadline
        self.circuit, self.gates = run.cycles[0].circuit, run.cycles[0].gates
        self.property = _property_of(spec)
        elements = run.beat["a_elements"], run.beat["b_elements"]
        self.pairs = list(zip(*(split(x, len(x) // spec.lanes) for x in elements), strict=True))
        self.scales = {name: run.beat[name] for name in ("a_scale", "b_scale")}

    def findings(self) -> Iterator[Finding]:
        lanes = self.spec.lanes
        yield f"each of the {lanes} products is exact", self._products()
        yield "the tree takes each product once, and each adder is exact", self._tree()
        yield "the scales are applied exactly", self._scales()
        yield "NaN and infinity are found in every lane", self._specials()
        if self.spec.accumulates:
            yield "one step adds the beat's term to the accumulator's value", self._step()
            yield "the accumulator's saved carries are added in exactly", self._carries()
            yield "the rounder gets all of the accumulator that matters", self._window()
        if self.spec.has_addend:
            yield "the addend is added, and no bit that matters is lost", self._addend()
        yield "every sum is rounded once, to the nearest float", self._rounding()

    # ---- The parts.

    def _products(self) -> str | None:
        for (a, b), product, sign in zip(self.pairs, self.products, self.signs, strict=True):
            made = {"product": product, "product_negated": [sign]}
            if fault := self._fault("product_right", {"a": a, "b": b}, made):
                return fault
        return None

    def _tree(self) -> str | None:
        """Prove each level. Sum i is of terms i and i + N/2, so the level takes each term once."""
        for terms, sums in zip(self.levels, self.levels[1:], strict=False):
            half = len(sums)
            for i, total in enumerate(sums):
                given = {"left": terms[i], "right": terms[i + half]}
                given |= {"left_negated": [self.signs[i]], "right_negated": [self.signs[i + half]]}
                if fault := self._fault("sum_right", given, {"sum": total}):
                    return fault
        return None

    def _scales(self) -> str | None:
        made = {"exponent": self._probe("exponent")}
        if not self.spec.is_nvfp4:
            return self._fault("scales_right", self.scales, made)
        factor, (total,) = self._probe("factor"), self.levels[-1]
        given = {"sum": total, "factor": factor, "left_negated": [self.signs[0]]}
        is_negative = Cycle(self.property, self.gates, self.scales)["scale_is_negative"]
        scaled = {"term": self.term, "term_negated": [self.term_negated]}
        return self._fault("scales_right", self.scales, made | {"factor": factor}) or self._fault(
            "scaled_right", given, scaled | {"scales_negative": is_negative}
        )

    def _specials(self) -> str | None:
        gates = self.gates
        lanes = [Cycle(self.property, gates, {"a": a, "b": b}) for a, b in self.pairs]
        is_nan, plus, minus = (
            gates.any(lane[f"gives_{kind}"][0] for lane in lanes)
            for kind in ("nan", "plus_infinity", "minus_infinity")
        )
        is_nan = gates.either(is_nan, *Cycle(self.property, gates, self.scales)["scale_is_nan"])
        claims = [gates.same(is_nan, self.flags[0])]
        claims.append(gates.either(is_nan, gates.equal([plus, minus], self.flags[1:])))
        return None if all_hold(gates, self.deadline, claims) else "a flag is wrong"

    def _step(self) -> str | None:
        """Prove that the term is put in its place, and that each segment adds its share."""
        if Cycle(self.property, self.gates, {})["is_wide_enough"] != [TRUE]:
            return "the accumulator is too narrow for 2^32 products"
        operands = self._probe("operands")
        given = {"term": self.term, "term_negated": [self.term_negated]}
        given |= {"exponent": self._probe("exponent"), "is_beat": [self.run.is_beat]}
        if fault := self._fault("operands_right", given, {"operands": operands}):
            return fault

        now = self.run.cycles[self.loop_stage]
        held = [now.word(word) for word in self.circuit.probes["held_sums"]]
        carries = [FALSE, *(word[-1] for word in held)]
        sums = split(self._probe("running_sums"), SEGMENT_BITS + 1)
        for i, operand in enumerate(split(operands, SEGMENT_BITS)):
            given = {"operand": operand, "held": held[i], "carry": [carries[i]]}
            if fault := self._fault("step_right", given, {"running_sum": sums[i]}):
                return fault
        return self._next_state(now)

    def _next_state(self, now: Cycle) -> str | None:
        """Prove that the sums and the flags last until the end of a packet, and no longer.

        This is the step of an induction. All copies of `in_packet` agree, and the sums are zero
        while they are low. `_dot_claims` in prove.py shows that this holds at the start.
        """
        gates, is_beat, probe = self.gates, self.run.is_beat, self.circuit.probe
        in_packet, is_not_last = now.word(probe("in_packet")), invert(*self.run.beat["last"])
        goes_on = [gates.choose(is_beat, is_not_last, copy) for copy in in_packet]
        sums = split(self._probe("running_sums"), SEGMENT_BITS + 1)
        kept = [
            gates.both(own, bit) for own, word in zip(goes_on, sums, strict=True) for bit in word
        ]
        held_flags, all_flags = now.word(probe("held_flags")), self._probe("running_flags")
        if len(held_flags) != (len(self.flags) if self.spec.has_infinity else 1):
            return "the accumulator does not keep every flag"
        flags = [
            gates.either(gates.both(is_beat, new), gates.both(in_packet[0], old))
            for new, old in zip(self.flags, held_flags, strict=False)
        ]
        claims = {
            "the sums are lost within a packet, or kept after it": (
                now.after(probe("held_sums")),
                kept,
            ),
            "the flags are not merged": (all_flags, flags),
            "the flags are not kept": (now.after(probe("held_flags")), all_flags),
            "a packet does not end at its tlast": (now.after(probe("in_packet")), goes_on),
        }
        for fault, (got, wanted) in claims.items():
            if not all_hold(gates, self.deadline, [gates.equal(got, wanted)]):
                return fault
        return None

    def _carries(self) -> str | None:
        given = {"running_sums": self._probe("running_sums")}
        return self._fault("segments_right", given, {"segments": self._probe("segments")})

    def _window(self) -> str | None:
        return self._fault("window_right", {"segments": self._probe("segments")}, self.rounded)

    def _addend(self) -> str | None:
        given = {"term": self.term, "term_negated": [self.term_negated]}
        given |= {"exponent": self._probe("exponent"), "addend": self.run.beat["addend"]}
        return self._fault("addend_right", given, self.rounded)

    def _rounding(self) -> str | None:
        negated, flags = self.term_negated, self.flags
        if self.spec.accumulates:
            negated, flags = FALSE, [*self._probe("running_flags"), FALSE, FALSE]
        given = {"total_negated": [negated], "is_nan": flags[:1], "infinities": flags[1:3]}
        given["addend"] = self.run.beat.get("addend", [])
        return self._fault("result_right", self.rounded | given, {"result": self.run.result})

    # ---- The signals at which the parts meet.

    @cached_property
    def products(self) -> list[Word]:
        return split(self._probe("products"), self.spec.product_bits)

    @cached_property
    def signs(self) -> Word:
        return self._probe("product_signs")

    @cached_property
    def levels(self) -> list[list[Word]]:
        """The signed terms of each level of the tree, from the products to their sum."""
        levels = [[[*product, FALSE] for product in self.products]]
        stages = self.schedule.stages_of("sums")
        for stage, word in zip(stages, self.circuit.probes["sums"], strict=True):
            sums = self.run.cycles[stage].word(word)
            levels.append(split(sums, 2 * len(sums) // len(levels[-1])))
        assert len(levels[-1]) == 1, "the tree does not end in one sum"
        return levels

    @cached_property
    def term(self) -> Word:
        """The signed sum of the beat, with any NVFP4 factor."""
        return [*self._probe("scaled"), FALSE] if self.spec.is_nvfp4 else self.levels[-1][0]

    @cached_property
    def term_negated(self) -> int:
        return self._probe("scaled_sign")[0] if self.spec.is_nvfp4 else self.signs[0]

    @cached_property
    def rounded(self) -> dict[str, Word]:
        """The rounder's input, by the names of the property's ports."""
        if self.spec.has_addend or self.spec.accumulates:
            exponent = self._probe("window_exponent")
            return {"total": self._probe("window"), "total_exponent": exponent}
        return {"total": self.term, "total_exponent": self._probe("exponent")}

    @cached_property
    def flags(self) -> Word:
        """Whether the beat has a NaN, a plus infinity and a minus infinity."""
        infinities = self._probe("infinities") if self.spec.has_infinity else [FALSE, FALSE]
        return self._probe("is_nan") + infinities

    @property
    def loop_stage(self) -> int:
        return self.schedule.stages_of("running_sums")[0]

    def _probe(self, name: str) -> Word:
        """Return a probe signal, in the cycle in which the beat reaches its stage."""
        return self.run.cycles[self.schedule.stages_of(name)[0]].word(self.circuit.probe(name))

    # ---- Deciding one claim.

    def _fault(self, claim: str, given: dict[str, Word], made: dict[str, Word]) -> str | None:
        """Prove an output of the property, for any values of the signals `given`.

        Return the values of the part's signals in a case where it is false, or None.
        """
        words, gates = given | made, self.lemmas.gates
        cut = [bit for bit in join(given.values()) if bit not in (FALSE, TRUE)]
        general = self.lemmas.generalise(self.gates, list(words.values()), cut)
        ports = {name: self._fitted(name, word) for name, word in zip(words, general, strict=True)}
        ruling = Cycle(self.property, gates, ports)
        (holds,) = ruling[claim]
        if self.lemmas.known.get(holds):
            return None
        solver = Solver(gates, self.deadline)
        multiplies = claim in ("product_right", "scales_right", "scaled_right")
        is_proved = (
            multiplies
            and len(exhaustive.inputs_of(gates, holds)) <= exhaustive.MOST_INPUTS
            and exhaustive.always_holds(gates, holds)
        )
        cases = _cases(gates, ruling["length"] if claim == "result_right" else [])
        if is_proved or all(solver.proves(gates.implies(case, holds)) for case in cases):
            self.lemmas.known[holds] = True
            return None
        shown = zip(words, general, strict=True)
        return ", ".join(f"{name} = {solver.value(word):#x}" for name, word in shown if word)

    def _fitted(self, port: str, word: Word) -> Word:
        """Return `word`, sign-extended to the width of a port of the property."""
        missing = len(self.property.inputs[port]) - len(word)
        return word + (word[-1:] or [FALSE]) * missing


def _cases(gates: Gates, word: Word) -> list[int]:
    """Return a condition for each value of `word`. One of them is always true."""
    cases = (gates.equal(word, constant(value, len(word))) for value in range(1 << len(word)))
    return [case for case in cases if case != FALSE]


def _property_of(spec: DotSpec) -> Circuit:
    _, rounded = steps_before_rounding(spec)
    parameters = {
        "E": spec.output.exponent_bits,
        "F": spec.output.fraction_bits,
        "NVFP4": spec.is_nvfp4,
        "ADDEND": spec.has_addend,
        "ACCUMULATES": spec.accumulates,
        # These only say how to read the probe signals. A wrong one can only fail the proof.
        "PRODUCT": spec.product_bits,
        "SUM": spec.sum_bits,
        "TERM": spec.term_bits,
        "SEGMENTS": segments_of(spec) if spec.accumulates else 1,
        "TOTAL": rounded.bits,
        "FRACTION": spec.unit - rounded.unit,
        "LEAST_PLACE": rounded.exponents[0],
        "LARGEST_PLACE": rounded.exponents[-1],
    }
    for letter, element in (("A", spec.a.element), ("B", spec.b.element)):
        parameters[f"{letter}_K"] = element.exponent_bits
        parameters[f"{letter}_R"] = element.mantissa_bits
        parameters[f"{letter}_BIAS"] = element.bias
        parameters[f"{letter}_LARGEST"] = element.largest_code
    header = "".join(f"localparam {name} = {value:d};\n" for name, value in parameters.items())
    text = header + property_text("dot", "nearest", "rescale")
    return property_circuit(VerilogSource(text, "dot_property"))
