"""What a run is given (`Stimulus`), and what it records (`Trace`)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mx_pymtl.fl.blocks import Words

# For each field of a stream, an array with a row for each beat.
Beats = dict[str, NDArray]

# The array of a Stimulus or a Trace that holds each field, where the names differ.
PLURALS = {"scale": "scales", "format_code": "format_codes", "tensor_scale": "tensor_scales"}
# The array of a Trace that has the cycles of each stream's transfers.
CYCLES = {"recv": "accepted", "send": "delivered"} | dict.fromkeys(
    ("recv_scale", "send_scale"), "scale_cycles"
)


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Blocks of input bits, a block to a row, and the timing of both ends of the stream.

    The delays are the idle cycles before each beat, and `last` is each beat's tlast. With
    `reset_after`, other blocks run for that many cycles and are cut off by a reset.

    A decoder's blocks are codes. A design needs the arrays that it has ports for: `scales`,
    `format_codes` and `tensor_scales` (floats, or their FP32 bits) for each block, and
    `random_bits` for each element. `keep` has each byte's tkeep, and is all ones if left out.
    With packets, the beats of a row after its tlast are not sent. All but `blocks` repeat.

    With a layout, `lengths` takes the place of `last`: each packet's values, or for a decoder, its
    bytes. Each packet starts a new row, and by default one takes all. If it fills its last beat and
    `trails`, an empty beat has its tlast. `scale_delays` are for the second stream of `planes`.
    """

    blocks: Words
    _: KW_ONLY
    source_delays: tuple[int, ...] = (0,)
    sink_delays: tuple[int, ...] = (0,)
    last: tuple[bool, ...] = (False,)
    reset_after: int = 0
    scales: ArrayLike | None = None
    format_codes: ArrayLike | None = None
    tensor_scales: ArrayLike | None = None
    random_bits: ArrayLike | None = None
    keep: ArrayLike | None = None
    lengths: tuple[int, ...] | None = None
    trails: tuple[bool, ...] = (False,)
    scale_delays: tuple[int, ...] = (0,)
    _others: Mapping[str, ArrayLike] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Stimulus":
        """From arrays by name, among which may be sidebands that have no attribute."""
        own = {name: array for name, array in arrays.items() if name in cls.__annotations__}
        return cls(**own, _others={name: arrays[name] for name in arrays.keys() - own.keys()})


@dataclass(frozen=True, eq=False)
class Trace:
    """The beats that came out, and the cycle of each transfer (None at an untimed level).

    Each array has a row for each beat, and is None if the design has no such output. With a
    layout, the bytes are `data`, and the second stream of `planes` has `scale_` before each name.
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
    _others: Beats = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, made: Mapping[str, Beats], cycles: Mapping[str, Any] | None = None) -> "Trace":
        """Both are by the name of a stream."""
        arrays: dict[str, Any] = {"scales": None, "codes": None}
        arrays |= {PLURALS.get(name, name): rows for name, rows in made["send"].items()}
        arrays |= {f"scale_{name}": rows for name, rows in made.get("send_scale", {}).items()}
        arrays |= {CYCLES[name]: each for name, each in (cycles or {}).items()}
        others = {name: arrays.pop(name) for name in arrays.keys() - cls.__annotations__.keys()}
        return cls(_others=others, **arrays)

    @property
    def arrays(self) -> Beats:
        """Those that it has, by name."""
        every = {**vars(self), **self._others}
        return {name: array for name, array in every.items() if isinstance(array, np.ndarray)}

    @property
    def cycles(self) -> int | None:
        return None if self.delivered is None else int(self.delivered.max(initial=-1)) + 1


@dataclass(frozen=True, eq=False)
class Run:
    """All between two resets. It ends `drain` cycles after the last beat is out.

    By the name of a stream: the beats that are `given`, the `counts` that are to move, and the
    `delays`. `blocks` has the row of the stimulus in which each beat of `send` starts.
    """

    given: dict[str, Beats]
    counts: dict[str, int]
    delays: dict[str, tuple[int, ...]]
    blocks: NDArray[np.intp]
    cycle_limit: int
    drain: int
