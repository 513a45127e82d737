"""`Arithmetic`: what a pipeline computes. A new kind of unit usually starts as one of these."""

from abc import abstractmethod

from mx_pymtl.rtl.diagram import Diagram
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.formats import InputType


class Arithmetic(Diagram):
    """The computation that a pipeline performs, as both a block diagram and a Python function."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What the arithmetic does, in words for the header of the Verilog."""

    @abstractmethod
    def compute(self, given: Beats) -> Beats:
        """Compute the output beats for the `given` input beats, which must hold whole blocks."""

    def expected(self, given: Beats) -> Beats:
        """Return the correct output beats for the `given` ones, from an independent model if there
        is one.
        """
        return self.compute(given)

    @property
    def input_floats(self) -> InputType | None:
        """The type of the input data, if that is floats."""
        return None

    @property
    def reads_last(self) -> bool:
        """Whether tlast means anything to the arithmetic."""
        return True
