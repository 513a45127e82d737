"""The layouts for memory as sizes: what each beat of elements adds to a stream of bytes.

A *chunk* is the bits of the stream that belong to one beat of lanes. All sizes here are in bits.
"""

import math
from dataclasses import dataclass

from mx_pymtl.errors import UsageError
from mx_pymtl.spec.fields import Fields, byte_fields
from mx_pymtl.spec.formats import SCALE_BITS, Format

TUSER, PLANES, INLINE, GGUF = LAYOUTS = ("tuser", "planes", "inline", "gguf")
MEMORY_LAYOUTS = LAYOUTS[1:]
MEANINGS = {
    PLANES: "The elements, packed from bit 0 with no gap, and on a second stream the scales.",
    INLINE: "Each block is its scale, then its elements, packed from bit 0 with no gap.",
    GGUF: "Each block is its scale, then 16 bytes. Byte j has element j, and above it j + 16.",
}
BUS_BITS = tuple(8 << n for n in range(8))


def check_layout(layout: str, format: str, elements: tuple[Format, ...], block_size: int) -> None:
    if layout == GGUF and (format, block_size) != ("e2m1", 32):
        raise UsageError(
            f"layout gguf holds only e2m1 in blocks of 32; got {format} in blocks of {block_size}"
        )
    least = max(8 // math.gcd(8, element.bits) for element in elements)
    if block_size < least:
        raise UsageError(
            f"layout {layout} needs blocks of whole bytes: in {format}, a block size of {least} "
            f"or more; got {block_size}"
        )


def block_bits(layout: str, element_bits: int, block_size: int) -> int:
    """What one block takes of the stream that has its elements."""
    return element_bits * block_size + SCALE_BITS * (layout != PLANES)


def chunk_sizes(layout: str, element_bits: int, block_size: int, lanes: int) -> list[int]:
    """For each beat of a block, as it is read. A beat of several blocks has one size."""
    beats = block_size // lanes
    if beats <= 1:
        return [lanes // block_size * block_bits(layout, element_bits, block_size)]
    sizes = [lanes * element_bits] * beats
    if layout == GGUF:
        # The bytes of the first half bring the elements of the second.
        sizes = [2 * size for size in sizes[: beats // 2]] + [0] * (beats // 2)
    return [sizes[0] + SCALE_BITS * (layout != PLANES), *sizes[1:]]


def least_bus(layout: str, element_bits: int, block_size: int, lanes: int) -> int:
    """The narrowest that keeps up with the lanes, or else the widest."""
    sizes = chunk_sizes(layout, element_bits, block_size, lanes)
    return next((bits for bits in BUS_BITS if bits * len(sizes) >= sum(sizes)), BUS_BITS[-1])


@dataclass(frozen=True)
class Gearing:
    """How a design's chunks meet its bus. `widths` are those of its elements, widest first."""

    layout: str
    widths: tuple[int, ...]
    block_size: int
    lanes: int
    bus: int
    unpacks: bool

    @property
    def beats(self) -> int:
        return max(self.block_size // self.lanes, 1)

    @property
    def blocks(self) -> int:
        return max(self.lanes // self.block_size, 1)

    def bus_fields(self, others: Fields = ()) -> Fields:
        """Return the fields of the stream of bytes, with any `others` beside them."""
        return byte_fields(self.bus // 8, f"byte i, in the layout {self.layout}", others)

    def scale_fields(self) -> Fields:
        """Return the fields of the second stream of `planes`."""
        return byte_fields(self.blocks, "the scale of the beat's block i")

    def sizes(self, width: int) -> list[int]:
        """A converter has no byte of `gguf` until the second half of a block begins."""
        sizes = chunk_sizes(self.layout, width, self.block_size, self.lanes)
        half = len(sizes) // 2 * (self.layout == GGUF and not self.unpacks)
        return sizes[half:] + sizes[:half]

    def block(self, width: int) -> int:
        return block_bits(self.layout, width, self.block_size)

    @property
    def chunk(self) -> int:
        return max(self.sizes(self.widths[0]))

    @property
    def stride(self) -> int:
        """A chunk starts at a multiple of this in a word of the bus. No other offset is built."""
        return math.gcd(self.bus, *(size for width in self.widths for size in self.sizes(width)))

    @property
    def cell(self) -> int:
        """A packet ends at a multiple of this. PyMTL3 has no signal of 1024 bits."""
        return math.gcd(self.stride, 512, *map(self.block, self.widths))

    @property
    def limit(self) -> int:
        """The most that may stay in the buffer as more comes in.

        It is enough that the slower side never waits for a run of large or small chunks.
        """
        return max(self._reach(self.sizes(width)) for width in self.widths) - self.stride

    @property
    def levels(self) -> int:
        """Those of the shifter that reaches every offset."""
        offsets = self.capacity - self.stride if self.unpacks else self.limit
        return (offsets // self.stride).bit_length()

    @property
    def capacity(self) -> int:
        return self.limit + (self.bus if self.unpacks else self.chunk)

    @property
    def scale_slots(self) -> int:
        """The scales of a whole word must be able to wait for it, and one more beat of them."""
        least = sum(self.sizes(self.widths[-1]))
        return 2 if self.unpacks else 1 << (-(-self.bus // least)).bit_length()

    def _reach(self, sizes: list[int]) -> int:
        excesses = [size - self.bus for size in sizes]
        if sum(excesses) > 0:
            shortfall = max(_worst_run([-excess for excess in excesses]), 0)
            return (max(sizes) if self.unpacks else self.bus) + shortfall
        return self.bus + (_worst_run(excesses) if self.unpacks else max(_worst_run(excesses), 0))


def _worst_run(amounts: list[int]) -> int:
    """The largest sum of one or more neighbours, as `amounts` repeats."""
    worst = running = amounts[0]
    for amount in (amounts * 2)[1:]:
        running = max(running, 0) + amount
        worst = max(worst, running)
    return worst
