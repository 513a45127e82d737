"""The proof that several input streams reach a unit together, and unchanged."""

from mx_pymtl.formal.reading.circuit import Circuit, Cycle
from mx_pymtl.formal.solvers.gates import Gates, Word, invert
from mx_pymtl.formal.solvers.sat import all_hold
from mx_pymtl.units.joined import Joined
from mx_pymtl.verilog.ports import field_places


def is_joined(unit: Joined, circuit: Circuit, deadline: float) -> bool:
    """Prove the logic around the inner unit, which is cut out of `circuit`."""
    gates = Gates()
    now, ports = Cycle(circuit, gates, {}), circuit.inputs | circuit.outputs

    def port(name: str) -> Word:
        return now.word(ports[name])

    valids = {each.stream.prefix: port(f"{each.stream.prefix}_tvalid")[0] for each in unit.sources}
    wanted = {
        "core_recv_val": [gates.all(valids.values())],
        "core_send_rdy": port("m_axis_tready"),
        "m_axis_tvalid": port("core_send_val"),
    }
    if unit.latency:
        wanted |= {"core_clk": port("aclk"), "core_reset": [invert(*port("aresetn"))]}
    for prefix in valids:
        others = (valid for other, valid in valids.items() if other != prefix)
        wanted[f"{prefix}_tready"] = [gates.all([*port("core_recv_rdy"), *others])]
    inner_names = {source.stream.name: source.inner_names for source in unit.sources}
    for place in field_places(unit):
        if place.port.is_input:
            bits = port(place.port.name)[place.low :][: place.field.width]
            wanted[f"core_recv_{inner_names[place.stream][place.field.name]}"] = bits
        else:
            wanted[place.port.name] = port(f"core_{place.signal}")
    claims = [gates.equal(port(name), word) for name, word in wanted.items()]
    claims.append(invert(*now.word([circuit.shows_x])))
    return not circuit.next_state and all_hold(gates, deadline, claims)
