"""What a conversion loses."""

import math
from dataclasses import dataclass

import numpy as np

from mx_pymtl.fl.blocks import chunks, decode_blocks
from mx_pymtl.fl.floats import Bytes, Words, exact_values
from mx_pymtl.spec.numerics import Numerics


@dataclass(frozen=True)
class Accuracy:
    """Sums over the blocks that hold only finite inputs. Accuracies of several tensors add.

    `clipped` inputs lie beyond the largest element; `zeroed` ones were not zero, and now are.
    """

    signal: float = 0.0
    noise: float = 0.0
    clipped: int = 0
    zeroed: int = 0
    nonfinite_blocks: int = 0

    def __add__(self, other: "Accuracy") -> "Accuracy":
        return Accuracy(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def snr_db(self) -> float | None:
        """Infinite if nothing was lost, and None if there was no signal."""
        if not self.signal:
            return None
        return 10 * math.log10(self.signal / self.noise) if self.noise else math.inf


@np.errstate(all="ignore")
def accuracy_of(
    blocks: Words, scales: Bytes, codes: Bytes, numerics: Numerics, side: Words | None
) -> Accuracy:
    total, largest = Accuracy(), np.full((len(blocks), 1), numerics.largest_code, np.uint8)
    for chunk in chunks(blocks):
        given, own = (
            exact_values(blocks[chunk], numerics.input),
            None if side is None else side[chunk],
        )
        finite = np.isfinite(given).all(axis=1)
        given = given[finite]
        made, limits = (
            decode_blocks(scales[chunk], each[chunk], numerics, own)[finite]
            for each in (codes, largest)
        )
        counts = np.abs(given) > limits, (made == 0) & (given != 0), ~finite
        total += Accuracy(
            float(np.sum(given**2)),
            float(np.sum((given - made) ** 2)),
            *(int(each.sum()) for each in counts),
        )
    return total
