"""`Arithmetic`: what a pipeline computes. A new kind of unit usually starts as one of these."""

from abc import abstractmethod

from mx_pymtl.rtl.diagram import Diagram
from mx_pymtl.spec.beats import Beats
from mx_pymtl.spec.formats import InputType


class Arithmetic(Diagram):
    """A block diagram, and a function that gives the same bits."""

    @property
    @abstractmethod
    def title(self) -> str:
        """What it does, for the head of the Verilog."""

    @abstractmethod
    def compute(self, given: Beats) -> Beats:
        """Return the computed fields of a beat for each `given` one. Blocks must be complete."""

    def expected(self, given: Beats) -> Beats:
        """Return what `compute` should return, from an independent model if there is one."""
        return self.compute(given)

    @property
    def input_floats(self) -> InputType | None:
        """The type of the input data, if that is floats."""
        return None

    @property
    def reads_last(self) -> bool:
        """Whether tlast means anything to the arithmetic."""
        return True
