"""The proof of the stream parts that a wrapper puts around its inner unit, for runs of any length.

The wrapper is a layout or credit. The inner unit is cut out, so its outputs may take any value. A
file in properties/ says what one cycle must do. The proof is by induction: a reset leaves a sound
state, and every cycle keeps the state sound.
"""

from dataclasses import replace

from mx_pymtl.formal.claims.around_properties import RULINGS, known_as, property_source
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
    inputs |= {"aresetn": [invert(*inputs.pop("reset"))], "aclk": inputs.pop("clk")}
    # A pipeline that never stalls has no such port.
    inputs.setdefault("send_rdy", [circuit.logic.free()])
    ports = [(place.signal, place.port) for place in field_places(unit)]
    for name, port in (*ports, *handshakes(unit).items()):
        own = inputs if port.is_input else outputs
        own[port.name] = own.get(port.name, []) + own.pop(name)
    return replace(circuit, inputs=inputs, outputs=outputs)


class Around:
    """The formal proof of the logic around an inner pipeline: a credit counter and FIFO, or a
    packer.

    It shows that each beat passes once and in order. The inner pipeline is cut out of `circuit`,
    and its pins are among that circuit's ports.
    """

    def __init__(self, unit: Unit, circuit: Circuit, deadline: float) -> None:
        self.unit, self.circuit, self.inner = unit, circuit, unit.inner_name
        self.deadline, self.gates = deadline, Gates()
        widths = {name: len(word) for name, word in self._signals(self._cycle(TRUE, {})).items()}
        self.property = property_circuit(property_source(unit, widths))

    def gives_no_x(self) -> bool:
        logic = self.circuit.logic
        has_x = logic.either(self.circuit.stores_x, self.circuit.shows_x)
        return not Solver(logic, self.deadline).can_be(has_x)

    def starts_sound(self) -> bool:
        """Prove that the design is empty and its invariant holds after a reset, and at power-up.

        The reset must also reach the inner unit, and keep the handshakes low.
        """
        gates, reset = self.gates, self._cycle(FALSE, {})
        after = self._ruling(Cycle(self.circuit, gates, {}, before=reset))
        zeros = self._ruling(self._cycle(TRUE, dict.fromkeys(self.circuit.next_state, FALSE)))
        now = Cycle(self.circuit, gates, {})
        given = now.word(self.circuit.inputs["aclk"] + self.circuit.inputs["aresetn"])
        wired = gates.equal([*now[f"{self.inner}_clk"], invert(*now[f"{self.inner}_reset"])], given)
        states = [ruling[name][0] for ruling in (after, zeros) for name in ("idle", "sound")]
        claims = [wired, *states, *self._ruling(reset)["quiet"]]
        return not self.circuit.starts_high and all_hold(gates, self.deadline, claims)

    def has_no_path_through(self) -> bool:
        """Prove that no input reaches an output within one cycle."""
        gates, circuit, own = self.gates, self.circuit, top_ports(self.unit)
        inner = set(circuit.inputs) - {port.name for port in own}
        known = [*circuit.next_state, *join(circuit.inputs[name] for name in sorted(inner))]
        state = {bit: gates.free() for bit in known}
        outputs = join(circuit.outputs[port.name] for port in own if not port.is_input)
        one, other = (self._cycle(TRUE, state).word(outputs) for _ in range(2))
        return all_hold(gates, self.deadline, [gates.equal(one, other)])

    def keeps_its_property(self) -> bool:
        """Prove the induction step: in any cycle, the data moves as specified and the invariant
        holds.
        """
        gates, cycle = self.gates, self._cycle(TRUE, {})
        now, then = self._ruling(cycle), self._ruling(Cycle(self.circuit, gates, {}, before=cycle))
        given = gates.all(now["sound"] + now["assumed"])
        claims = join(now[name] for name in RULINGS) + then["sound"]
        return all_hold(gates, self.deadline, [gates.implies(given, claim) for claim in claims])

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
