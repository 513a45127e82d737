"""Measuring what a conversion loses."""

import math
from dataclasses import dataclass

import numpy as np

from mx_pymtl.fl.blocks import chunks, decode_blocks
from mx_pymtl.fl.floats import Bytes, Words, exact_values
from mx_pymtl.spec.numerics import Numerics


@dataclass(frozen=True)
class Accuracy:
    """The losses of a conversion, summed over the blocks with finite inputs.

    `clipped` counts the inputs beyond the largest element. `zeroed` counts those that were not
    zero, and now are. `overflowed` counts those that became NaN or infinity. The accuracies of
    several tensors can be added.
    """

    signal: float = 0.0
    noise: float = 0.0
    clipped: int = 0
    zeroed: int = 0
    nonfinite_blocks: int = 0
    overflowed: int = 0

    def __add__(self, other: "Accuracy") -> "Accuracy":
        return Accuracy(**{name: own + getattr(other, name) for name, own in vars(self).items()})

    @property
    def snr_db(self) -> float | None:
        """The signal-to-noise ratio in decibels.

        It is infinite with no noise, and None with no signal or after an overflow.
        """
        if self.overflowed or not self.signal:
            return None
        return 10 * math.log10(self.signal / self.noise) if self.noise else math.inf


@np.errstate(all="ignore")
def accuracy_of(
    blocks: Words, scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None
) -> Accuracy:
    total, largest = Accuracy(), np.full((len(blocks), 1), numerics.largest_code, np.uint8)
    for chunk in chunks(blocks):
        given = exact_values(blocks[chunk], numerics.input)
        own = None if side is None else side[chunk]
        made, limits = (
            decode_blocks(scales[chunk], each[chunk], numerics, own) for each in (codes, largest)
        )
        finite = np.isfinite(given).all(axis=1)
        given, made, limits = given[finite], made[finite], limits[finite]
        total += Accuracy(
            signal=float(np.sum(given**2)),
            noise=float(np.sum((given - made) ** 2)),
            clipped=int(np.sum(np.abs(given) > limits)),
            zeroed=int(np.sum((made == 0) & (given != 0))),
            nonfinite_blocks=int(np.sum(~finite)),
            overflowed=int(np.sum(~np.isfinite(made))) if numerics.overflows else 0,
        )
    return total
