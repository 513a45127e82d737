"""The proof of the stream parts that a wrapper puts around its inner unit, for runs of any length.

The wrapper is a layout, credit or output registers. Its inner units are cut out, so their outputs
may take any value. The files in properties/ say what one cycle must do. The proof is by induction:
the invariants hold after a reset, and every cycle keeps them.
"""

from dataclasses import replace

from mx_pymtl.formal.claims.around_properties import known_as, property_of
from mx_pymtl.formal.claims.judge import property_circuit
from mx_pymtl.formal.reading.circuit import Circuit, Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, invert, join
from mx_pymtl.formal.solvers.sat import Solver, all_hold
from mx_pymtl.rtl.probes import AROUND_PROBES
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import field_places, handshakes, top_ports


def as_stream(circuit: Circuit, unit: Unit) -> Circuit:
    """Return the circuit of a submodule, with its ports renamed as AXI4-Stream ports."""
    inputs, outputs = dict(circuit.inputs), dict(circuit.outputs)
    ports = [(place.signal, place.port) for place in field_places(unit)]
    # A submodule has no port for an input that it ignores.
    widths = {
        place.signal: place.field.width for place in field_places(unit) if place.port.is_input
    }
    for name, width in (widths | {"clk": 1, "reset": 1, "send_rdy": 1}).items():
        inputs.setdefault(name, circuit.logic.free_word(width))
    inputs |= {"aresetn": [invert(*inputs.pop("reset"))], "aclk": inputs.pop("clk")}
    for name, port in (*ports, *handshakes(unit).items()):
        own = inputs if port.is_input else outputs
        own[port.name] = own.get(port.name, []) + own.pop(name)
    return replace(circuit, inputs=inputs, outputs=outputs)


class Around:
    """The formal proof of the logic that a wrapper puts around its inner units.

    It shows that each beat passes once and in order. The inner units are cut out of `circuit`, and
    their pins are among that circuit's ports.
    """

    def __init__(self, unit: Unit, circuit: Circuit, deadline: float) -> None:
        self.unit, self.circuit = unit, circuit
        self.deadline, self.gates = deadline, Gates()
        # In sorted order, every view of a design asks for the same property, which is read once.
        signals = sorted(self._signals(self._cycle(TRUE, {})).items())
        widths = {name: len(word) for name, word in signals}
        source, self.messages = property_of(unit, widths)
        self.property = property_circuit(source)
        self._refuse_circular_assumptions()

    def gives_no_x(self) -> bool:
        logic = self.circuit.logic
        has_x = logic.either(self.circuit.stores_x, self.circuit.shows_x)
        return not Solver(logic, self.deadline).can_be(has_x)

    def fault_at_start(self) -> str | None:
        """Prove that a reset and power-up leave the design empty, with its invariants holding.

        Return the first claim that is false, or None.
        """
        gates, reset = self.gates, self._cycle(FALSE, {})
        now = Cycle(self.circuit, gates, {})
        given = now.word(self.circuit.inputs["aclk"] + self.circuit.inputs["aresetn"])
        claims = {"tvalid and tready are low during reset": self._all(self._ruling(reset), "quiet")}
        for name in (name for name, part in self.unit.parts.items() if part.latency):
            wired = [*now[f"{name}_clk"], invert(*now[f"{name}_reset"])]
            claims[f"the clock and the reset reach the {name}"] = gates.equal(wired, given)
        starts = {
            "after a reset": Cycle(self.circuit, gates, {}, before=reset),
            "at power-up": self._cycle(TRUE, dict.fromkeys(self.circuit.next_state, FALSE)),
        }
        for when, cycle in starts.items():
            ruling = self._ruling(cycle)
            claims[f"the design is empty {when}"] = self._all(ruling, "idle")
            claims |= {f"{when}, {text}": x for text, x in self._each(ruling, "invariant").items()}
        claims["no register starts at one"] = FALSE if self.circuit.starts_high else TRUE
        return self._first_false(claims)

    def has_no_path_through(self) -> bool:
        """Prove that no input reaches an output within one cycle."""
        gates, circuit, own = self.gates, self.circuit, top_ports(self.unit)
        inner = set(circuit.inputs) - {port.name for port in own}
        known = [*circuit.next_state, *join(circuit.inputs[name] for name in sorted(inner))]
        state = {bit: gates.free() for bit in known}
        outputs = join(circuit.outputs[port.name] for port in own if not port.is_input)
        one, other = (self._cycle(TRUE, state).word(outputs) for _ in range(2))
        return all_hold(gates, self.deadline, [gates.equal(one, other)])

    def fault_in_a_cycle(self) -> str | None:
        """Prove the induction step: in any cycle, the data moves rightly and the invariants hold.

        Return the first claim that is false, or None.
        """
        gates, cycle = self.gates, self._cycle(TRUE, {})
        now, then = self._ruling(cycle), self._ruling(Cycle(self.circuit, gates, {}, before=cycle))
        given = gates.both(self._all(now, "invariant"), self._all(now, "assumed"))
        if not Solver(gates, self.deadline).can_be(given):
            return "some state keeps all the invariants"
        claims = self._each(now, "claim") | self._each(then, "invariant")
        return self._first_false({text: gates.implies(given, x) for text, x in claims.items()})

    def _refuse_circular_assumptions(self) -> None:
        """Check that no assumption reads a signal that the logic under proof computes.

        A faulty design could make such an assumption false, and every claim would then hold.
        """
        ruling = self.property
        roots = [word[0] >> 1 for n, word in ruling.outputs.items() if n.startswith("assumed")]
        read = set(ruling.logic.cone(roots, ()))
        computed = {known_as(self.unit, name) for name in self.circuit.outputs}
        for name, word in ruling.inputs.items():
            if name in computed or name.startswith("next_"):
                assert read.isdisjoint(bit >> 1 for bit in word), f"an assumption reads {name}"

    def _first_false(self, claims: dict[str, int]) -> str | None:
        solver = Solver(self.gates, self.deadline)
        return next((text for text, claim in claims.items() if not solver.proves(claim)), None)

    def _each(self, ruling: Cycle, kind: str) -> dict[str, int]:
        """Return the property's outputs of one kind, by their messages."""
        return {text: ruling[n][0] for n, text in self.messages.items() if n.startswith(kind)}

    def _all(self, ruling: Cycle, kind: str) -> int:
        return self.gates.all(ruling[name][0] for name in self.messages if name.startswith(kind))

    def _cycle(self, running: int, forced: dict[int, int]) -> Cycle:
        return Cycle(self.circuit, self.gates, {"aresetn": [running]}, forced)

    def _signals(self, cycle: Cycle) -> Signals:
        ports = {**self.circuit.inputs, **self.circuit.outputs}
        signals = {known_as(self.unit, name): cycle.word(word) for name, word in ports.items()}
        for name in AROUND_PROBES:
            registers = self.circuit.probe(name)
            signals |= {name: cycle.word(registers), f"next_{name}": cycle.after(registers)}
        return {name: word for name, word in signals.items() if word}

    def _ruling(self, cycle: Cycle) -> Cycle:
        return Cycle(self.property, self.gates, self._signals(cycle))
