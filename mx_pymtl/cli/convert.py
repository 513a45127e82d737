"""Convert a file of floats, or a whole model, to MX."""

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.cli import flags, input_flags
from mx_pymtl.cli.console import notice, print_table, progress_bar
from mx_pymtl.errors import UsageError
from mx_pymtl.files.atomic import refuse_to_overwrite, replacing_all
from mx_pymtl.files.containers import CONTAINER_SUFFIXES, write_container
from mx_pymtl.files.converted import Converted, Entry, to_contents
from mx_pymtl.files.inputs import InputTensor, Selection, select
from mx_pymtl.files.model import is_model
from mx_pymtl.files.raw import RAW_SUFFIX, is_raw, raw_paths, write_raw
from mx_pymtl.files.source import INPUT_SUFFIXES, Source, open_source
from mx_pymtl.files.stored import Contents
from mx_pymtl.fl.floats import Words
from mx_pymtl.spec.design import Design
from mx_pymtl.spec.layouts import PLANES
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import DOT_OPTIONS
from mx_pymtl.tensors.accuracy import Accuracy
from mx_pymtl.tensors.blocking import Blocking
from mx_pymtl.tensors.engine import Meter
from mx_pymtl.tensors.tensor import MxTensor, check_extras, convert, draw_random

USAGE = "IN -o OUT [options]"
EXAMPLES = {
    "Convert a file of weights to MXFP4": "convert w.safetensors -o mx.safetensors --format e2m1",
    "Send an array through the generated Verilog": "convert w.npy -o mx.npz --level verilog",
}
_OUTPUTS = f"{', '.join(CONTAINER_SUFFIXES)}, .hex or {RAW_SUFFIX}"
_WASTEFUL_PADDING = 1 / 4


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    inputs = f"a model's folder, or a file: {', '.join(INPUT_SUFFIXES)}"
    add("input", type=Path, metavar="IN", help=inputs)
    outputs = (
        f"a new folder if IN is a model, or else a file: {_OUTPUTS}. "
        "NAME.hex writes the test vectors NAME_stimulus.hex and NAME_expected.hex. "
        "NAME.bin writes one tensor's bytes in the memory layout that --layout names."
    )
    add("-o", "--output", type=Path, required=True, metavar="OUT", help=outputs)
    flags.add_level_flag(parser)
    keeps = (
        "copy the tensors that are not converted. Without --tensor, this converts the float "
        "tensors that have two or more dimensions."
    )
    add("--keep-rest", action="store_true", help=keeps)
    copies = "copy the tensors whose names match, and do not convert them; implies --keep-rest"
    add("--exclude", action="append", default=[], metavar="GLOB", help=copies)
    scale = "the tensor scale of nvfp4 (default: computed from each tensor)"
    add("--tensor-scale", type=float, metavar="SCALE", help=scale)
    add("--seed", type=flags.at_least(0), help="the seed of stochastic rounding (default 0)")
    input_flags.add_input_flags(parser)
    flags.add_design_flags(parser, hidden=("decoder", "output_type", *DOT_OPTIONS))


def run(args: Namespace) -> int:
    # A bad option is reported before any file is read.
    if any(getattr(args, name) for name in DOT_OPTIONS):
        raise UsageError("convert has no dot product; in Python, use mx_pymtl.dot")
    if args.decoder or args.output_type:
        raise UsageError("convert takes no --decoder or --output-type; use `mx-pymtl decode`")
    design = flags.design_from(args)
    check_extras(design.numerics, args.tensor_scale, args.seed)
    keep_rest = args.keep_rest or bool(args.exclude) or is_model(args.input)
    outputs = [args.output]
    if not is_model(args.input):
        outputs = _output_paths(args.output, design, keep_rest)
    refuse_to_overwrite(args.input, outputs)

    reading = input_flags.reading_from(args, args.input_type)
    with open_source(reading) as source:
        selection = Selection(args.tensor, args.exclude, keep_rest, args.axis)
        tensors = select(source, reading, selection)
        if not keep_rest and (left := len(source.arrays) - len(tensors)):
            notice(f"left out {left} of {len(source.arrays)} tensors; --keep-rest copies them")
        is_packet = is_raw(args.output) and not source.model
        if is_packet and len(tensors) > 1:
            raise UsageError(f"{RAW_SUFFIX} holds one tensor, not {len(tensors)}: pass --tensor")
        job = _Job(args, tensors)
        with progress_bar(job.blocks, " blocks") as bar:
            job.progress = bar.update
            if is_packet:
                _write_packet(args.output, design, *job.entries())
            elif len(outputs) == 1:
                _write_tensors(args.output, source, job.entries(), keep_rest)
            else:
                _write_hex(outputs, job)
    job.summarise()
    print("wrote", *outputs)
    return 0


class _Job:
    """One run of the `convert` command. It converts tensors, and records their errors."""

    def __init__(self, args: Namespace, tensors: list[InputTensor]) -> None:
        self.args, self.tensors = args, tensors
        designs = {t.input_type: flags.design_from(args, input_type=t.input_type) for t in tensors}
        self.numerics = {kind: design.numerics for kind, design in designs.items()}
        self.designs = {design.numerics: design for design in designs.values()}
        size = designs[tensors[0].input_type].numerics.block_size
        self.blockings = {tensor.name: tensor.blocking(args.axis, size) for tensor in tensors}
        self.blocks = sum(math.prod(blocking.grid) for blocking in self.blockings.values())
        self.progress: Callable[[int], object] = lambda blocks: None
        self.accuracies: dict[str | None, Accuracy] = {}
        for tensor in tensors:
            _warn_of_padding(tensor.label, self.blockings[tensor.name])

    def entries(self) -> list[Entry]:
        def load(tensor: InputTensor) -> MxTensor:
            return self.convert(tensor, tensor.load(), self.random(tensor), self.args.axis)

        return [
            Entry(t.name, self.numerics[t.input_type], self.blockings[t.name], partial(load, t))
            for t in self.tensors
        ]

    def random(self, tensor: InputTensor) -> Words | None:
        numerics = self.numerics[tensor.input_type]
        return draw_random(numerics, tensor.shape, self.args.seed, tensor.name)

    def convert(
        self, tensor: InputTensor, array: NDArray, random: Words | None, axis: int | None
    ) -> MxTensor:
        numerics, g = self.numerics[tensor.input_type], self.args.tensor_scale
        meter = Meter()
        if self.args.level != "fl":
            # The simulators take longer to import than most files take to convert.
            from mx_pymtl.harness.bulk import level_encoder

            meter.level = level_encoder(self.args.level, self.designs.__getitem__, self.progress)
        result = convert(array, numerics, axis, meter, tensor_scale=g, random=random)
        self.progress(0 if meter.level else result.scales.size)
        self.accuracies[tensor.name] = meter.accuracy
        return result

    def summarise(self) -> None:
        rows: list[tuple[object, ...]] = [("tensor", "shape", "SNR dB", "clipped", "to zero")]
        for tensor in self.tensors:
            name = self.args.input.name if tensor.name is None else tensor.name
            accuracy, size = self.accuracies[tensor.name], math.prod(tensor.shape) or 1
            snr = "-" if accuracy.snr_db is None else f"{accuracy.snr_db:.1f}"
            shares = (f"{n / size:.2%}" for n in (accuracy.clipped, accuracy.zeroed))
            rows.append((name, "x".join(map(str, tensor.shape)) or "scalar", snr, *shares))
            if count := accuracy.nonfinite_blocks:
                notice(f"{name}: blocks with NaN or infinity, left out of its figures: {count}")
            if count := accuracy.overflowed:
                advice = "There is no SNR after an overflow. --scale-rule rceil avoids overflow"
                notice(f"{name}: values that overflowed to NaN or infinity: {count}. {advice}")
        print_table(rows)


def _output_paths(output: Path, design: Design, keep_rest: bool) -> list[Path]:
    if output.suffix.lower() in CONTAINER_SUFFIXES:
        return [output]
    if (suffix := output.suffix.lower()) not in (".hex", RAW_SUFFIX):
        raise UsageError(f"cannot write {output}: an output is {_OUTPUTS}")
    if keep_rest:
        advice = "drop --keep-rest and --exclude"
        raise UsageError(f"{suffix[1:]} files hold converted tensors only: {advice}")
    if suffix == RAW_SUFFIX:
        if not design.packs:
            raise UsageError(f"{RAW_SUFFIX} needs --layout planes, inline or gguf")
        return raw_paths(output, design.layout)
    parts = ["stimulus", "expected"]
    if design.layout == PLANES:
        parts.append("scale_expected")
    return [output.with_stem(f"{output.stem}_{part}") for part in parts]


def _warn_of_padding(label: str, blocking: Blocking) -> None:
    if blocking.padding <= _WASTEFUL_PADDING:
        return
    others = [replace(blocking, axis=axis) for axis in reversed(range(len(blocking.shape)))]
    best = min(others, key=lambda other: other.padding, default=blocking)
    if best.padding > _WASTEFUL_PADDING or max(blocking.shape) == math.prod(blocking.shape):
        best = replace(blocking, axis=None)
    if best.padding < blocking.padding:
        axis = "flat" if best.axis is None else best.axis
        notice(
            f"{label}: {blocking.padding:.0%} of its blocks is padding; "
            f"with --axis {axis} it is {best.padding:.0%}"
        )


def _write_tensors(output: Path, source: Source, entries: list[Entry], keep_rest: bool) -> None:
    names, files = {entry.name for entry in entries}, {}
    for path, contents in source.files.items():
        rest = {n: array for n, array in contents.arrays.items() if keep_rest and n not in names}
        own = [entry for entry in entries if entry.name in contents.arrays]
        converted = Converted(own, Contents(rest, contents.metadata))
        files[path] = to_contents(converted, path if source.model else output)
    if source.model:
        source.model.write(output, files, notice)
    else:
        write_container(output, files[source.path])


def _write_packet(output: Path, design: Design, entry: Entry) -> None:
    """Write one tensor as raw bytes. The file cannot name its format, so print how to decode it."""
    tensor = entry.load()
    write_raw(output, design.layout, tensor.to_packet(design.layout))
    numerics, axis = tensor.numerics, "flat" if tensor.axis is None else tensor.axis
    own = Numerics(numerics.format, profile=numerics.profile, block_size=numerics.block_size)
    shape = "x".join(map(str, tensor.shape)) or "scalar"
    words = f"{Design(own, layout=design.layout).flags()} --shape {shape}"
    if axis != -1:
        words += f" --axis {axis}"
    if numerics.is_nvfp4:
        words += f" --tensor-scale {tensor.tensor_scale or 0:.9g}"
    notice(f"to decode it, give {words}")


def _write_hex(paths: list[Path], job: _Job) -> None:
    # This imports PyMTL3, which takes longer than most files take to convert.
    from mx_pymtl.files.hex_text import write_beats, write_packet_beats

    if len(job.designs) > 1:
        raise UsageError("hex files hold one input type: pass --input-type or --tensor")
    (design,) = job.designs.values()

    def whole_beats(blocking: Blocking, array: NDArray) -> NDArray:
        blocks = blocking.split(array)
        # With a layout, tkeep marks the blocks of a last beat.
        missing = 0 if design.packs else -len(blocks) % design.blocks
        return np.pad(blocks, [(0, missing), (0, 0)]) if missing else blocks

    with replacing_all(paths) as files:
        for tensor in job.tensors:
            # Hardware converts the padding too, and in the paper profile not always to zero.
            split, random = partial(whole_beats, job.blockings[tensor.name]), job.random(tensor)
            blocks, random = split(tensor.load()), None if random is None else split(random)
            result = job.convert(tensor, blocks, random, -1)
            write = write_packet_beats if design.packs else write_beats
            write(files, design, blocks, random, result)
