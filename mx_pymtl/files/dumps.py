"""Reading and writing a raw dump of floats: little-endian values, with no header."""

import math
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.errors import UsageError
from mx_pymtl.files.stored import Stored, reading
from mx_pymtl.files.text.reading import Reading
from mx_pymtl.tensors.arrays import input_type_of

# These formats are often saved as .bin too. Any bytes would pass for floats, so look for them.
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, such as a PyTorch checkpoint",
    b"\x93NUMPY": "a numpy array; rename it to .npy",
}


def open_dump(given: Reading) -> Stored:
    """Return the floats in a dump. They are one flat array, unless the user gives a shape."""
    path, kind = given.path, given.kind
    with reading(path), path.open("rb") as file:
        start, size = file.read(8), path.stat().st_size
    for signature, what in _SIGNATURES.items():
        if start.startswith(signature):
            raise UsageError(f"{path} is not a dump of floats, but {what}")
    if given.input_type is None:
        raise UsageError(f"{path} does not say which floats it holds: give --input-type")
    count, spare = divmod(size, kind.bits // 8)
    if spare:
        raise UsageError(f"{path} has {size} bytes, which is not a whole number of {kind.name}")
    shape = (count,) if given.shape is None else given.shape
    if math.prod(shape) != count:
        raise UsageError(f"{path} holds {count} {kind.name} values; --shape has {math.prod(shape)}")

    def load() -> NDArray:
        with reading(path):
            words = np.fromfile(path, np.dtype(kind.word).newbyteorder("<"), count)
            return words.astype(kind.word, copy=False).view(kind.dtype).reshape(shape)

    return Stored(shape, kind.dtype, load)


def write_dump(file: BinaryIO, array: NDArray) -> None:
    word = np.dtype(input_type_of(array).word)
    file.write(array.view(word).astype(word.newbyteorder("<"), copy=False).tobytes())
