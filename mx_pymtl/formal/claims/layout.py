"""The parts that give a core its layout, alone, for runs of any length.

The core is cut out, so what it gives is free. properties/packing.sv and unpacking.sv say what one
cycle must do. The proof is by induction: a reset leaves a sound state, and so does every cycle.
"""

import re
from dataclasses import replace

from mx_pymtl.fields import input_fields, output_fields
from mx_pymtl.formal.claims.judge import property_circuit, property_text
from mx_pymtl.formal.reading.circuit import Circuit, Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, invert, join
from mx_pymtl.formal.solvers.sat import Solver
from mx_pymtl.layouts import GGUF, PLANES
from mx_pymtl.options import Design
from mx_pymtl.rtl.points import LAYOUT_POINTS
from mx_pymtl.verilog.emit import VerilogSource
from mx_pymtl.verilog.ports import field_places, handshakes, top_ports

_OUTPUTS = ("assumed", "idle", "sound", "quiet", "framed", "in_order", "shown", "lively")
# The properties read these as zeros where a design lacks them.
_OPTIONAL = re.compile(
    r"\b(?:[sm]_axis_scale_t\w+|core_(?:recv|send)_(?:side|kept|random_bits)|given_side|random_bits)\b"
)


def core_as_stream(circuit: Circuit, core: Design) -> Circuit:
    """The core's module, under the names that its ports would have in a top module."""
    inputs: Signals = {"aresetn": [invert(*circuit.inputs["reset"])], "aclk": circuit.inputs["clk"]}
    outputs: Signals = {}
    ports = [(place.signal, place.port) for place in field_places(core)]
    for name, port in (*ports, *handshakes(core).items()):
        own, renamed = (circuit.inputs, inputs) if port.is_input else (circuit.outputs, outputs)
        renamed.setdefault(port.name, []).extend(own[name])
    return replace(circuit, inputs=inputs, outputs=outputs)


class Layout:
    def __init__(self, design: Design, circuit: Circuit, deadline: float) -> None:
        """`circuit` has the core's ports among its own, each after `core_`."""
        self.design, self.circuit, self.deadline, self.gates = design, circuit, deadline, Gates()
        widths = {name: len(word) for name, word in self._signals(self._cycle(TRUE, {})).items()}
        self.property = property_circuit(_source(design, widths))

    def starts_sound(self) -> bool:
        """After a reset, which is quiet and reaches the core, and with every register at zero."""
        gates, reset = self.gates, self._cycle(FALSE, {})
        after = self._ruling(Cycle(self.circuit, gates, {}, before=reset))
        zeros = self._ruling(self._cycle(TRUE, dict.fromkeys(self.circuit.next_state, FALSE)))
        now = Cycle(self.circuit, gates, {})
        given = now.word(self.circuit.inputs["aclk"] + self.circuit.inputs["aresetn"])
        wired = gates.equal([*now["core_clk"], invert(*now["core_reset"])], given)
        states = [ruling[name][0] for ruling in (after, zeros) for name in ("idle", "sound")]
        return not self.circuit.starts_high and self._holds(
            [wired, *states, *self._ruling(reset)["quiet"]]
        )

    def has_no_path_through(self) -> bool:
        """Whether only registers and the core's outputs, which come from its own, reach ours."""
        gates, circuit = self.gates, self.circuit
        own = top_ports(self.design)
        inner = set(circuit.inputs) - {port.name for port in own}
        known = [*circuit.next_state, *join(circuit.inputs[name] for name in sorted(inner))]
        state = {bit: gates.free() for bit in known}
        outputs = join(circuit.outputs[port.name] for port in own if not port.is_input)
        return self._holds(
            [gates.equal(*(self._cycle(TRUE, state).word(outputs) for _ in range(2)))]
        )

    def keeps(self, *names: str) -> bool:
        """Whether these outputs hold in every sound state. `sound` is that of the next."""
        gates, cycle = self.gates, self._cycle(TRUE, {})
        now, then = self._ruling(cycle), self._ruling(Cycle(self.circuit, gates, {}, before=cycle))
        given = gates.all(now["sound"] + now["assumed"])
        claims = ((then if name == "sound" else now)[name][0] for name in names)
        return self._holds([gates.implies(given, claim) for claim in claims])

    def _cycle(self, running: int, forced: dict[int, int]) -> Cycle:
        return Cycle(self.circuit, self.gates, {"aresetn": [running]}, forced)

    def _signals(self, cycle: Cycle) -> Signals:
        circuit, side = self.circuit, self.design.numerics.side or "side"
        ports = {**circuit.inputs, **circuit.outputs}
        signals = {
            "given_side" if name == side else name.replace(side, "side"): cycle.word(word)
            for name, word in ports.items()
        }
        for name in LAYOUT_POINTS:
            registers = circuit.point(name)
            signals |= {name: cycle.word(registers), f"next_{name}": cycle.after(registers)}
        return {name: word for name, word in signals.items() if word}

    def _ruling(self, cycle: Cycle) -> Cycle:
        return Cycle(self.property, self.gates, self._signals(cycle))

    def _holds(self, claims: list[int]) -> bool:
        left = [claim for claim in claims if claim != TRUE]
        return not left or all(map(Solver(self.gates, self.deadline).proves, left))


def _source(design: Design, widths: dict[str, int]) -> VerilogSource:
    numerics, gearing = design.numerics, design.gearing
    by_code = [numerics.bits_of(code) for code in range(8)]
    floats = (output_fields if design.decoder else input_fields)(design)[0]
    parameters = {
        "PLANES": design.layout == PLANES,
        "GGUF": design.layout == GGUF,
        "BUS": gearing.bus,
        "LANES": design.lanes,
        "BEATS": design.beats,
        "BLOCKS": design.blocks,
        "BLOCK_SIZE": numerics.block_size,
        "BITS": numerics.element.bits,
        "NARROWEST": min(by_code),
        "FLOAT_BYTES": floats.bits // 8,
        "HAS_SIDE": bool(numerics.side),
        "KEEPS_ZERO": numerics.keeps_zero,
        # These only say how to read the registers. A wrong one can only fail the proof.
        "CELL": gearing.cell,
        "STRIDE": gearing.stride,
        "CHUNK": gearing.chunk,
        "CAPACITY": gearing.capacity,
        "SLOTS": gearing.scale_slots,
    }
    body = property_text("unpacking" if design.decoder else "packing", "ring")
    points = [prefix + name for name in LAYOUT_POINTS for prefix in ("", "next_")]
    absent = dict.fromkeys(
        name for name in (*_OPTIONAL.findall(body), *points) if name not in widths
    )
    ports = [f"input logic [{width - 1}:0] {name}" for name, width in widths.items()]
    lines = [
        *(f"localparam {name} = {value:d};" for name, value in parameters.items()),
        f"localparam [31:0] WIDTHS = 32'h{''.join(map(str, reversed(by_code)))};",
        f"localparam [8:0] BUILT = {sum(1 << width for width in set(by_code))};",
        f"module layout_property ({', '.join(ports)}, output logic {', '.join(_OUTPUTS)});",
        *(f"wire [{_absent_bits(design, name) - 1}:0] {name} = 0;" for name in absent),
    ]
    return VerilogSource("\n".join([*lines, body]), "layout_property")


def _absent_bits(design: Design, name: str) -> int:
    """Enough for every bit that a property selects."""
    return 4 * design.lanes if name in ("halves", "core_send_kept") else 3
