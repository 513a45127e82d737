"""The proof that a layout moves a beat in every cycle on its slower side.

The whole design is run on one endless packet, with every sender and receiver willing. Each bit is
0, 1 or unknown, and all the data is unknown. Once the state repeats, so does all that follows.
"""

import time
from itertools import count
from typing import NamedTuple

from mx_pymtl.errors import ToolError
from mx_pymtl.formal.reading.circuit import Circuit
from mx_pymtl.formal.reading.drivers import Json
from mx_pymtl.formal.reading.netlist import flatten
from mx_pymtl.formal.solvers.sat import OUT_OF_TIME
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.formats import FORMAT_CODE_BITS
from mx_pymtl.spec.layouts import slower_streams

# With these values, AND is the lesser of two bits, and NOT is the difference from _ONE.
_ZERO, _UNKNOWN, _ONE = 0, 1, 2
_MOVES = {"recv": "s_axis_tready", "send": "m_axis_tvalid"}
_WORDS = {"recv": "s_axis takes", "send": "m_axis gives"}


class _Control(NamedTuple):
    """The part of a circuit that its handshakes depend on."""

    circuit: Circuit
    registers: list[int]
    gates: list[tuple[int, int, int]]


def rate_fault(design: Design, modules: Json, top: str, deadline: float) -> str | None:
    """Return how the design `top` falls short of the rate that its widths allow, or None."""
    ports = modules[top]["ports"]
    kept = {n: x for n, x in ports.items() if x["direction"] == "input" or n in _MOVES.values()}
    control = _control_of(flatten({**modules, top: {**modules[top], "ports": kept}}, top, {}))
    numerics = design.numerics
    for code in range(1 << FORMAT_CODE_BITS) if numerics.has_format_code else [None]:
        loop = _steady_cycles(control, code, deadline)
        sizes = numerics.bits_of(code), numerics.block_size, design.lanes, int(design.bus_bits or 0)
        for stream in slower_streams(design.layout, *sizes, design.decoder):
            if (beats := sum(moved[stream] for moved in loop)) < len(loop):
                which = "" if code is None else f"with format code {code}, "
                return f"{which}{_WORDS[stream]} a beat in only {beats} of every {len(loop)} cycles"
    return None


def _control_of(circuit: Circuit) -> _Control:
    operands, nodes = circuit.logic.operands, set[int]()
    roots = [circuit.outputs[port][0] for port in _MOVES.values()]
    while found := circuit.logic.cone([root >> 1 for root in roots], nodes):
        nodes.update(found)
        roots = [circuit.next_state[2 * node] for node in found if 2 * node in circuit.next_state]
    gates = [(2 * node, *pair) for node in sorted(nodes) if (pair := operands[node])]
    return _Control(circuit, [bit for bit in circuit.next_state if bit >> 1 in nodes], gates)


def _steady_cycles(control: _Control, code: int | None, deadline: float) -> list[dict[str, bool]]:
    """Return, for each cycle of the loop that a run ends in, whether each stream surely moves."""
    circuit = control.circuit
    values = [_UNKNOWN] * (2 * len(circuit.logic.operands))

    def give(literal: int, value: int) -> None:
        values[literal], values[literal ^ 1] = value, _ONE - value

    give(0, _ZERO)
    for name, word in circuit.inputs.items():
        for place, bit in enumerate(word):
            if name.endswith(("tvalid", "tready", "tkeep", "tlast")):
                give(bit, _ZERO if name.endswith("tlast") else _ONE)
            elif name == "format_code" and code is not None:
                give(bit, _ONE if code >> place & 1 else _ZERO)

    first_seen, moves = dict[bytes, int](), list[dict[str, bool]]()
    for cycle in count():
        if time.monotonic() > deadline:
            break
        give(circuit.inputs["aresetn"][0], _ONE if cycle else _ZERO)
        for gate, a, b in control.gates:
            value = min(values[a], values[b])
            values[gate], values[gate + 1] = value, _ONE - value
        moves.append({name: values[circuit.outputs[x][0]] == _ONE for name, x in _MOVES.items()})
        state = bytes(values[circuit.next_state[bit]] for bit in control.registers)
        if first_seen.setdefault(state, cycle) < cycle:
            return moves[first_seen[state] + 1 :]
        for bit, value in zip(control.registers, state, strict=True):
            give(bit, value)
    raise ToolError(OUT_OF_TIME)
