"""Turn an MX file or model back into floats.

The input may come from `mx-pymtl convert`, or from another library's checkpoint.
"""

import math
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.cli import flags
from mx_pymtl.cli.console import notice, progress_bar
from mx_pymtl.cli.input_flags import axis_of, shape_of
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite
from mx_pymtl.files.checkpoints.gguf_files import GGUF_SUFFIX, read_gguf
from mx_pymtl.files.checkpoints.reader import read_checkpoint
from mx_pymtl.files.checkpoints.schemes import remark_on_bytes
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, merged
from mx_pymtl.files.converted import Converted, Entry, from_contents, has_record
from mx_pymtl.files.decoded import DECODED_SUFFIXES, write_decoded
from mx_pymtl.files.model import Model, is_model
from mx_pymtl.files.raw import RAW_SUFFIX, is_raw, raw_paths, read_raw
from mx_pymtl.files.source import open_source
from mx_pymtl.files.stored import Contents, Stored
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.fl.blocks import Decoder
from mx_pymtl.spec.design import HARDWARE_OPTIONS, Design
from mx_pymtl.spec.formats import INPUT_TYPES, parse_format
from mx_pymtl.spec.layouts import MEMORY_LAYOUTS
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import DOT_OPTIONS, require
from mx_pymtl.tensors import engine
from mx_pymtl.tensors.tensor import MxTensor, decode

USAGE = "IN -o OUT [options]"
EXAMPLES = {
    "Decode a converted file to BF16": "decode mx.npz -o back.safetensors --output-type bf16",
    "Decode the bytes that a DMA wrote": "decode w.bin -o back.npy --format e2m1 --layout inline",
}
_NOT_OFFERED = ("decoder", "output_type", *DOT_OPTIONS)
_HARDWARE = [name for name in HARDWARE_OPTIONS if name not in _NOT_OFFERED]
# A converted file records these, and the bytes of a packet do not.
_RECORDED = ("profile", "block_size", "shape", "axis", "tensor_scale")
_SUFFIXES = (*CONTAINER_SUFFIXES, GGUF_SUFFIX, RAW_SUFFIX)
_INPUTS = f"{', '.join(_SUFFIXES)}, or a model's folder"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=f"the MX data: {_INPUTS}")
    outputs = f"a new folder if IN is a model, or else a file: {', '.join(DECODED_SUFFIXES)}"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=outputs)
    flags.add_level_flag(parser)
    formats = "the format of the elements, if IN is a .bin or a checkpoint that does not name it"
    add("--format", metavar="FORMAT", help=formats)
    accepts = "ignore this setting in a checkpoint's config; may be repeated"
    add("--accept-setting", action="append", default=[], metavar="NAME", help=accepts)
    add = parser.add_argument_group(
        "a .bin input, which also needs --format and --layout"
    ).add_argument
    shape = "the tensor's shape, as in 64x128, or scalar (default: one row of whole blocks)"
    add("--shape", type=shape_of, metavar="SHAPE", help=shape)
    axis = "the axis that was cut into blocks, or flat (default -1)"
    add("--axis", type=axis_of, default=SUPPRESS, help=axis)
    add("--tensor-scale", type=float, metavar="SCALE", help="the tensor scale of nvfp4")
    names = ("output_type", "flush_subnormals", *_HARDWARE, *_RECORDED)
    flags.add_design_flags(parser, names=names)


def run(args: Namespace) -> int:
    output_type = "fp32" if args.output_type is None else args.output_type
    output_type = require("output type", output_type, INPUT_TYPES)
    format = None if args.format is None else parse_format(args.format)
    if not (is_model(args.input) or args.input.suffix.lower() in _SUFFIXES):
        raise UsageError(f"{args.input}: a converted file is one of {_INPUTS}")
    refuse_to_overwrite(args.input, [args.output])
    recorded = [name for name in _RECORDED if vars(args).get(name) is not None]
    recorded += ["axis"] if "axis" in args else []
    if recorded and not is_raw(args.input):
        flag = recorded[0].replace("_", "-")
        raise UsageError(f"--{flag} is for a {RAW_SUFFIX}; {args.input} has its own")
    hardware = {key: value for key, value in flags.given_options(args).items() if key in _HARDWARE}

    def build(numerics: Numerics, output_type: str) -> Design:
        return Design(numerics, decoder=True, output_type=output_type, **hardware)

    with _opened(args, format) as (files, model):
        entries = [entry for file in files.values() for entry in file.entries]
        found = sorted({entry.numerics.format for entry in entries})
        if format and format not in found:
            raise UsageError(f"{args.input} holds {' and '.join(found)}, not --format {format}")
        if hardware.keys() - {"layout"} or args.level != "fl":
            for numerics in {entry.numerics for entry in entries}:
                build(numerics, output_type)  # What is not built is refused before any work.
        with progress_bar(sum(math.prod(e.blocking.grid) for e in entries), " blocks") as bar:
            decoder = _decoder_at(args.level, build, bar.update)

            def load(entry: Entry) -> NDArray:
                _remark_on_nans(entry.name or args.input.name, tensor := entry.load())
                return decode(tensor, output_type, decoder, bool(args.flush_subnormals))

            dtype, decoded = INPUT_TYPES[output_type].dtype, {}
            for path, file in files.items():
                parts = [
                    {e.name: Stored(e.blocking.shape, dtype, partial(load, e))}
                    for e in file.entries
                ]
                decoded[path] = Contents(merged([*parts, file.rest.arrays]), file.rest.metadata)
            if model:
                model.write(args.output, decoded, notice)
            else:
                write_decoded(args.output, decoded[args.input])
    print("wrote", args.output)
    return 0


def _decoder_at(
    level: str, build: Callable[..., Design], progress: Callable[[int], object]
) -> Decoder:
    if level != "fl":
        # The simulators take longer to import than most files take to decode.
        from mx_pymtl.harness.bulk import level_decoder

        return level_decoder(level, build, progress)

    def in_software(scales: NDArray, *rest: Any) -> NDArray:
        words = engine.decode(scales, *rest)
        progress(len(scales))
        return words

    return in_software


@contextmanager
def _opened(
    args: Namespace, format: str | None
) -> Iterator[tuple[dict[Path, Converted], Model | None]]:
    if is_raw(path := args.input):
        _refuse_accepted_settings(args)
        yield {path: _from_packet(args, format)}, None
        return
    if path.suffix.lower() == GGUF_SUFFIX and not path.is_dir():
        _refuse_accepted_settings(args)
        yield {path: read_gguf(path, args.output, notice)}, None
        return
    with open_source(Reading(path, notice=notice)) as source:
        if any(map(has_record, source.files.values())):
            _refuse_accepted_settings(args)
            files = {
                shard: from_contents(held, shard) if has_record(held) else Converted([], held)
                for shard, held in source.files.items()
            }
            remark_on_bytes(merged(file.rest.arrays for file in files.values()), notice)
        else:
            files = read_checkpoint(source, format, args.accept_setting, notice)
        yield files, source.model


def _refuse_accepted_settings(args: Namespace) -> None:
    if args.accept_setting:
        cause = f"is for a checkpoint's config, and {args.input} has none"
        raise UsageError(f"--accept-setting {cause}")


def _from_packet(args: Namespace, format: str | None) -> Converted:
    if format is None or args.layout is None:
        raise UsageError(f"{args.input} has no record of its options: give --format and --layout")
    numerics = Numerics(format, profile=args.profile or "ocp", block_size=args.block_size)
    layout = numerics.checked_layout(args.layout, MEMORY_LAYOUTS)
    refuse_to_overwrite(raw_paths(args.input, layout)[-1], [args.output])
    packet, axis = read_raw(args.input, layout), vars(args).get("axis", -1)
    given = {"shape": args.shape, "axis": axis, "tensor_scale": args.tensor_scale}
    tensor = MxTensor.from_packet(packet, numerics, layout, **given)
    return Converted([Entry(None, numerics, tensor.blocking, lambda: tensor)], Contents({}))


def _remark_on_nans(name: str, tensor: MxTensor) -> None:
    nan = tensor.numerics.nan_scale_bits
    if count := np.count_nonzero(tensor.scales & nan == nan):
        notice(f"{name}: blocks with a NaN scale, whose values are all NaN: {count}")
