"""The rows of a stimulus as beats of lanes, and the beats that should come out."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.fields import Field, input_fields, output_fields
from mx_pymtl.harness import golden
from mx_pymtl.harness.keep import kept_bytes, kept_lanes
from mx_pymtl.harness.stimulus import PLURALS, Beats, Stimulus
from mx_pymtl.options import Design

_OPTIONAL = (*PLURALS.values(), "random_bits", "keep")


def results_of(design: Design, given: Beats) -> Beats:
    """The beats that come out for the `whole_blocks` that are `given`."""
    numerics = design.numerics
    data_in, data_out = input_fields(design)[0], output_fields(design)[0]
    is_sent, data, made = sent_beats(design, given), given[data_in.name], dict(given)
    if design.packets:
        kept = kept_lanes(given["keep"], data_in) & is_sent[:, None]
        data, made["keep"] = data * kept, kept_bytes(kept, data_out)

    def blocks(array: NDArray) -> NDArray:
        return array.reshape(-1, numerics.block_size)

    side = (
        given[numerics.side][:: design.beats].astype(np.uint32).repeat(design.blocks)
        if numerics.side
        else None
    )
    if design.decoder:
        scales = given["scale"][:: design.beats].ravel()
        result = golden.decode(scales, blocks(data), numerics, design.float_type.name, side)
    else:
        random = blocks(given["random_bits"]).astype(np.uint16) if numerics.random_bits else None
        scales, result = golden.encode(blocks(data), numerics, side, random)
        made["scale"] = scales.repeat(design.beats).reshape(-1, *output_fields(design)[1].shape)
    made[data_out.name] = result.reshape(-1, design.lanes)
    return {field.name: made[field.name][is_sent] for field in output_fields(design)}


def whole_blocks(design: Design, stimulus: Stimulus) -> Beats:
    """Every beat of every row, even those that a tlast cuts off. Zeros fill a last beat."""
    data, *others = input_fields(design)
    blocks, size = np.asarray(stimulus.blocks), design.numerics.block_size
    legal = [data.dtype, *[design.float_type.dtype] * (not design.decoder)]
    if blocks.dtype not in legal or blocks.shape[1:] != (size,):
        raise UsageError(
            f"blocks must be {' or '.join(map(str, legal))} in rows of {size}; "
            f"got {blocks.dtype} in shape {blocks.shape}"
        )
    blocks = np.ascontiguousarray(blocks).view(data.dtype)
    if missing := -len(blocks) % design.blocks:
        blocks = np.pad(blocks, [(0, missing), (0, 0)])
    beats = {data.name: blocks.reshape(-1, design.lanes)}
    if design.decoder:
        _integers(data, "blocks", blocks)
    names = {PLURALS.get(field.name, field.name): field for field in others}
    for name in _OPTIONAL:
        if name not in names and getattr(stimulus, name) is not None:
            raise UsageError(f"{name} must be left out: the design has no such input")
    for name, field in names.items():
        pattern = _integers(field, name, getattr(stimulus, name, stimulus._others.get(name)))
        copies = design.beats if field.per_block else 1
        # The blocks of a beat share the side of its first.
        sharing = design.blocks if field.per_block and not field.count else 1
        shape = (len(beats[data.name]) // copies * sharing, *field.shape)
        repeats = -(-int(np.prod(shape)) // pattern.size)
        filled = np.tile(pattern.ravel(), repeats)[: np.prod(shape)].reshape(shape)
        beats[field.name] = filled[::sharing].repeat(copies, axis=0)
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


def sent_beats(design: Design, beats: Beats) -> NDArray[np.bool_]:
    if not design.packets:
        return np.ones(len(beats["last"]), bool)
    last = beats["last"].reshape(-1, design.beats)
    return (last.cumsum(axis=1) == last).ravel()
