"""Any one block on its way through a stream, whatever comes before, between and after its beats."""

from collections.abc import Iterator
from dataclasses import dataclass

from mx_pymtl.fields import input_fields
from mx_pymtl.formal.claims.beats import (
    Beat,
    Block,
    any_beat,
    as_inputs,
    blocks_of,
    is_carried,
    lanes_of,
    output_beat,
)
from mx_pymtl.formal.claims.stream import Stream
from mx_pymtl.formal.reading.circuit import Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Word, constant, invert, join


@dataclass(frozen=True)
class _Progress:
    """A block of which `arrived` beats have reached the gatherer, the last of them in `arrival`.

    `kept` is its registers after that, and `padder` the padder's after that beat had entered.
    """

    arrived: int
    kept: dict[int, int]
    padder: dict[int, int]
    arrival: Cycle | None


class Journey:
    """`blocks` is any block of each length. They are what comes out if all `claims` hold."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self.design = stream, stream.design
        self.circuit, self.gates = stream.circuit, stream.gates
        self.claims: list[int] = []
        self.blocks = list(self._gathered_blocks()) if self.design.gathers else self._one_beat()

    def _one_beat(self) -> list[Block]:
        beat = any_beat(self.design, self.gates)
        cycles = self._run(self.stream.step(self._offer(beat), {}), self.design.stages)
        return self._block([beat], cycles, [])

    def _gathered_blocks(self) -> Iterator[Block]:
        """The sender keeps some fields the same on every beat. Only a packet's block is short."""
        stream, gates = self.stream, self.gates
        beats = [any_beat(self.design, gates) for _ in range(stream.beats)]
        fields = input_fields(self.design)
        kept = {f.name: beats[0][f.name] for f in fields if f.per_block and not f.comes_late}
        beats = [beat | kept for beat in beats]
        progress = _Progress(0, dict.fromkeys(self._own_registers(0), FALSE), {}, None)
        running: list[Word] = []
        for number, beat in enumerate(beats):
            self._claim_that_gaps_change_nothing(progress)
            if stream.pads and number + 1 < stream.beats:
                closing = {**beat, "last": [TRUE]}
                short = self._arrive(progress, self._offer(closing), self._not_padding(number))
                so_far = [*running, [short.kept[bit] for bit in stream.running]]
                while short.arrived < stream.beats:
                    short = self._arrive(short, {}, short.padder)
                yield from self._leave(short, [*beats[:number], closing], so_far)
                beat["last"] = [FALSE]
            progress = self._arrive(progress, self._offer(beat), self._not_padding(number))
            running.append([progress.kept[bit] for bit in stream.running])
        yield from self._leave(progress, beats, running[:-1])

    def _claim_that_gaps_change_nothing(self, progress: _Progress) -> None:
        """An idle step keeps the block's registers, so any number of them do."""
        not_padding = dict.fromkeys(self.stream.padding, FALSE)
        idle = self._arrive(progress, {"s_axis_tvalid": [FALSE]}, not_padding).arrival
        assert idle
        kept = progress.kept
        self.claims.append(self.gates.equal(idle.after(list(kept)), list(kept.values())))

    def _arrive(self, progress: _Progress, inputs: Signals, padder: dict[int, int]) -> _Progress:
        """`inputs` enter in any state with that padder, and meet the block at the gatherer."""
        stream = self.stream
        if stream.front:
            entry = stream.step(inputs, padder)
            arrival = stream.step({}, progress.kept, self._run(entry, stream.front - 1)[-1])
        else:
            entry = arrival = stream.step(inputs, {**padder, **progress.kept})
        own = self._own_registers(progress.arrived + 1)
        held = [*stream.pad_count, *stream.padding, *self.circuit.point("pad_side")]
        return _Progress(
            progress.arrived + 1,
            dict(zip(own, arrival.after(own), strict=True)),
            dict(zip(held, entry.after(held), strict=True)),
            arrival,
        )

    def _leave(self, whole: _Progress, beats: list[Beat], running: list[Word]) -> list[Block]:
        """The gatherer is left empty for the next block. Fillers do not come out."""
        stream = self.stream
        self.claims += [invert(whole.kept[bit]) for bit in self._own_registers(0)]
        cycles = self._run(stream.step({}, {}, whole.arrival), stream.back + stream.beats - 1)
        # The next block cannot end this soon. Once that is proved, it folds away as a constant.
        completes = self.circuit.point("completes")
        for cycle in cycles[: stream.beats - 1]:
            if stream.holds(*map(invert, cycle.word(completes))):
                cycle.know(completes, [FALSE] * len(completes))
        end = stream.back + len(beats)
        self.claims += [invert(cycle["m_axis_tvalid"][0]) for cycle in cycles[end:]]
        return self._block(beats, cycles[:end], running)

    def _block(self, beats: list[Beat], cycles: list[Cycle], running: list[Word]) -> list[Block]:
        """`beats` come out in the last of `cycles`."""
        lanes, leaving = [], cycles[-len(beats) :]
        late = {f.name: beats[-1][f.name] for f in input_fields(self.design) if f.comes_late}
        for given, cycle in zip(beats, leaving, strict=True):
            made = output_beat(self.design, cycle)
            lanes += lanes_of(self.design, self.gates, given, made)
            self.claims += [
                *cycle["m_axis_tvalid"],
                is_carried(self.design, self.gates, given | late, made),
            ]
        shows_x = self.gates.any(join(cycle.word([self.circuit.shows_x]) for cycle in leaving))
        return blocks_of(self.design, lanes, cycles, beats, running=running, shows_x=shows_x)

    def _own_registers(self, arrived: int) -> Word:
        """The registers that belong to a block of which `arrived` beats are in the gatherer."""
        stream = self.stream
        queues = [*self.circuit.points["whole"], *self.circuit.points["queues"]]
        slots = join(bits[: arrived * len(bits) // stream.beats] for bits in queues)
        return [*stream.count, *stream.running, *slots]

    def _not_padding(self, count: int) -> dict[int, int]:
        stream = self.stream
        bits = constant(count, len(stream.pad_count)) + [FALSE] * len(stream.padding)
        return dict(zip(stream.pad_count + stream.padding, bits, strict=True))

    def _offer(self, beat: Beat) -> Signals:
        return {**as_inputs(self.design, self.circuit, self.gates, beat), "s_axis_tvalid": [TRUE]}

    def _run(self, first: Cycle, more: int) -> list[Cycle]:
        """`first`, and then steps with any inputs."""
        cycles = [first]
        for _ in range(more):
            cycles.append(self.stream.step({}, {}, cycles[-1]))
        return cycles
