"""Running several levels on one stimulus, and saying where they differ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.harness.levels import LEVELS, Level, level_name, simulate
from mx_pymtl.harness.stimulus import Stimulus, Trace, expected_trace, plan_runs
from mx_pymtl.options import Design

_BITS = ("scales", "codes", "last")
_CYCLES = ("accepted", "delivered")
_LABELS = {
    "scales": "scale",
    "codes": "element",
    "last": "tlast",
    "accepted": "cycle accepted",
    "delivered": "cycle delivered",
}


class MismatchError(AssertionError):
    """A level differs from `quantize` in its bits, or from another level in its cycles."""


@dataclass(frozen=True)
class Comparison:
    """Bits are held against `quantize`, and cycles against the first timed level."""

    design: Design
    stimulus: Stimulus
    traces: dict[str, Trace]

    def wrong_blocks(self) -> dict[str, int]:
        """For each level, the blocks with any wrong bit or cycle, or a missing or extra beat."""
        expected = self._expected()
        return {
            name: len(np.unique(np.concatenate(list(wrong.values())) // self.design.beats))
            for name, trace in self.traces.items()
            if (wrong := _wrong_beats(trace, expected))
        }

    def first_mismatch(self) -> str | None:
        """The block, the lane, the input and each level's value, at the earliest difference."""
        expected = self._expected()
        found = [
            (field in _CYCLES, int(beats[0]), order, field, name)
            for name, trace in self.traces.items()
            for order, (field, beats) in enumerate(_wrong_beats(trace, expected).items())
            if len(beats)
        ]
        if not found:
            return None
        _, beat, _, field, culprit = min(found)
        block, part = divmod(beat, self.design.beats)
        traces = {"expected": expected, **self.traces}
        inputs = plan_runs(self.design, self.stimulus)[-1].values
        if beat >= len(inputs):
            return f"{culprit} gave a beat after the last block"

        place, index = f"block {block}", [beat]
        words = inputs[block * self.design.beats :][: self.design.beats].ravel()
        if field == "codes":
            lane = int(np.argmax(self.traces[culprit].codes[beat] != expected.codes[beat]))
            position = part * self.design.lanes + lane
            place += f", lane {position}, input {describe_value(words[position], self.design)}"
            index.append(lane)
        values = ", ".join(
            f"{name} {_show(getattr(trace, field), index, field)}"
            for name, trace in traces.items()
            if getattr(trace, field) is not None
        )
        listing = " ".join(f"{word:0{2 * words.itemsize}x}" for word in words)
        return f"{place}: {_LABELS[field]} differs: {values}\n  block: {listing}"

    def _expected(self) -> Trace:
        bits = expected_trace(self.design, self.stimulus)
        timed = next((t for t in self.traces.values() if t.delivered is not None), bits)
        return Trace(bits.scales, bits.codes, bits.last, timed.accepted, timed.delivered)


def check(
    design: Design,
    stimulus: Stimulus,
    levels: Iterable[Level] = LEVELS,
    *,
    line_trace: bool = False,
) -> None:
    """Raise MismatchError unless every level gives the right bits, all in the same cycles."""
    traces: dict[str, Trace] = {}
    for level in levels:
        traces[unique_name(level, traces)] = simulate(
            design, stimulus, level, line_trace=line_trace
        )
    if not traces:
        raise UsageError("there is no level to check")
    if report := Comparison(design, stimulus, traces).first_mismatch():
        raise MismatchError(report)


def unique_name(level: Level, taken: Iterable[str]) -> str:
    name = level_name(level)
    while name in (*taken, "expected"):
        name += "'"
    return name


def describe_value(word: np.unsignedinteger, design: Design) -> str:
    kind = design.numerics.input
    return f"0x{word:0{kind.bits // 4}x} ({float(np.array(word).view(kind.dtype)):.9g})"


def _wrong_beats(trace: Trace, expected: Trace) -> dict[str, NDArray[np.intp]]:
    wrong = {}
    for field in (*_BITS, *_CYCLES):
        got, wanted = getattr(trace, field), getattr(expected, field)
        if got is not None:
            shared, longest = sorted((len(got), len(wanted)))
            differs = got[:shared] != wanted[:shared]
            beats = np.flatnonzero(differs.any(axis=1) if differs.ndim > 1 else differs)
            wrong[field] = np.concatenate([beats, np.arange(shared, longest)])
    return wrong


def _show(values: NDArray, index: Sequence[int], field: str) -> str:
    if index[0] >= len(values):
        return "none"
    value = int(values[tuple(index)])
    return f"0x{value:02x}" if field == "codes" else str(value)
