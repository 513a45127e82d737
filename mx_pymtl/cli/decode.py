"""Turn a converted file back into float32."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mx_pymtl.files.atomic import refuse_to_overwrite
from mx_pymtl.files.converted import CONVERTED_SUFFIXES, open_converted
from mx_pymtl.files.decoded import DECODED_SUFFIXES, write_decoded


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help=", ".join(CONVERTED_SUFFIXES))
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(DECODED_SUFFIXES)
    )


def run(args: Namespace) -> int:
    refuse_to_overwrite(args.input, [args.output])
    with open_converted(args.input) as tensors:
        shapes = {entry.name: entry.blocking.shape for entry, _ in tensors}
        write_decoded(args.output, shapes, (load().dequantize() for _, load in tensors))
    print("wrote", args.output)
    return 0
