"""When each beat of a unit with a layout comes out: a `Timeline` beside a buffer of bits."""

from collections import deque
from collections.abc import Container, Mapping
from typing import Any, NamedTuple

from mx_pymtl.cl.credit import CreditTimeline, lanes_timeline
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.errors import UsageError
from mx_pymtl.fl.converter import convert_packet, decode_packet
from mx_pymtl.layouts import PLANES
from mx_pymtl.options import Design
from mx_pymtl.transactions import (
    ByteBeat,
    Packet,
    TaggedValues,
    Transaction,
    join_beats,
    kept_flags,
    transaction,
)


class _Chunk(NamedTuple):
    bits: int
    size: int
    last: bool
    scales: ByteBeat | None


class _Buffered:
    """The buffer is the low `fill` of `bits`. It is `closing` once it has a packet's end."""

    def __init__(self, design: Design, core: Timeline | CreditTimeline) -> None:
        self.design, self.gearing, self.core = design, design.gearing, core
        self.limit, self.slots = self.gearing.limit, self.gearing.scale_slots
        self.clear()

    def clear(self) -> None:
        self.core.clear()
        self.bits, self.fill, self.closing = 0, 0, False
        self.scales: deque[ByteBeat] = deque()
        # What came with the first beat of the packet that is coming in.
        self.side: dict[str, Any] = {}
        self.is_in_packet = False

    def _note_side(self, beat: Transaction) -> None:
        if (name := self.design.numerics.side) and not self.is_in_packet:
            self.side = {name: getattr(beat, name, None)}
        self.is_in_packet = not beat.last

    def _width(self) -> int:
        return self.design.numerics.bits_of(self.side.get("format_code"))

    def _drop(self, size: int) -> None:
        self.bits, self.fill = self.bits >> size, max(self.fill - size, 0)

    def _append(self, bits: int, size: int) -> None:
        self.bits, self.fill = self.bits | bits << self.fill, self.fill + size


class PackingTimeline(_Buffered):
    """A converter's."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, lanes_timeline(design.core, self._chunks))

    def clear(self) -> None:
        super().clear()
        self.entered = 0
        # A packet's last beat goes in again until its block is whole.
        self.filler: Transaction | None = None

    def is_ready(self, stream: str = "recv") -> bool:
        return self.filler is None and self.core.is_ready()

    def due(self, stream: str = "send") -> ByteBeat | None:
        if stream == "send_scale":
            return self.scales[0] if self.scales else None
        bus = self.gearing.bus
        if self.fill < bus and not self.closing:
            return None
        data = (self.bits % (1 << bus)).to_bytes(bus // 8, "little")[: self.fill // 8]
        return ByteBeat.of(data, bus // 8, self.closing and self.fill <= bus)

    def tick(self, given: Mapping[str, Transaction], taken: Container[str]) -> None:
        word, chunk = self.due(), self.core.due()
        moves = word is None or "send" in taken
        if word is not None and moves:
            self._drop(self.gearing.bus)
            self.closing &= not word.last
        takes = chunk is not None and moves and not self.closing and self.fill <= self.limit
        takes = takes and (chunk.scales is None or len(self.scales) < self.slots)
        if self.scales and "send_scale" in taken:
            self.scales.popleft()
        if takes:
            self._append(chunk.bits, chunk.size)
            self.closing = chunk.last
            self.scales += [chunk.scales] * (chunk.scales is not None)
        if "recv" in given:
            self._note_side(given["recv"])
        elif self.filler is not None and self.core.is_ready():
            given = {"recv": self.filler}
        if "recv" in given:
            self.entered = (self.entered + 1) % self.design.beats
            self.filler = given["recv"] if self.entered and given["recv"].last else None
        self.core.tick(given, ["send"] * takes)

    def _chunks(self, beats: list[Transaction]) -> list[_Chunk]:
        """One for each beat of a whole block, even if the packet ends sooner."""
        design = self.design
        count = next((n for n, beat in enumerate(beats, 1) if beat.last), len(beats))
        block = transaction(**{**join_beats(beats[:count])._asdict(), **self.side})
        packet = convert_packet(block, design)
        bits, left = int.from_bytes(packet.data, "little"), 8 * len(packet.data)
        scales = ByteBeat.of(packet.scales, design.blocks, block.last)
        chunks = []
        for number, size in enumerate(self.gearing.sizes(self._width()), 1):
            size, is_last = min(size, left), block.last and number == design.beats
            has_scales = design.layout == PLANES and number == 1
            chunks.append(_Chunk(bits % (1 << size), size, is_last, scales if has_scales else None))
            bits, left = bits >> size, left - size
        return chunks


class UnpackingTimeline(_Buffered):
    """A decoder's. The last word of a packet counts whole, and `gap` of its bits are not kept."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, lanes_timeline(design.core, lambda beats: beats))

    def clear(self) -> None:
        super().clear()
        # The bits of the block so far, how many there are, and its beats so far.
        self.gap, self.seen, self.length, self.beat = 0, 0, 0, 0

    def is_ready(self, stream: str = "recv") -> bool:
        if stream == "recv_scale":
            return len(self.scales) < self.slots
        if self.closing:
            return self._pops() and self._ends()
        return self.fill - self._size() * self._pops() <= self.limit

    def due(self, stream: str = "send") -> Transaction | None:
        return self.core.due()

    def tick(self, given: Mapping[str, Any], taken: Container[str]) -> None:
        self.core.tick({"recv": self._pop()} if self._pops() else {}, taken)
        if (scales := given.get("recv_scale")) and kept_flags(scales)[0]:
            self.scales.append(scales)
        if word := given.get("recv"):
            bus, kept = self.gearing.bus, kept_flags(word)
            if len(word.data) != bus // 8:
                raise UsageError(f"a beat has {bus // 8} bytes; got {len(word.data)}")
            data = bytes(byte * is_kept for byte, is_kept in zip(word.data, kept, strict=True))
            self._note_side(word)
            self._append(int.from_bytes(data, "little"), bus)
            self.closing, self.gap = word.last, (bus - 8 * sum(kept)) * word.last

    def _size(self) -> int:
        return self.gearing.sizes(self._width())[self.beat]

    def _is_empty(self) -> bool:
        return not self.beat and self.closing and self.fill <= self.gap

    def _ends(self) -> bool:
        """A chunk that ends where the last word begins cannot know that this word is empty."""
        level = self.fill - self._size()
        is_spent = level <= self.gap and level != self.gearing.bus
        return self._is_empty() or (
            self.closing and is_spent and self.beat == self.design.beats - 1
        )

    def _pops(self) -> bool:
        has_scale = self.design.layout != PLANES or bool(self.scales) or self._is_empty()
        return (self.closing or self.fill >= self._size()) and has_scale and self.core.is_ready()

    def _pop(self) -> TaggedValues:
        design, size, ends, is_empty = self.design, self._size(), self._ends(), self._is_empty()
        self.seen |= self.bits % (1 << size) << self.length
        self.length += max(min(size, self.fill - self.gap), 0) if design.beats == 1 else size
        data = self.seen.to_bytes(self.gearing.chunk * design.beats, "little")
        scales = bytes(self.scales[0].data) if self.scales else b""
        packet = Packet(data[: -(-self.length // 8) * (not is_empty)], scales, **self.side)
        values, _, kept, *_ = decode_packet(packet, design)
        own = slice(self.beat * design.lanes, (self.beat + 1) * design.lanes)

        self._drop(self.fill if ends else size)
        self.beat = 0 if is_empty else (self.beat + 1) % design.beats
        if not self.beat:
            self.seen = self.length = 0
            if self.scales and not is_empty:
                self.scales.popleft()
        if ends:
            self.closing, self.gap = False, 0
        return TaggedValues(values[own], ends, kept and kept[own])


def timeline_of(design: Design) -> Timeline | CreditTimeline | PackingTimeline | UnpackingTimeline:
    if not design.packs:
        return lanes_timeline(design)
    return UnpackingTimeline(design) if design.decoder else PackingTimeline(design)
