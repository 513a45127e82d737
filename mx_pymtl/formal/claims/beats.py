"""Beats as words of gates: what goes into a design's ports, and what comes out of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mx_pymtl.formal.reading.circuit import Circuit, Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, Gates, Word, constant, invert, split
from mx_pymtl.spec.fields import Field, bytes_of_lane, lanes_in_byte
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.units.mx import MxArithmetic
from mx_pymtl.units.unit import Unit
from mx_pymtl.verilog.ports import field_places

# The words of a beat, by the names of its fields.
Beat = dict[str, Word]


@dataclass(frozen=True)
class Lane:
    """One lane of a design under proof: the symbolic bits of a float and of its MX element.

    `side` is the format code or the tensor scale. `own` has the input bits that belong to this
    lane.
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
    """The symbolic lanes of one block of a design under proof, or for a decoder, of one beat.

    The other fields only guide the proof. `largest` is the key that the scale is made from. On a
    narrow bus, `running` has the largest key so far after each beat but the last.
    """

    lanes: list[Lane]
    largest: Word
    running: list[Word] = field(default_factory=list)
    shows_x: int = FALSE


class Passage(NamedTuple):
    """One symbolic block as it passes through a design under proof.

    It has the beats that are `given` and `made`, and the clock `cycles` between them.
    """

    given: list[Beat]
    made: list[Beat]
    cycles: list[Cycle]
    running: list[Word]
    shows_x: int


def any_beat(unit: Unit, gates: Gates) -> Beat:
    return {part.name: gates.free_word(part.width) for part in unit.stream("recv").fields}


def as_inputs(unit: Unit, circuit: Circuit, gates: Gates, beat: Beat) -> Signals:
    """Return the symbolic values that put one beat on a design's input ports.

    The bits that pad a port to whole bytes may take any value.
    """
    ports: Signals = {}
    for place in (place for place in field_places(unit) if place.port.is_input):
        ports.setdefault(place.port.name, []).extend(beat[place.field.name])
    return {
        name: word + gates.free_word(len(circuit.inputs[name]) - len(word))
        for name, word in ports.items()
    }


def output_beat(unit: Unit, cycle: Cycle) -> Beat:
    """Return the beat that comes out in `cycle`, with the bits left over as the field `padding`."""
    beat: Beat = {"padding": []}
    for place in (place for place in field_places(unit) if not place.port.is_input):
        bits = cycle[place.port.name][place.low :]
        beat[place.field.name] = bits[: place.field.width]
        beat["padding"] += bits[place.field.width :][: place.padding]
    return beat


def blocks_of(own: MxArithmetic, gates: Gates, passage: Passage) -> list[Block]:
    """Pair the symbolic inputs and outputs in `passage` lane by lane, grouped into blocks."""
    pairs = zip(passage.given, passage.made, strict=True)
    lanes = [lane for given, made in pairs for lane in _lanes_of(own, gates, given, made)]
    size, keys = len(lanes) // own.blocks, passage.cycles[0].circuit.probes["largest"]
    keys = keys if len(keys) == own.blocks else [[]] * own.blocks
    largest = (_largest_key(port, passage.cycles, passage.given) for port in keys)
    return [
        Block(lanes[n * size :][:size], key, passage.running, passage.shows_x)
        for n, key in enumerate(largest)
    ]


def _largest_key(port: Word, cycles: list[Cycle], beats: list[Beat]) -> Word:
    """Return the design's internal signal for a block's largest exponent, as a function of `beats`.

    It is read in the cycle in which only those beats decide it. If there is no such cycle, return
    no bits.
    """
    gates = cycles[0].gates
    given = {0, *(bit >> 1 for beat in beats for word in beat.values() for bit in word)}
    for key in (cycle.word(port) for cycle in cycles):
        if all(gates.operands[node] for node in gates.cone([bit >> 1 for bit in key], given)):
            return key
    return []


def _lanes_of(own: MxArithmetic, gates: Gates, given: Beat, made: Beat) -> list[Lane]:
    """Pair the inputs of one beat with its outputs, lane by lane.

    A lane that tkeep leaves out counts as +0.
    """
    source, result = own.inputs[0], own.outputs[0]
    inputs, answers = split(given[source.name], source.bits), split(made[result.name], result.bits)
    side = given.get(own.numerics.side or "", [])
    scales = split({**made, **given}["scale"], SCALE_BITS)
    bits, lanes = own.numerics.random_bits or 0, []
    for i, keeps in enumerate(_keep_bits(source, given)):
        masked = [gates.both(bit, gates.all(keeps)) for bit in inputs[i]]
        value, code = (masked, answers[i]) if own.input_floats else (answers[i], masked)
        random = given.get("random_bits", [])[i * bits :][:bits]
        scale = scales[i // own.block_size]
        lanes.append(Lane(value, code, scale, side, random, inputs[i] + keeps + random))
    return lanes


def is_carried(unit: Unit, gates: Gates, given: Beat, made: Beat) -> int:
    """Return a gate that is true if a beat's tlast, tkeep, tuser and padding are right."""
    inputs, outputs = (stream.fields for stream in unit.streams)
    claims = [gates.equal(given[f.name], made[f.name]) for f in outputs if f.comes_out]
    kept = [gates.all(keeps) for keeps in _keep_bits(inputs[0], given)]
    for byte, keep in enumerate(made.get("keep", [])):
        lanes = lanes_in_byte(byte, len(kept), outputs[0].bits)
        claims.append(gates.same(keep, gates.any(kept[lane] for lane in lanes)))
    if "flaws" in given:
        claims.append(gates.same(made["malformed"][0], gates.any(given["flaws"])))
    if "may_be_empty" in given:
        claims.append(_are_blocks_counted(gates, kept, given["may_be_empty"][0], made))
    return gates.all([*claims, *map(invert, made["padding"])])


def _are_blocks_counted(gates: Gates, kept: Word, may_be_empty: int, made: Beat) -> int:
    """Return a gate that is true if `blocks` counts up to the last block that makes bytes."""
    count, blocks = made["blocks"], len(made["scale"]) // SCALE_BITS
    wanted = constant(0, len(count))
    for number, lanes in enumerate(split(kept, len(kept) // blocks), 1):
        makes_bytes = gates.implies(may_be_empty, gates.any(lanes))
        wanted = gates.choose_word(makes_bytes, constant(number, len(count)), wanted)
    return gates.equal(count, wanted)


def _keep_bits(data: Field, given: Beat) -> list[Word]:
    """Return, for each lane of `data`, the input bits that must be set for it to be kept."""
    if "kept" in given:
        return split(given["kept"], 1)
    spans = (bytes_of_lane(lane, data.bits) for lane in range(data.count or 1))
    return [given.get("keep", [])[span.start : span.stop] for span in spans]
