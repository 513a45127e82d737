"""The choice of a family of numerics: `ocp`, `paper` or `nvfp4`. Each family is a folder."""

from typing import Protocol, cast

from mx_pymtl.rtl import nvfp4, ocp, paper
from mx_pymtl.rtl.pipeline.phase import Phases
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.numerics import Numerics


class Family(Protocol):
    """The functions that give the RTL of one family of formats: OCP, NVFP4 or the paper's.

    Each returns *phases*, which are combinational pieces of logic. A phase may read any earlier
    phase's outputs.
    """

    def key_bits(self, numerics: Numerics) -> int:
        """Return the width of `key`, which is larger for an input that needs a larger scale."""

    def unpack(self, numerics: Numerics) -> Phases:
        """Return the logic that unpacks one lane's float, and makes the `key` that the scale is
        chosen by.
        """

    def scale(self, numerics: Numerics) -> Phases:
        """Return the logic that makes the block's `scale` from the `largest` of its lanes' keys."""

    def element(self, numerics: Numerics) -> Phases:
        """Return the logic that makes one lane's element, which is the signal `code`."""

    def decode(self, numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
        """Return the decoder's logic: the part that all lanes share, and the part in each lane.

        A family may leave this out if `Design` refuses its decoder.
        """


def family_of(numerics: Numerics) -> Family:
    return cast(Family, {"ocp": ocp, "paper": paper, "nvfp4": nvfp4}[numerics.family])
