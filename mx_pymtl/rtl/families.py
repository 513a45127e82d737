"""The choice of a family of numerics: `ocp`, `paper` or `nvfp4`. Each family is a folder."""

from typing import Protocol, cast

from mx_pymtl.rtl import nvfp4, ocp, paper
from mx_pymtl.rtl.pipeline.phase import Phases
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.numerics import Numerics


class Family(Protocol):
    """The functions that a family's folder provides.

    A phase may read any earlier phase's outputs.
    """

    def key_bits(self, numerics: Numerics) -> int:
        """Return the width of `key`, which is larger for an input that needs a larger scale."""

    def unpack(self, numerics: Numerics) -> Phases:
        """Return the phases that make one lane's `key` from its `value`."""

    def scale(self, numerics: Numerics) -> Phases:
        """Return the phases that make the block's `scale` from the `largest` key."""

    def element(self, numerics: Numerics) -> Phases:
        """Return the phases that make one lane's `code`."""

    def decode(self, numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
        """Return the phases that make `value` from `scale` and `code`: the beat's, then one lane's.

        A family may leave this out if `Design` refuses its decoder.
        """


def family_of(numerics: Numerics) -> Family:
    return cast(Family, {"ocp": ocp, "paper": paper, "nvfp4": nvfp4}[numerics.family])
