"""The sizes of the layouts for memory: what each beat of elements adds to a stream of bytes.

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
    """Return the bits that one block takes in a memory layout. Scales on a second stream do not
    count.
    """
    return element_bits * block_size + (0 if layout == PLANES else SCALE_BITS)


def chunk_sizes(layout: str, element_bits: int, block_size: int, lanes: int) -> list[int]:
    """Return the bits that each beat of a block takes in a memory layout, as a decoder reads
    them.
    """
    beats = block_size // lanes
    if beats <= 1:
        return [lanes // block_size * block_bits(layout, element_bits, block_size)]
    sizes = [lanes * element_bits] * beats
    if layout == GGUF:
        # The bytes of a block's first half also hold the elements of its second half.
        sizes = [2 * size for size in sizes[: beats // 2]] + [0] * (beats // 2)
    return sizes if layout == PLANES else [sizes[0] + SCALE_BITS, *sizes[1:]]


def least_bus(layout: str, element_bits: int, block_size: int, lanes: int) -> int:
    """Return the width of the narrowest bus that keeps up with the lanes, or else of the widest."""
    sizes = chunk_sizes(layout, element_bits, block_size, lanes)
    return next((bits for bits in BUS_BITS if bits * len(sizes) >= sum(sizes)), BUS_BITS[-1])


def slower_streams(
    layout: str, element_bits: int, block_size: int, lanes: int, bus: int, unpacks: bool
) -> list[str]:
    """Return the streams that must move a beat in every cycle of a long packet: one, or both.

    This follows from the widths alone, and not from the size of any buffer.
    """
    floats, bytes_ = ("send", "recv") if unpacks else ("recv", "send")
    # Compare the bits of MX that each side could move in `block_size` cycles.
    by_lanes, by_bus = lanes * block_bits(layout, element_bits, block_size), bus * block_size
    if by_lanes == by_bus:
        return [floats, bytes_]
    return [floats] if by_lanes < by_bus else [bytes_]


@dataclass(frozen=True)
class Gearing:
    """The sizes of the buffer and the shifter that pack a design's beats into bus words, or unpack
    them.

    `widths` has the widths of the design's elements, widest first. A decoder `unpacks`. A
    shifter that `is_pipelined` has a pipeline of its own, outside the buffer's control loop.
    """

    layout: str
    widths: tuple[int, ...]
    block_size: int
    lanes: int
    bus: int
    unpacks: bool
    is_pipelined: bool = False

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
        """Return the bits that each beat of a block takes in memory, if its elements have `width`
        bits.
        """
        sizes = chunk_sizes(self.layout, width, self.block_size, self.lanes)
        # A converter can make no byte of `gguf` until the second half of a block begins.
        half = len(sizes) // 2 if self.layout == GGUF and not self.unpacks else 0
        return sizes[half:] + sizes[:half]

    def block(self, width: int) -> int:
        return block_bits(self.layout, width, self.block_size)

    @property
    def chunk(self) -> int:
        return max(self.sizes(self.widths[0]))

    @property
    def stride(self) -> int:
        """The granularity, in bits, of the offsets at which a beat can start in a bus word."""
        return math.gcd(self.bus, *(size for width in self.widths for size in self.sizes(width)))

    @property
    def cell(self) -> int:
        """The bits in one cell of the packer's buffer. Every packet is a whole number of cells.

        A cell has at most 512 bits, because PyMTL3 has no signal of 1024.
        """
        return math.gcd(self.stride, 512, *map(self.block, self.widths))

    @property
    def limit(self) -> int:
        """The most bits that may stay in the buffer while more come in.

        The limit is high enough that the slower side never waits for a run of large or small
        chunks.
        """
        return max(self._reach(self.sizes(width)) for width in self.widths) - self.stride

    @property
    def levels(self) -> int:
        """The number of levels that the shifter needs to reach every offset."""
        offsets = self.capacity - self.stride if self.unpacks else self.limit
        return (offsets // self.stride).bit_length()

    @property
    def offset_bits(self) -> int:
        """The width of a chunk's offset in its word of the bus, which counts strides."""
        return (self.bus // self.stride - 1).bit_length()

    @property
    def capacity(self) -> int:
        return self.limit + (self.bus if self.unpacks else self.chunk)

    @property
    def has_packer(self) -> bool:
        """Whether a converter has a packer. A fast one has none if each chunk is a whole word."""
        return not (self.is_pipelined and self.chunk == self.stride == self.bus)

    @property
    def scale_slots(self) -> int:
        """The depth of the FIFO of scales.

        In a converter it holds those of a word, and one beat more. In a fast decoder the scales
        wait while their elements pass the shifter. A converter that is wired to it has a shifter
        too, and neither has more than 8 stages, so 16 slots keep both at full rate.
        """
        if self.unpacks:
            return 16 if self.is_pipelined else 2
        least = sum(self.sizes(self.widths[-1]))
        slots = 1 << (-(-self.bus // least)).bit_length()
        # A pipelined converter learns a cycle late that the FIFO is filling, so it stops early.
        return 2 * slots if self.is_pipelined else slots

    def _reach(self, sizes: list[int]) -> int:
        excesses = [size - self.bus for size in sizes]
        if sum(excesses) > 0:
            shortfall = max(_worst_run([-excess for excess in excesses]), 0)
            return (max(sizes) if self.unpacks else self.bus) + shortfall
        return self.bus + (_worst_run(excesses) if self.unpacks else max(_worst_run(excesses), 0))


def _worst_run(amounts: list[int]) -> int:
    """Return the largest sum of one or more neighbours in `amounts`, which repeats for ever."""
    worst = running = amounts[0]
    for amount in (amounts * 2)[1:]:
        running = max(running, 0) + amount
        worst = max(worst, running)
    return worst
