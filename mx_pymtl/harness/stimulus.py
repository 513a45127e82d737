"""What a run is given (`Stimulus`), and what it records (`Trace`)."""

import dataclasses
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import Field, input_fields, output_fields
from mx_pymtl.fl.blocks import Words, decode_words, encode_blocks
from mx_pymtl.harness.keep import kept_bytes, kept_lanes
from mx_pymtl.options import Design

# For each field of a stream, an array with a row for each beat.
Beats = dict[str, NDArray]

# The array of a Stimulus or a Trace that holds each field, where the names differ.
_PLURALS = {"scale": "scales", "format_code": "format_codes", "tensor_scale": "tensor_scales"}
_OPTIONAL = (*_PLURALS.values(), "random_bits", "keep")


@dataclass(frozen=True, eq=False)
class Stimulus:
    """Blocks of input bits, a block to a row, and the timing of both ends of the stream.

    The delays are the idle cycles before each beat, and `last` is each beat's tlast. With
    `reset_after`, other blocks run for that many cycles and are cut off by a reset.

    A decoder's blocks are codes. A design needs the arrays that it has ports for: `scales`,
    `format_codes` and `tensor_scales` (floats, or their FP32 bits) for each block, and
    `random_bits` for each element. `keep` has each byte's tkeep, and is all ones if left out.
    With packets, the beats of a row after its tlast are not sent. All but `blocks` repeat.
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
    _others: Mapping[str, ArrayLike] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Mapping[str, Any]) -> "Stimulus":
        """From arrays by name, among which may be sidebands that have no attribute."""
        own = {name: array for name, array in arrays.items() if name in cls.__annotations__}
        return cls(**own, _others={name: arrays[name] for name in arrays.keys() - own.keys()})


@dataclass(frozen=True, eq=False)
class Trace:
    """The beats that came out, and the cycle of each transfer (None at an untimed level).

    Each array has a row for each beat, and is None if the design has no such output.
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
    _others: Beats = dataclasses.field(default_factory=dict)

    @classmethod
    def of(cls, beats: Beats, accepted: Any = None, delivered: Any = None) -> "Trace":
        arrays: dict[str, Any] = {"scales": None, "codes": None}
        arrays |= {_PLURALS.get(name, name): rows for name, rows in beats.items()}
        others = {name: arrays.pop(name) for name in arrays.keys() - cls.__annotations__.keys()}
        return cls(accepted=accepted, delivered=delivered, _others=others, **arrays)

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
    """One stream between resets. It ends `drain` cycles after the last beat is out.

    `positions` numbers each beat as if no block were short.
    """

    beats: Beats
    positions: NDArray[np.intp]
    source_delays: tuple[int, ...]
    sink_delays: tuple[int, ...]
    cycle_limit: int
    drain: int


def plan_runs(design: Design, stimulus: Stimulus) -> list[Run]:
    """The runs that make up `stimulus`. Only the last one is recorded."""
    for delays in (stimulus.source_delays, stimulus.sink_delays):
        if min(delays, default=-1) < 0:
            raise UsageError(f"delays must be one or more counts of cycles; got {delays}")
    whole = whole_blocks(design, stimulus)
    is_sent = _is_sent(design, whole)
    beats = whole if is_sent.all() else {name: array[is_sent] for name, array in whole.items()}
    sink_delays = stimulus.sink_delays if design.can_stall else (0,)
    drain = design.latency + 2
    # Generous, so that a user's slower design passes and only a hung one is cut off.
    pace = 4 + max(stimulus.source_delays) + max(sink_delays)
    limit = (len(is_sent) + 2 * drain) * pace + 256
    run = Run(beats, np.flatnonzero(is_sent), stimulus.source_delays, sink_delays, limit, drain)
    if not stimulus.reset_after:
        return [run]
    others = {f.name: beats[f.name] ^ f.dtype.type((1 << f.bits) - 1) for f in input_fields(design)}
    return [replace(run, beats=others, cycle_limit=stimulus.reset_after), run]


def expected_beats(design: Design, stimulus: Stimulus) -> Beats:
    """What the functional arithmetic gives."""
    numerics, given = design.numerics, whole_blocks(design, stimulus)
    data_in, data_out = input_fields(design)[0], output_fields(design)[0]
    is_sent, data, made = _is_sent(design, given), given[data_in.name], dict(given)
    if design.packets:
        kept = kept_lanes(given["keep"], data_in) & is_sent[:, None]
        data, made["keep"] = data * kept, kept_bytes(kept, data_out)

    def blocks(array: NDArray) -> NDArray:
        return array.reshape(-1, numerics.block_size)

    side = given[numerics.side][:: design.beats].astype(np.uint32) if numerics.side else None
    if design.decoder:
        scales = given["scale"][:: design.beats]
        result = decode_words(scales, blocks(data), numerics, design.float_type.name, side)
    else:
        random = blocks(given["random_bits"]).astype(np.uint16) if numerics.random_bits else None
        scales, result = encode_blocks(blocks(data), numerics, side, random)
        made["scale"] = scales.repeat(design.beats)
    made[data_out.name] = result.reshape(-1, design.lanes)
    return {field.name: made[field.name][is_sent] for field in output_fields(design)}


def whole_blocks(design: Design, stimulus: Stimulus) -> Beats:
    """Every beat of every row, even those that a tlast cuts off."""
    data, *others = input_fields(design)
    blocks, size = np.asarray(stimulus.blocks), design.numerics.block_size
    legal = [data.dtype, *[design.float_type.dtype] * (not design.decoder)]
    if blocks.dtype not in legal or blocks.shape[1:] != (size,):
        raise UsageError(
            f"blocks must be {' or '.join(map(str, legal))} in rows of {size}; "
            f"got {blocks.dtype} in shape {blocks.shape}"
        )
    beats = {data.name: np.ascontiguousarray(blocks).view(data.dtype).reshape(-1, design.lanes)}
    if design.decoder:
        _integers(data, "blocks", blocks)
    names = {_PLURALS.get(field.name, field.name): field for field in others}
    for name in _OPTIONAL:
        if name not in names and getattr(stimulus, name) is not None:
            raise UsageError(f"{name} must be left out: the design has no such input")
    for name, field in names.items():
        pattern = _integers(field, name, getattr(stimulus, name, stimulus._others.get(name)))
        copies = design.beats if field.per_block else 1
        shape = (len(blocks) * design.beats // copies, *field.shape)
        repeats = -(-int(np.prod(shape)) // pattern.size)
        filled = np.tile(pattern.ravel(), repeats)[: np.prod(shape)].reshape(shape)
        beats[field.name] = filled.repeat(copies, axis=0)
    return beats


def _integers(field: Field, name: str, given: ArrayLike | None) -> NDArray:
    array = np.asarray(1 if given is None and name == "keep" else given)
    if name == "tensor_scales" and array.dtype.kind == "f":
        array = array.astype(np.float32).view(np.uint32)
    if name == "last":
        array = np.resize(array.astype(bool), array.size or 1)
    is_whole = array.dtype.kind in "biu" and (array.size or name == "blocks")
    if not is_whole or array.min(initial=0) < 0 or int(array.max(initial=0)) >> field.bits:
        raise UsageError(f"{name} must be one or more whole numbers of {field.bits} bits")
    return array.astype(field.dtype, copy=False)


def _is_sent(design: Design, beats: Beats) -> NDArray[np.bool_]:
    if not design.packets:
        return np.ones(len(beats["last"]), bool)
    last = beats["last"].reshape(-1, design.beats)
    return (last.cumsum(axis=1) == last).ravel()
