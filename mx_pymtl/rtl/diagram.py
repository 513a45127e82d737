"""What the RTL needs to know of any arithmetic: its fields, and its block diagram."""

from abc import ABC, abstractmethod
from typing import Any

from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.spec.fields import Fields


class Diagram(ABC):
    """The block diagram of some arithmetic: its inputs, its outputs and the steps between them.

    It has no registers and no handshake.

    A subclass must be a frozen dataclass, because schedules and builds are cached by its value.
    """

    lanes: int
    # Whether a beat must wait for the rest of its block. One step must then gather them.
    gathers = False
    # Whether only a packet's last beat gives a result. A step must clear `valid` on the others.
    reduces = False

    @property
    @abstractmethod
    def inputs(self) -> Fields: ...

    @property
    @abstractmethod
    def outputs(self) -> Fields: ...

    @abstractmethod
    def steps(self, shape: Shape) -> list[Step]:
        """Return the boxes of the block diagram in order, for a pipeline of this `shape`."""

    def beat_steps(self) -> list[Step]:
        """Return any boxes that are built once for a whole beat, however many blocks it has."""
        return []

    @property
    def block_size(self) -> int:
        """The number of values that are computed together."""
        return self.lanes

    @property
    def beats(self) -> int:
        """The number of beats in a block."""
        return max(self.block_size // self.lanes, 1)

    @property
    def blocks(self) -> int:
        """The number of blocks in a beat."""
        return max(self.lanes // self.block_size, 1)

    def one_block(self) -> Any:
        """Return the diagram that is built once for each block, if a beat has several."""
        raise NotImplementedError
