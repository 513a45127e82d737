"""The stimuli that `verify` runs: generated corner cases, a file of floats, or a counterexample."""

import json
from argparse import Namespace
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.cli import flags, input_flags
from mx_pymtl.errors import UsageError
from mx_pymtl.files.inputs import InputTensor
from mx_pymtl.files.lines import read_text
from mx_pymtl.fl.blocks import encode_blocks
from mx_pymtl.harness.cases import corner_stimulus, with_stalls
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.stimulus import Stimulus
from mx_pymtl.tensors.tensor import convert
from mx_pymtl.units.assembly import arithmetic_of

GENERATED_BLOCKS = 200
_SAVED = ("blocks", "scales", "format_codes", "tensor_scales", "random_bits")


def stimuli_from(args: Namespace, defaults: dict[str, str]) -> dict[Design, Stimulus]:
    """Return the stimulus that `verify` runs on each design, with stalls.

    A file of several input types needs a design for each type.
    """
    design = flags.design_from(args, **defaults)
    if args.tensor_scale is not None and not design.numerics.is_nvfp4:
        raise UsageError("--tensor-scale needs format nvfp4")
    if design.dot and (args.input or args.tensor_scale is not None):
        raise UsageError(
            "verify generates a dot product's inputs; leave out the input file and --tensor-scale"
        )
    if args.input is None and args.shape is not None:
        raise UsageError("--shape is for a .bin, and no file was given")
    if args.input is None:
        stimulus = corner_stimulus(design, args.blocks or GENERATED_BLOCKS, args.seed)
        if args.tensor_scale is not None:
            stimulus = replace(stimulus, tensor_scales=_bits_of(args.tensor_scale))
        work = {design: stimulus}
    elif args.input.suffix.lower() == ".json":
        stalled = with_stalls(design, _saved(args, design), args.seed)
        # Cutting the counterexample's block short would hide the fault.
        return {design: replace(stalled, last=(False,), keep=None, lengths=None)}
    else:
        work = _from_floats(args, defaults)
    return {design: with_stalls(design, given, args.seed) for design, given in work.items()}


def _saved(args: Namespace, design: Design) -> Stimulus:
    try:
        arrays = dict(json.loads(read_text(args.input)))
        blocks = np.array(arrays.pop("blocks"), arithmetic_of(design).inputs[0].dtype)
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise UsageError(f"{args.input} is not a counterexample of this design: {error}") from None
    if unknown := set(arrays) - set(_SAVED):
        raise UsageError(f"{args.input} may hold {', '.join(_SAVED)}; it has {min(unknown)!r}")
    return Stimulus(blocks, **arrays)


def _from_floats(args: Namespace, defaults: dict[str, str]) -> dict[Design, Stimulus]:
    parts: dict[Design, list[dict[str, NDArray]]] = defaultdict(list)
    with input_flags.inputs_from(args, args.input_type) as tensors:
        for tensor in tensors:
            design = flags.design_from(args, input_type=tensor.input_type, **defaults)
            if args.blocks is None or sum(len(p["blocks"]) for p in parts[design]) < args.blocks:
                parts[design].append(_arrays_of(tensor, design, args))
    work = {}
    for design, each in parts.items():
        arrays: dict[str, Any] = {
            name: np.concatenate([part[name] for part in each])[: args.blocks] for name in each[0]
        }
        if len(arrays["blocks"]):
            work[design] = Stimulus(**arrays)
    if not work:
        raise UsageError(f"{args.input} holds no values, so there is nothing to check")
    return work


def _arrays_of(tensor: InputTensor, design: Design, args: Namespace) -> dict[str, NDArray]:
    """Return the arrays of a simulation's stimulus, from one tensor of the user's file.

    A decoder gets the converted blocks.

    Format codes and random bits are drawn from the seed.
    """
    numerics, values = replace(design.numerics, input_type=tensor.input_type), tensor.load()
    blocks = tensor.blocking(args.axis, numerics.block_size).split(values.view(numerics.input.word))
    arrays, side, random = {"blocks": blocks}, None, np.random.default_rng(args.seed)
    if numerics.has_format_code:
        side = random.choice([element.code for element in numerics.formats], len(blocks))
    elif numerics.is_nvfp4:
        own = convert(values, numerics, args.axis).tensor_scale
        side = _bits_of(own if args.tensor_scale is None else args.tensor_scale).repeat(len(blocks))
    if side is not None:
        arrays[f"{numerics.side}s"] = side = side.astype(np.uint32)
    if numerics.random_bits:
        arrays["random_bits"] = random.integers(1 << numerics.random_bits, size=blocks.shape)
    if design.decoder:
        arrays["scales"], arrays["blocks"] = encode_blocks(blocks, numerics, side)
    return arrays


def _bits_of(tensor_scale: Any) -> NDArray[np.uint32]:
    with np.errstate(all="ignore"):
        return np.array([tensor_scale], np.float32).view(np.uint32)
