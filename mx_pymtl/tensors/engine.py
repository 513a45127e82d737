"""Converting and decoding blocks with the compiled C, or with `fl/` if there is none.

The bits are the same either way. `side` is None, or has the tensor scale's bits once for each
block.
"""

from dataclasses import dataclass, field

import numpy as np

from mx_pymtl.c.library import Sums, installed
from mx_pymtl.fl import blocks as rule
from mx_pymtl.fl import nvfp4
from mx_pymtl.fl.floats import Bytes, Words
from mx_pymtl.spec.formats import INPUT_TYPES
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.tensors.accuracy import Accuracy, accuracy_of


@dataclass
class Meter:
    """A function object that converts blocks to MX, and adds up the error in `accuracy`.

    It converts with `level` if that is given, and otherwise as `encode` does.
    """

    level: rule.Encoder | None = None
    accuracy: Accuracy = field(default_factory=Accuracy)

    def __call__(
        self, blocks: Words, numerics: Numerics, side: Words | None, random: Words | None
    ) -> tuple[Bytes, Bytes]:
        # The C library does not count overflows, so numpy measures a rule that can have them.
        if self.level is None and not numerics.overflows and (library := installed()):
            made = library.convert(blocks, numerics, _g(side), random, sums := Sums())
            self.accuracy += Accuracy(**{name: getattr(sums, name) for name, *_ in sums._fields_})
        else:
            made = (self.level or encode)(blocks, numerics, side, random)
            self.accuracy += accuracy_of(blocks, *made, numerics, side)
        return made


def encode(
    blocks: Words, numerics: Numerics, side: Words | None = None, random: Words | None = None
) -> tuple[Bytes, Bytes]:
    if library := installed():
        return library.convert(blocks, numerics, _g(side), random, None)
    return rule.encode_blocks(blocks, numerics, side, random)


def decode(
    scales: Bytes, codes: Bytes, numerics: Numerics, output_type: str, side: Words | None = None
) -> Words:
    if library := installed():
        return library.decode(scales, codes, numerics, INPUT_TYPES[output_type], _g(side))
    return rule.decode_words(scales, codes, numerics, output_type, side)


def default_tensor_scale(words: Words, numerics: Numerics) -> np.float32:
    library = installed()
    largest = (library.largest_finite if library else nvfp4.largest_finite)(words, numerics)
    return nvfp4.tensor_scale_for(largest, numerics)


def _g(side: Words | None) -> int:
    return int(side[0]) if side is not None and len(side) else 0
