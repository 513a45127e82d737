"""Turning the rows of a stimulus into beats of lanes, and finding a beat's row again."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.beats import Beats, count_of, selected
from mx_pymtl.spec.fields import Field, named
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.stimulus import PLURALS, Stimulus
from mx_pymtl.units.arithmetic import Arithmetic

_OPTIONAL = (
    "scales", "format_codes", "tensor_scales", "random_bits", "keep", "b_blocks", "b_scales",
    "addends",
)  # fmt: skip
_MOST_BEATS_SHOWN = 16


def whole_blocks(arithmetic: Arithmetic, stimulus: Stimulus) -> Beats:
    """Turn a stimulus into input beats, even those after a tlast. Zeros fill a last beat."""
    data, *others = arithmetic.inputs
    blocks = np.asarray(stimulus.blocks)
    size, floats = arithmetic.block_size, arithmetic.input_floats
    legal = [data.dtype, floats.dtype] if floats else [data.dtype]
    if blocks.dtype not in legal or blocks.shape[1:] != (size,):
        raise UsageError(
            f"blocks must be {' or '.join(map(str, legal))} in rows of {size}; "
            f"got {blocks.dtype} in shape {blocks.shape}"
        )
    blocks = np.ascontiguousarray(blocks).view(data.dtype)
    if missing := -len(blocks) % arithmetic.blocks:
        blocks = np.pad(blocks, [(0, missing), (0, 0)])
    beats = {data.name: blocks.reshape(-1, arithmetic.lanes)}
    if not floats:
        _integers(data, "blocks", blocks)
    names = {PLURALS.get(field.name, field.name): field for field in others}
    for name in _OPTIONAL:
        if name not in names and getattr(stimulus, name) is not None:
            raise UsageError(f"{name} must be left out: the design has no such input")
    for name, field in names.items():
        given: Any = getattr(stimulus, name, stimulus._others.get(name))
        if name == "b_blocks" and np.shape(given)[-1:] != (size,):
            raise UsageError(f"b_blocks must be given in rows of {size}")
        if field.float_type:
            given = _bits_of_floats(name, given, field.float_type)
        pattern = _integers(field, name, given)
        copies = arithmetic.beats if field.per_block else 1
        # The blocks of a beat share the side input of its first.
        sharing = arithmetic.blocks if field.per_block and not field.count else 1
        shape = (len(beats[data.name]) // copies * sharing, *field.shape)
        repeats = -(-int(np.prod(shape)) // pattern.size)
        filled = np.tile(pattern.ravel(), repeats)[: np.prod(shape)].reshape(shape)
        beats[field.name] = filled[::sharing].repeat(copies, axis=0)
    if arithmetic.reduces:
        # The beats of an unfinished packet would give no result to check.
        beats["last"][-1:] = 1
    return beats


def sent_beats(arithmetic: Arithmetic, whole: Beats) -> NDArray[np.bool_]:
    """Return which of a stimulus's beats are really sent. With packets, those after a block's tlast
    are not.
    """
    if not named(arithmetic.inputs, "keep"):
        return np.ones(count_of(whole), bool)
    last = whole["last"].reshape(-1, arithmetic.beats)
    return (last.cumsum(axis=1) == last).ravel()


def answered_beats(arithmetic: Arithmetic, whole: Beats) -> NDArray[np.intp]:
    """Return the number of each beat of a stimulus for which a beat comes out."""
    return np.flatnonzero(whole["last"] if arithmetic.reduces else sent_beats(arithmetic, whole))


def locate(own: Arithmetic, stimulus: Stimulus, array: str, index: list[int], text: str) -> str:
    """Return a mismatch report: the block and the lane of a wrong result, `text`, and that block's
    inputs.
    """
    whole = whole_blocks(own, stimulus)
    answered = answered_beats(own, whole)
    if own.reduces:
        return _packet_report(own, whole, answered, index[0], text)
    row, part = divmod(int(answered[index[0]]), own.beats)
    inputs = selected(whole, slice(row * own.beats, (row + 1) * own.beats))
    blocks = inputs.pop(own.inputs[0].name).reshape(own.blocks, -1)
    block, lane = index[-1] if array == "scales" and own.blocks > 1 else 0, ""
    if array == own.outputs[0].name and own.outputs[0].count == own.lanes:
        block, position = divmod(part * own.lanes + index[1], own.block_size)
        word = blocks[block, position : position + 1]
        lane = f", lane {position}, input 0x{_listing(word)}"
        if own.input_floats:
            lane += f" ({float(word.view(own.input_floats.dtype)[0]):.9g})"
    lines = [f"block {row * own.blocks + block}{lane}: {text}"]
    lines.append(f"  block: {_listing(blocks[block])}")
    for field in own.inputs[1:]:
        if field.name != "last" or own.reads_last:
            beats = inputs[field.name]
            lines.append(f"  {field.name}: {_listing(beats[:1] if field.per_block else beats)}")
    return "\n".join(lines)


def _packet_report(own: Arithmetic, whole: Beats, ends: NDArray, packet: int, text: str) -> str:
    """Return a mismatch report for the one result of a packet, with the inputs of its beats.

    `ends` has the number of each packet's last beat.
    """
    first, last = int(ends[packet - 1]) + 1 if packet else 0, int(ends[packet])
    lines = [f"packet {packet}, beats {first} to {last}: {text}"]
    shown = range(first, last + 1)[-_MOST_BEATS_SHOWN:]
    if shown.start > first:
        lines.append(f"  (only the last {len(shown)} beats are shown)")
    names = [field.name for field in own.inputs if field.name != "last"]
    for beat in shown:
        inputs = (f"{name} {_listing(whole[name][beat : beat + 1])}" for name in names)
        lines.append(f"  beat {beat}: {', '.join(inputs)}")
    return "\n".join(lines)


def _bits_of_floats(name: str, given: ArrayLike, kind: InputType) -> NDArray:
    """Return the bits of floats of exactly the type `kind`. Integers are bits already."""
    array = np.asarray(given)
    if array.dtype.kind in "biu":
        return array
    if array.dtype != kind.dtype:
        raise UsageError(f"{name} must be given as {np.dtype(kind.dtype)}, or as their bits")
    return array.view(kind.word)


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


def _listing(words: NDArray) -> str:
    return " ".join(f"{word:0{2 * words.itemsize}x}" for word in words.ravel())
