"""Running several levels on one stimulus, and saying where they differ."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.harness.levels import Level, level_name, run_level
from mx_pymtl.harness.runs import plan_runs
from mx_pymtl.harness.trace import Trace, cycles_name
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.options import LEVELS
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.units.assembly import Subject, unit_of

_LABELS = {
    "scales": "scale",
    "codes": "element",
    "values": "value",
    "results": "result",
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
    """The error for a wrong result, or for two levels that take different cycles."""


class Comparison:
    """The results of simulating several levels on one stimulus, compared with each other.

    Bits are checked against `quantize` or `dequantize`, and cycles against the first timed level.
    """

    def __init__(self, subject: Subject, stimulus: Stimulus) -> None:
        self.subject, self.stimulus, self.unit = subject, stimulus, unit_of(subject)
        self.traffic = self.unit.traffic(stimulus)
        self.runs = plan_runs(self.unit, stimulus, self.traffic)
        self.expected = Trace.of(self.traffic.expected()).arrays
        self.timing = [cycles_name(stream.name) for stream in self.unit.streams]
        self.traces: dict[str, Trace] = {}

    def name_for(self, level: Level) -> str:
        """Return a name for one simulated level that no earlier result in this comparison has."""
        name = level_name(level)
        while name in (*self.traces, "expected"):
            name += "'"
        return name

    def add(self, level: Level, *options: Any) -> None:
        """Simulate one more level, and keep its trace. The `options` are the last arguments of
        `run_level`.
        """
        trace = run_level(self.subject, self.runs, level, *options)
        self.traces[self.name_for(level)] = trace
        self.expected = trace.arrays | self.expected

    def wrong_blocks(self) -> dict[str, int]:
        """Return, for each level, how many blocks have a wrong bit or cycle, or a beat too few or
        many.
        """
        # A beat too many counts as one more block.
        blocks, counts = np.append(self.traffic.rows, -1), {}
        for name, trace in self.traces.items():
            beats = np.concatenate(list(_wrong_beats(trace, self.expected).values()))
            counts[name] = len(np.unique(blocks.take(beats, mode="clip")))
        return counts

    def first_mismatch(self) -> str | None:
        """Return a report of the first wrong result, with its block, lane and input, or None."""
        found = [
            (field in self.timing, int(beats[0]), order, field, name)
            for name, trace in self.traces.items()
            for order, (field, beats) in enumerate(_wrong_beats(trace, self.expected).items())
            if len(beats)
        ]
        if not found:
            return None
        _, beat, _, field, culprit = min(found)
        if beat >= len(wanted := self.expected[field]):
            return f"{culprit} gave a beat after the last block"
        index = [beat]
        if wanted.ndim > 1:
            got = self.traces[culprit].arrays[field][beat : beat + 1]
            index += [int(np.argmax(got != wanted[beat])) if len(got) else 0]
        every = {"expected": self.expected} | {n: trace.arrays for n, trace in self.traces.items()}
        shown = {name: own[field] for name, own in every.items() if field in own}
        values = (f"{name} {_show(array, index, field)}" for name, array in shown.items())
        difference = f"{_LABELS.get(field, field)} differs: {', '.join(values)}"
        return self.unit.locate(self.stimulus, field, index, difference)


def check(
    design: Subject,
    stimulus: Stimulus,
    levels: Level | Iterable[Level] = LEVELS,
    *,
    line_trace: bool = False,
) -> None:
    """Check that every level gives the right bits in the same cycles, or raise MismatchError.

    The right bits come from the package's software model of the design.

    Args:
        design: The hardware to check.
        stimulus: The blocks to send, and the delays.
        levels: One level or several, each in any form that `simulate` takes.
        line_trace: Whether to print a line for each cycle.
    """
    comparison = Comparison(design, stimulus)
    if isinstance(levels, str) or not isinstance(levels, Iterable):
        levels = [levels]
    for level in levels:
        comparison.add(level, line_trace)
    if not comparison.traces:
        raise UsageError("there is no level to check")
    if report := comparison.first_mismatch():
        raise MismatchError(report)


def _wrong_beats(trace: Trace, expected: Beats) -> dict[str, NDArray[np.intp]]:
    wrong = {}
    for field in dict.fromkeys((*_LABELS, *trace.arrays)):
        if field in trace.arrays:
            got, wanted = trace.arrays[field], expected[field]
            shared, longest = sorted((len(got), len(wanted)))
            differs = got[:shared] != wanted[:shared]
            beats = np.flatnonzero(differs.any(axis=1) if differs.ndim > 1 else differs)
            wrong[field] = np.concatenate([beats, np.arange(shared, longest)])
    return wrong


def _show(values: NDArray, index: Sequence[int], field: str) -> str:
    if index[0] >= len(values):
        return "none"
    value = int(values[tuple(index)])
    is_bits = field in ("codes", "values", "results", "tensor_scales", "data")
    return f"0x{value:0{2 * values.itemsize}x}" if is_bits else str(value)
