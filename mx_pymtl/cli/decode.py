"""Turn a converted file or model, ours or another's, back into floats, at one level."""

import math
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from numpy.typing import NDArray

from mx_pymtl.cli import flags
from mx_pymtl.cli.console import notice, progress_bar
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite
from mx_pymtl.files.checkpoints import find_entries, quantised_names
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, merged
from mx_pymtl.files.converted import Converted, Entry, from_contents, has_record
from mx_pymtl.files.decoded import DECODED_SUFFIXES, write_decoded
from mx_pymtl.files.model import is_model
from mx_pymtl.files.source import Source, open_source
from mx_pymtl.files.stored import Contents, Stored
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.fl.tensor import decode
from mx_pymtl.formats import INPUT_TYPES, parse_format
from mx_pymtl.harness.bulk import level_decoder
from mx_pymtl.harness.levels import LEVELS
from mx_pymtl.options import Design, Numerics, require

_HARDWARE = ("stages", "lanes", "interface", "optimize", "packets")
_INPUTS = f"{', '.join(CONTAINER_SUFFIXES)}, or a model's folder"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=_INPUTS)
    outputs = f"{', '.join(DECODED_SUFFIXES)}, or for a model a new folder"
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=outputs)
    add("--level", type=str.lower, choices=LEVELS, default="fl", help="default fl")
    add("--format", metavar="X", help="of another's checkpoint that leaves it in doubt")
    flags.add_design_flags(parser, names=("output_type", "flush_subnormals", *_HARDWARE))


def run(args: Namespace) -> int:
    output_type = "fp32" if args.output_type is None else args.output_type
    output_type = require("output type", output_type, INPUT_TYPES)
    format = None if args.format is None else parse_format(args.format)
    if not (is_model(args.input) or args.input.suffix.lower() in CONTAINER_SUFFIXES):
        raise UsageError(f"{args.input}: a converted file is one of {_INPUTS}")
    refuse_to_overwrite(args.input, [args.output])
    hardware = {key: value for key, value in flags.given_options(args).items() if key in _HARDWARE}

    def build(numerics: Numerics, output_type: str) -> Design:
        return Design(numerics, decoder=True, output_type=output_type, **hardware)

    with open_source(Reading(args.input, notice=notice)) as source:
        files = _converted_files(source, format)
        entries = [entry for file in files.values() for entry in file.entries]
        if hardware or args.level != "fl":
            for numerics in {entry.numerics for entry in entries}:
                build(numerics, output_type)  # What is not built is refused before any work.
        with progress_bar(sum(math.prod(e.blocking.grid) for e in entries), " blocks") as bar:
            decoder = level_decoder(args.level, build, bar.update)

            def load(entry: Entry) -> NDArray:
                return decode(entry.load(), output_type, decoder, bool(args.flush_subnormals))

            dtype, decoded = INPUT_TYPES[output_type].dtype, {}
            for path, file in files.items():
                parts = [
                    {e.name: Stored(e.blocking.shape, dtype, partial(load, e))}
                    for e in file.entries
                ]
                decoded[path] = Contents(merged([*parts, file.rest.arrays]), file.rest.metadata)
            if source.model:
                source.model.write(args.output, decoded, notice)
            else:
                write_decoded(args.output, decoded[source.path])
    print("wrote", args.output)
    return 0


def _converted_files(source: Source, format: str | None) -> dict[Path, Converted]:
    if any(map(has_record, source.files.values())):
        files = {
            path: from_contents(contents, path) if has_record(contents) else Converted([], contents)
            for path, contents in source.files.items()
        }
    else:
        files = _checkpoint_files(source, format)
    found = sorted({entry.numerics.format for file in files.values() for entry in file.entries})
    if format and format not in found:
        raise UsageError(f"{source.path} holds {' and '.join(found)}, not --format {format}")
    return files


def _checkpoint_files(source: Source, format: str | None) -> dict[Path, Converted]:
    """A weight goes to the shard of its elements; its scales may lie in another."""
    entries = find_entries(source.arrays, format)
    used = {key for keys in entries for key in keys}
    others = [name for name in quantised_names(source.arrays) if name not in used]
    if not entries:
        cause = f"{others[0]!r} is not MX, or lacks its scales" if others else "it has no MX weight"
        raise UsageError(f"{source.path} records no options of `mx-pymtl convert`, and {cause}")
    if others:
        notice(f"tensors that are copied still quantised: {len(others)}, such as {others[0]!r}")
    if source.model and source.model.says_quantised():
        notice("config.json is copied as it is; delete its quantization_config to load the floats")
    files = {}
    for path, contents in source.files.items():
        own = [entry for keys, entry in entries.items() if keys[0] in contents.arrays]
        rest = {name: array for name, array in contents.arrays.items() if name not in used}
        files[path] = Converted(own, Contents(rest, contents.metadata))
    return files
