"""Beats as words of gates: what goes into a design's ports, and what comes out of them."""

from dataclasses import dataclass, field
from typing import Any

from mx_pymtl.fields import Field, bytes_of_lane, input_fields, lanes_in_byte, output_fields
from mx_pymtl.formal.reading.circuit import Circuit, Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, invert, join, split
from mx_pymtl.formats import SCALE_BITS
from mx_pymtl.options import Design

# The words of a beat, by the names of its fields.
Beat = dict[str, Word]
_BARE_PORTS = {"codes": "elements"}


@dataclass(frozen=True)
class Lane:
    """One float and its element, of which one went in and the other came out.

    `side` is the format code or the tensor scale. `own` is the input bits that are this lane's.
    """

    value: Word
    code: Word
    scale: Word
    side: Word
    random: Word
    own: Word = field(default_factory=list)

    @property
    def words(self) -> list[Word]:
        return [self.value, self.code, self.scale, self.side, self.random]


@dataclass(frozen=True)
class Block:
    """The lanes of any one block, or for a decoder, of any one beat.

    The rest only guides the proof: the key that the scale is made from, and on a narrow bus the
    largest key so far, after each beat that does not fill the block.
    """

    lanes: list[Lane]
    largest: Word
    running: list[Word] = field(default_factory=list)
    shows_x: int = FALSE


def any_beat(design: Design, gates: Gates) -> Beat:
    return {part.name: gates.free_word(part.width) for part in input_fields(design)}


def as_inputs(design: Design, circuit: Circuit, gates: Gates, beat: Beat) -> Signals:
    """The bits that pad a port to whole bytes are free."""
    ports: Signals = {}
    for part in input_fields(design):
        ports.setdefault(_port(design, part, "s"), []).extend(beat[part.name])
    return {
        name: word + gates.free_word(len(circuit.inputs[name]) - len(word))
        for name, word in ports.items()
        if name in circuit.inputs
    }


def output_beat(design: Design, cycle: Cycle) -> Beat:
    """The beat that comes out in `cycle`, with the bits left over as the field `padding`."""
    beat, ports = {}, {_port(design, part, "m") for part in output_fields(design)}
    rest = {name: cycle[name] for name in sorted(ports) if name in cycle.circuit.outputs}
    for part in output_fields(design):
        if (name := _port(design, part, "m")) in rest:
            beat[part.name], rest[name] = rest[name][: part.width], rest[name][part.width :]
    return {**beat, "padding": join(rest.values())}


def blocks_of(
    design: Design, lanes: list[Lane], cycles: list[Cycle], beats: list[Beat], **rest: Any
) -> list[Block]:
    """The `lanes` of `beats` as one block, or as the several of one beat."""
    size, keys = len(lanes) // design.blocks, cycles[0].circuit.points["largest"]
    keys = keys if len(keys) == design.blocks else [[]] * design.blocks
    return [
        Block(lanes[n * size :][:size], _largest_key(port, cycles, beats), **rest)
        for n, port in enumerate(keys)
    ]


def _largest_key(port: Word, cycles: list[Cycle], beats: list[Beat]) -> Word:
    """The input of the shared-scale step, when it is made of `beats` alone. Or else no bits."""
    gates = cycles[0].gates
    given = {0, *(bit >> 1 for beat in beats for word in beat.values() for bit in word)}
    for key in (cycle.word(port) for cycle in cycles):
        if all(gates.operands[node] for node in gates.cone([bit >> 1 for bit in key], given)):
            return key
    return []


def lanes_of(design: Design, gates: Gates, given: Beat, made: Beat) -> list[Lane]:
    """A lane that tkeep leaves out counts as +0."""
    source, result = input_fields(design)[0], output_fields(design)[0]
    side = given.get(design.numerics.side or "", [])
    scales = split({**made, **given}["scale"], SCALE_BITS)
    bits, lanes = design.numerics.random_bits or 0, []
    for i, keeps in enumerate(_keep_bits(design, given)):
        data, answer = (
            split(given[source.name], source.bits)[i],
            split(made[result.name], result.bits)[i],
        )
        masked = [gates.both(bit, gates.all(keeps)) for bit in data]
        value, code = (answer, masked) if design.decoder else (masked, answer)
        random = given.get("random_bits", [])[i * bits :][:bits]
        scale = scales[i // design.numerics.block_size]
        lanes.append(Lane(value, code, scale, side, random, data + keeps + random))
    return lanes


def is_carried(design: Design, gates: Gates, given: Beat, made: Beat) -> int:
    """Whether all that is not computed came out right: tlast, tkeep, sidebands and padding."""
    passed = [f.name for f in output_fields(design) if f.comes_out and f.name in made]
    claims = [gates.equal(given[name], made[name]) for name in passed]
    kept = [gates.all(keeps) for keeps in _keep_bits(design, given)]
    for byte, keep in enumerate(made.get("keep", [])):
        lanes = lanes_in_byte(byte, design.lanes, output_fields(design)[0].bits)
        claims.append(gates.same(keep, gates.any(kept[lane] for lane in lanes)))
    return gates.all([*claims, *map(invert, made["padding"])])


def _keep_bits(design: Design, given: Beat) -> list[Word]:
    if "kept" in given:
        return split(given["kept"], 1)
    if not design.packets:
        return [[] for _ in range(design.lanes)]
    bits = input_fields(design)[0].bits
    return [[given["keep"][byte] for byte in bytes_of_lane(i, bits)] for i in range(design.lanes)]


def _port(design: Design, part: Field, end: str) -> str:
    if design.interface == "axis":
        return f"{end}_axis_{part.port}"
    return _BARE_PORTS.get(part.name, part.name)
