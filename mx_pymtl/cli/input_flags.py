"""The flags that say how to read a file of floats."""

import math
import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import AbstractContextManager

from mx_pymtl.cli.console import notice
from mx_pymtl.files.inputs import InputTensor, open_inputs
from mx_pymtl.files.text.reading import DECIMAL_MARKS, RADIXES, Reading

_RADIX_NUMBERS = {str(base): name for name, base in RADIXES.items()}
# Every release of numpy takes these. A shape with a zero in it could otherwise claim anything.
_MOST_DIMENSIONS, _MOST_VALUES = 30, 2**56


def add_input_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("input file").add_argument
    axis = "the axis to cut into blocks, or flat to flatten the array first (default -1)"
    add("--axis", type=axis_of, default=-1, help=axis)
    tensors = "use only the tensors whose names match; may be repeated"
    add("--tensor", action="append", default=[], metavar="GLOB", help=tensors)
    mark = "the decimal mark of a text file, if the text could be read either way"
    add("--decimal", type=str.lower, choices=DECIMAL_MARKS, help=mark)
    add(
        "--radix",
        type=lambda text: _RADIX_NUMBERS.get(text, text.lower()[:3]),
        choices=RADIXES,
        help="whether a text file holds decimal numbers, or floats' bits in hex or binary",
    )
    column = "read one column of a table: give its heading, or its number counted from 1"
    add("--column", metavar="NAME", help=column)
    shape = "the shape of a .bin file of raw floats, as in 64x128 (default: flat)"
    add("--shape", type=shape_of, metavar="SHAPE", help=shape)


def reading_from(args: Namespace, input_type: str | None) -> Reading:
    text = args.decimal, args.radix, args.column
    return Reading(args.input, input_type, *text, notice, args.shape)


def inputs_from(
    args: Namespace, input_type: str | None
) -> AbstractContextManager[list[InputTensor]]:
    return open_inputs(patterns=args.tensor, **vars(reading_from(args, input_type)))


def axis_of(text: str) -> int | None:
    try:
        return None if text.lower() == "flat" else int(text)
    except ValueError:
        raise ArgumentTypeError(f"must be a whole number or flat; got {text!r}") from None


def shape_of(text: str) -> tuple[int, ...]:
    if text.lower() == "scalar":
        return ()
    if not re.fullmatch(r"\d+([x,]\d+)*", text, re.ASCII):
        raise ArgumentTypeError(f"must be whole numbers, as in 64x128; got {text!r}")
    shape = tuple(map(int, re.split("[x,]", text)))
    if len(shape) > _MOST_DIMENSIONS or math.prod(filter(None, shape)) > _MOST_VALUES:
        raise ArgumentTypeError(f"is too large for an array; got {text[:60]!r}")
    return shape
