"""Running several levels on one stimulus, and saying where they differ."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.harness.levels import LEVELS, Level, level_name, simulate
from mx_pymtl.harness.rows import sent_beats, whole_blocks
from mx_pymtl.harness.runs import expected_beats, plan_runs
from mx_pymtl.harness.stimulus import CYCLES, Stimulus, Trace
from mx_pymtl.options import Design

_LABELS = {
    "scales": "scale",
    "codes": "element",
    "values": "value",
    "format_codes": "format code",
    "tensor_scales": "tensor scale",
    "keep": "tkeep",
    "last": "tlast",
    "data": "byte",
    "scale_data": "scale",
    "scale_keep": "the scales' tkeep",
    "scale_last": "the scales' tlast",
    "scale_cycles": "the scales' cycle",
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
        # A beat too many counts as one more block.
        blocks = np.append(plan_runs(self.design, self.stimulus)[-1].blocks, -1)
        return {
            name: len(np.unique(blocks.take(np.concatenate(list(wrong.values())), mode="clip")))
            for name, trace in self.traces.items()
            if (wrong := _wrong_beats(trace, expected))
        }

    def first_mismatch(self) -> str | None:
        """The block, the lane, the input and each level's value, at the earliest difference."""
        expected = self._expected()
        found = [
            (field in CYCLES.values(), int(beats[0]), order, field, name)
            for name, trace in self.traces.items()
            for order, (field, beats) in enumerate(_wrong_beats(trace, expected).items())
            if len(beats)
        ]
        if not found:
            return None
        _, beat, _, field, culprit = min(found)
        if beat >= len(wanted := expected.arrays[field]):
            return f"{culprit} gave a beat after the last block"
        index = [beat]
        if wanted.ndim > 1:
            got = self.traces[culprit].arrays[field][beat : beat + 1]
            index += [int(np.argmax(got != wanted[beat])) if len(got) else 0]
        values = ", ".join(
            f"{name} {_show(trace.arrays[field], index, field)}"
            for name, trace in {"expected": expected, **self.traces}.items()
            if field in trace.arrays
        )
        difference = f"{_LABELS.get(field, field)} differs: {values}"
        if self.design.packs:
            return ", place ".join([f"beat {beat}", *map(str, index[1:])]) + f": {difference}"
        return self._in_its_block(field, index, difference)

    def _in_its_block(self, field: str, index: list[int], difference: str) -> str:
        design = self.design
        whole = whole_blocks(design, self.stimulus)
        row, part = divmod(int(np.flatnonzero(sent_beats(design, whole))[index[0]]), design.beats)
        inputs = {name: rows[row * design.beats :][: design.beats] for name, rows in whole.items()}
        blocks = inputs.pop("codes" if design.decoder else "values").reshape(design.blocks, -1)
        block, lane = index[-1] * (field == "scales" and design.blocks > 1), ""
        if field in ("codes", "values"):
            block, position = divmod(part * design.lanes + index[1], blocks.shape[1])
            word = blocks[block, position]
            shown = f"0x{word:02x}" if design.decoder else describe_value(word, design)
            lane = f", lane {position}, input {shown}"
        lines = [
            f"block {row * design.blocks + block}{lane}: {difference}",
            f"  block: {_listing(blocks[block])}",
        ]
        for name, rows in inputs.items():
            if name != "last" or design.packets:
                is_repeated = rows.ndim == 1 and name != "last"
                lines.append(f"  {name}: {_listing(rows[:1] if is_repeated else rows.ravel())}")
        return "\n".join(lines)

    def _expected(self) -> Trace:
        bits = Trace.of(expected_beats(self.design, self.stimulus))
        timed = next((t for t in self.traces.values() if t.delivered is not None), bits)
        return replace(bits, **{name: getattr(timed, name) for name in CYCLES.values()})


def check(
    design: Design,
    stimulus: Stimulus,
    levels: Level | Iterable[Level] = LEVELS,
    *,
    line_trace: bool = False,
) -> None:
    """Raise MismatchError unless every level gives the right bits, all in the same cycles."""
    traces: dict[str, Trace] = {}
    for level in (
        levels if isinstance(levels, Iterable) and not isinstance(levels, str) else [levels]
    ):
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
    kind = design.float_type
    return f"0x{word:0{kind.bits // 4}x} ({float(np.array(word).view(kind.dtype)):.9g})"


def _wrong_beats(trace: Trace, expected: Trace) -> dict[str, NDArray[np.intp]]:
    wrong = {}
    for field in dict.fromkeys((*_LABELS, *trace.arrays)):
        if field in trace.arrays:
            got, wanted = trace.arrays[field], expected.arrays[field]
            shared, longest = sorted((len(got), len(wanted)))
            differs = got[:shared] != wanted[:shared]
            beats = np.flatnonzero(differs.any(axis=1) if differs.ndim > 1 else differs)
            wrong[field] = np.concatenate([beats, np.arange(shared, longest)])
    return wrong


def _show(values: NDArray, index: Sequence[int], field: str) -> str:
    if index[0] >= len(values):
        return "none"
    value = int(values[tuple(index)])
    is_bits = field in ("codes", "values", "tensor_scales", "data")
    return f"0x{value:0{2 * values.itemsize}x}" if is_bits else str(value)


def _listing(words: NDArray) -> str:
    return " ".join(f"{word:0{2 * words.itemsize}x}" for word in words)
