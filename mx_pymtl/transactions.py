"""What goes into and comes out of a converter at the functional and cycle levels."""

from typing import NamedTuple


class Values(NamedTuple):
    """A beat, or a whole block, of input values as bit patterns."""

    values: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{self.values[0]:08x}"


class Elements(NamedTuple):
    """The element codes of a beat, or of a whole block, with the block's scale."""

    scale: int
    codes: tuple[int, ...]
    last: bool = False

    def __str__(self) -> str:
        return f"{self.scale:02x}:{self.codes[0]:02x}"
