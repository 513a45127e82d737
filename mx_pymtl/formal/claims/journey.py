"""Following an arbitrary block through a stream, whatever comes before, between and after its
beats.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from mx_pymtl.formal.claims.beats import (
    Beat,
    Passage,
    any_beat,
    as_inputs,
    is_carried,
    output_beat,
)
from mx_pymtl.formal.claims.stream import Stream
from mx_pymtl.formal.reading.circuit import Cycle, Signals
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Word, constant, invert, join


@dataclass(frozen=True)
class _Progress:
    """The symbolic state of a narrow converter after `arrived` beats of one block have come in.

    The last of them came in the cycle `arrival`. `kept` has the block's registers after that cycle.
    `padder` has the padder's registers after that beat had entered.
    """

    arrived: int
    kept: dict[int, int]
    padder: dict[int, int]
    arrival: Cycle | None


class Journey:
    """The formal proof that any block passes through a pipeline whole, across any gaps.

    `passages` has an arbitrary block of each length. They are what comes out if all `claims` hold.
    """

    def __init__(self, stream: Stream) -> None:
        self.stream, self.unit = stream, stream.unit
        self.circuit, self.gates = stream.circuit, stream.gates
        self.claims: list[int] = []
        self.passages = list(self._gathered_blocks()) if stream.gathers else self._one_beat()

    def _one_beat(self) -> list[Passage]:
        beat = any_beat(self.unit, self.gates)
        if self.stream.reduces:
            # Only a packet's last beat comes out.
            beat["last"] = [TRUE]
        cycles = self.stream.run(self.stream.advance(self._offer(beat), {}), self.unit.stages)
        return self._block([beat], cycles, [])

    def _gathered_blocks(self) -> Iterator[Passage]:
        """Yield a symbolic run of one block that takes several beats, and with packets, of each
        short block.

        The sender must keep some fields the same on every beat of a block.
        """
        stream, gates = self.stream, self.gates
        beats = [any_beat(self.unit, gates) for _ in range(stream.beats)]
        fields = self.unit.arithmetic.inputs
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
        """Add the claim that an idle cycle leaves a half-received block unchanged."""
        not_padding = dict.fromkeys(self.stream.padding, FALSE)
        idle = self._arrive(progress, {"s_axis_tvalid": [FALSE]}, not_padding).arrival
        assert idle
        kept = progress.kept
        self.claims.append(self.gates.equal(idle.after(list(kept)), list(kept.values())))

    def _arrive(self, progress: _Progress, inputs: Signals, padder: dict[int, int]) -> _Progress:
        """Return the symbolic state of a half-received block after one more beat has entered."""
        stream = self.stream
        if stream.front:
            entry = stream.advance(inputs, padder)
            arrival = stream.advance({}, progress.kept, stream.run(entry, stream.front - 1)[-1])
        else:
            entry = arrival = stream.advance(inputs, {**padder, **progress.kept})
        own = self._own_registers(progress.arrived + 1)
        held = [*stream.pad_count, *stream.padding, *self.circuit.probe("pad_side")]
        return _Progress(
            progress.arrived + 1,
            dict(zip(own, arrival.after(own), strict=True)),
            dict(zip(held, entry.after(held), strict=True)),
            arrival,
        )

    def _leave(self, whole: _Progress, beats: list[Beat], running: list[Word]) -> list[Passage]:
        """Return the symbolic run in which a complete block leaves the pipeline.

        This also claims that the block's buffer is left empty, and that no padding beat comes out.
        """
        stream = self.stream
        self.claims += [invert(whole.kept[bit]) for bit in self._own_registers(0)]
        cycles = stream.run(stream.advance({}, {}, whole.arrival), stream.back + stream.beats - 1)
        # The next block cannot end this soon. Once that is proved, it folds away as a constant.
        completes = self.circuit.probe("completes")
        for cycle in cycles[: stream.beats - 1]:
            if stream.holds(*map(invert, cycle.word(completes))):
                cycle.know(completes, [FALSE] * len(completes))
        end = stream.back + len(beats)
        self.claims += [invert(cycle["m_axis_tvalid"][0]) for cycle in cycles[end:]]
        return self._block(beats, cycles[:end], running)

    def _block(self, beats: list[Beat], cycles: list[Cycle], running: list[Word]) -> list[Passage]:
        """Return the symbolic run in which `beats` come out in the last of `cycles`, and claim that
        they do.
        """
        leaving = cycles[-len(beats) :]
        made = [output_beat(self.unit, cycle) for cycle in leaving]
        late = {f.name: beats[-1][f.name] for f in self.unit.arithmetic.inputs if f.comes_late}
        for given, result, cycle in zip(beats, made, leaving, strict=True):
            self.claims += cycle["m_axis_tvalid"]
            self.claims.append(is_carried(self.unit, self.gates, given | late, result))
        shows_x = self.gates.any(join(cycle.word([self.circuit.shows_x]) for cycle in leaving))
        return [Passage(beats, made, cycles, running, shows_x)]

    def _own_registers(self, arrived: int) -> Word:
        """Return the registers that hold the first `arrived` beats of an unfinished block."""
        stream = self.stream
        queues = [*self.circuit.probes["whole"], *self.circuit.probes["queues"]]
        slots = join(bits[: arrived * len(bits) // stream.beats] for bits in queues)
        return [*stream.count, *stream.running, *slots]

    def _not_padding(self, count: int) -> dict[int, int]:
        stream = self.stream
        bits = constant(count, len(stream.pad_count)) + [FALSE] * len(stream.padding)
        return dict(zip(stream.pad_count + stream.padding, bits, strict=True))

    def _offer(self, beat: Beat) -> Signals:
        return {**as_inputs(self.unit, self.circuit, self.gates, beat), "s_axis_tvalid": [TRUE]}
