"""The one place that chooses a family of numerics. Each family is a folder."""

from typing import Protocol, cast

from mx_pymtl.rtl import nvfp4, ocp, paper
from mx_pymtl.rtl.pipeline.phase import Phases
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.numerics import Numerics


class Family(Protocol):
    """What a folder provides. Any signal that one phase makes, a later one may read."""

    def key_bits(self, numerics: Numerics) -> int:
        """The width of `key`."""

    def unpack(self, numerics: Numerics) -> Phases:
        """For each lane: from `value` to a `key` that sorts as the scale it would need."""

    def scale(self, numerics: Numerics) -> Phases:
        """For the block: from the `largest` key to `scale`."""

    def element(self, numerics: Numerics) -> Phases:
        """For each lane: to `code`."""

    def decode(self, numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
        """From `scale` and `code` to `value`: phases for the beat, then for each lane.

        A family may leave this out if `Design` refuses its decoder.
        """


def family_of(numerics: Numerics) -> Family:
    return cast(Family, {"ocp": ocp, "paper": paper, "nvfp4": nvfp4}[numerics.family])
