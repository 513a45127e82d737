"""`Trace`: what a simulation records."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.spec.beats import Beats, Flow
from mx_pymtl.spec.stimulus import PLURALS


@dataclass(frozen=True, eq=False)
class Trace:
    """The beats that came out of a simulation, and the cycle of each transfer.

    Each array has a row for each beat. It is None if the design has no such output. The cycles are
    None at the functional level.

    Args:
        scales: A converter's scales.
        codes: A converter's elements.
        last: Each beat's tlast.
        accepted: The cycle in which each input beat was taken.
        delivered: The cycle in which each output beat was taken.
        values: The bits of a decoder's floats.
        format_codes: The format code in a converter's output.
        tensor_scales: The tensor scale in a converter's output.
        keep: Each byte's tkeep.
        data: The bytes of a converter with a layout.
        scale_data: The bytes on the second stream of `planes`.
        scale_keep: The tkeep of that stream.
        scale_last: The tlast of that stream.
        scale_cycles: The cycle of each transfer on that stream.
        status: The output `status`, in a design that has it.
        results: The bits of a dot product's floats.
    """

    scales: Any
    codes: Any
    last: NDArray[np.uint8]
    accepted: NDArray[np.int64] | None = None
    delivered: NDArray[np.int64] | None = None
    _: KW_ONLY
    values: Any = None
    format_codes: Any = None
    tensor_scales: Any = None
    keep: Any = None
    data: Any = None
    scale_data: Any = None
    scale_keep: Any = None
    scale_last: Any = None
    scale_cycles: Any = None
    status: Any = None
    results: Any = None
    _others: Beats = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, made: Flow, cycles: Mapping[str, Any] | None = None) -> "Trace":
        """Return the trace of the beats that were `made`, and of each stream's `cycles`."""
        arrays: dict[str, Any] = {"scales": None, "codes": None}
        for stream, beats in made.items():
            suffix = stream.partition("_")[2]
            for name, rows in beats.items():
                arrays[f"{suffix}_{name}" if suffix else PLURALS.get(name, name)] = rows
        arrays |= {cycles_name(stream): each for stream, each in (cycles or {}).items()}
        others = {name: arrays.pop(name) for name in arrays.keys() - cls.__annotations__.keys()}
        return cls(_others=others, **arrays)

    @property
    def arrays(self) -> Beats:
        """The arrays that the trace has, by name."""
        every = {**vars(self), **self._others}
        return {name: array for name, array in every.items() if isinstance(array, np.ndarray)}

    @property
    def cycles(self) -> int | None:
        return None if self.delivered is None else int(self.delivered.max(initial=-1)) + 1


def cycles_name(stream: str) -> str:
    """Return the name of the array of a `Trace` that has the cycles of this stream's transfers."""
    usual = {"recv": "accepted", "send": "delivered"}
    return usual.get(stream, f"{stream.partition('_')[2]}_cycles")
