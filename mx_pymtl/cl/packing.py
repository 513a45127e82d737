"""The timelines of units with a layout: the core's timeline, beside a buffer of bits."""

from collections import deque
from collections.abc import Container, Mapping

import numpy as np

from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.fl.packets import from_packet, to_packet
from mx_pymtl.spec.beats import Beats, byte_beats, filled, kept_lanes, side_of
from mx_pymtl.spec.fields import Field
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.transactions import Packet


class _Buffered(Timeline):
    """The base of the cycle models that pack MX elements into bus words, or unpack them.

    The buffer is the low `fill` bits of `bits`. It is `closing` once it holds a packet's end.
    `beat` is the place in its block of the next chunk to move.
    """

    def __init__(self, core: Timeline, gearing: Gearing, numerics: Numerics) -> None:
        self.core, self.gearing, self.numerics = core, gearing, numerics
        self.limit, self.slots = gearing.limit, gearing.scale_slots
        self.sizes = {width: gearing.sizes(width) for width in gearing.widths}
        self.clear()

    def clear(self) -> None:
        self.core.clear()
        self.bits, self.fill, self.closing, self.beat = 0, 0, False, 0
        self.scales: deque[Beats] = deque()
        # The side input of the packet that is coming in.
        self.side: Beats = {}
        self.is_in_packet = False

    def _note_side(self, beat: Beats) -> None:
        if not self.is_in_packet:
            self.side = {name: beat[name] for name in side_of(beat, self.numerics.side)}
        self.is_in_packet = not beat["last"][0]

    def _width(self, beat: Beats) -> int:
        return self.numerics.bits_of(beat["format_code"][0] if "format_code" in beat else None)

    def _drop(self, size: int) -> None:
        self.bits, self.fill = self.bits >> size, max(self.fill - size, 0)

    def _append(self, bits: int, size: int) -> None:
        self.bits, self.fill = self.bits | bits << self.fill, self.fill + size


class PackingTimeline(_Buffered):
    """The cycle model of a converter that packs its output into bytes for memory.

    `floats` is the field of its input data.
    """

    def __init__(self, core: Timeline, gearing: Gearing, numerics: Numerics, floats: Field) -> None:
        super().__init__(core, gearing, numerics)
        self.floats = floats
        # The elements of the block that is leaving the core, as far as they have come.
        self.codes = np.zeros((gearing.beats, gearing.lanes), np.uint8)

    def clear(self) -> None:
        super().clear()
        # The beats of this block that have entered the core, and the framer's count of blocks.
        self.entered, self.blocks = 0, 0
        # After a tlast in mid-block, this beat enters until the block is whole.
        self.filler: Beats | None = None

    def is_ready(self, stream: str = "recv") -> bool:
        return self.filler is None and self.core.is_ready()

    def due(self, stream: str = "send") -> Beats | None:
        if stream == "send_scale":
            return self.scales[0] if self.scales else None
        bus = self.gearing.bus
        if self.fill < bus and not self.closing:
            return None
        data = (self.bits % (1 << bus)).to_bytes(bus // 8, "little")[: self.fill // 8]
        return byte_beats(data, bus // 8) | {"last": np.array([self.closing and self.fill <= bus])}

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        has_word = self.fill >= self.gearing.bus or self.closing
        if has_word and "send" in taken:
            self.closing &= self.fill > self.gearing.bus
            self._drop(self.gearing.bus)
        is_blocked = has_word and "send" not in taken
        has_room = not is_blocked and not self.closing and self.fill <= self.limit
        if self.gearing.layout == PLANES and not self.beat:
            has_room &= len(self.scales) < self.slots
        if self.scales and "send_scale" in taken:
            self.scales.popleft()
        if has_room and (made := self.core.due()):
            self._pack(made)
        if beat := given.get("recv"):
            self._note_side(beat)
        elif self.core.is_ready():
            beat = self.filler
        self.core.tick({"recv": self._framed(beat)} if beat else {}, ["send"] if has_room else [])

    def _framed(self, beat: Beats) -> Beats:
        """Return an input beat as the converter's core receives it, with its count of blocks."""
        gearing, kept, is_last = self.gearing, kept_lanes(beat, self.floats), beat["last"][0]
        if not self.entered:
            with_data = np.flatnonzero(kept.reshape(gearing.blocks, -1).any(axis=1))
            self.blocks = int(with_data.max(initial=-1)) + 1 if is_last else gearing.blocks
        self.entered = (self.entered + 1) % gearing.beats
        self.filler = beat | {"kept": np.zeros_like(kept)} if is_last and self.entered else None
        return beat | self.side | {"kept": kept, "blocks": np.array([self.blocks])}

    def _pack(self, made: Beats) -> None:
        """Append a converted beat's bits to the output buffer, and any scales to their FIFO."""
        gearing, width, blocks = self.gearing, self._width(made), int(made["blocks"][0])
        self.codes[self.beat] = np.where(made["kept"], made["codes"], 0)
        codes = self.codes.reshape(-1, gearing.block_size)[:blocks]
        packet = to_packet(gearing.layout, width, made["scale"].ravel()[:blocks], codes)
        start, size = sum(self.sizes[width][: self.beat]), self.sizes[width][self.beat]
        size = min(size, 8 * len(packet.data))
        self._append((int.from_bytes(packet.data, "little") >> start) % (1 << size), size)
        if gearing.layout == PLANES and not self.beat:
            self.scales.append(byte_beats(packet.scales, gearing.blocks) | {"last": made["last"]})
        self.beat = (self.beat + 1) % gearing.beats
        self.closing = bool(made["last"][0]) and not self.beat


class UnpackingTimeline(_Buffered):
    """The cycle model of a decoder that unpacks its input from bytes in memory.

    The last word of a packet counts whole in `fill`, and its top `gap` bits are not kept.
    """

    def clear(self) -> None:
        super().clear()
        # `seen` holds the bits of this block that have left the buffer, and `length` counts them.
        self.gap, self.seen, self.length = 0, 0, 0

    def is_ready(self, stream: str = "recv") -> bool:
        if stream == "recv_scale":
            return len(self.scales) < self.slots
        if self.closing:
            return self._pops() and self._ends()
        return (self.fill - self._size() if self._pops() else self.fill) <= self.limit

    def due(self, stream: str = "send") -> Beats | None:
        return self.core.due()

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        self.core.tick({"recv": self._pop()} if self._pops() else {}, taken)
        if (scales := given.get("recv_scale")) and scales["keep"][0, 0]:
            self.scales.append(scales)
        if word := given.get("recv"):
            self._note_side(word)
            data = np.where(word["keep"], word["data"], 0).tobytes()
            self._append(int.from_bytes(data, "little"), self.gearing.bus)
            self.closing = bool(word["last"][0])
            self.gap = 8 * int(np.sum(word["keep"] == 0)) if self.closing else 0

    def _size(self) -> int:
        return self.sizes[self._width(self.side)][self.beat]

    def _is_empty(self) -> bool:
        return not self.beat and self.closing and self.fill <= self.gap

    def _ends(self) -> bool:
        """Return whether the next beat's bits in the buffer are the last of their packet.

        Bits that end where the last word begins cannot know that this word is empty.
        """
        level = self.fill - self._size()
        is_spent = self.closing and level <= self.gap and level != self.gearing.bus
        return self._is_empty() or (is_spent and self.beat == self.gearing.beats - 1)

    def _pops(self) -> bool:
        has_scale = self.gearing.layout != PLANES or bool(self.scales) or self._is_empty()
        return (self.closing or self.fill >= self._size()) and has_scale and self.core.is_ready()

    def _pop(self) -> Beats:
        """Take one beat's bits from the input buffer, and return them as a beat for the decoder's
        core.
        """
        gearing, size, ends, is_empty = self.gearing, self._size(), self._ends(), self._is_empty()
        self.seen |= self.bits % (1 << size) << self.length
        self.length += max(min(size, self.fill - self.gap), 0) if gearing.beats == 1 else size
        data = self.seen.to_bytes(gearing.chunk * gearing.beats, "little")
        waiting = self.scales[0]["data"].tobytes() if self.scales else b""
        packet = Packet(b"" if is_empty else data[: -(-self.length // 8)], waiting)
        width = self._width(self.side)
        scales, codes = from_packet(gearing.layout, width, gearing.block_size, packet)
        beat = self.side | {
            "codes": filled(codes, (gearing.beats, 1, gearing.lanes))[self.beat],
            "scale": filled(scales, (1, gearing.blocks)),
            "kept": filled(np.ones(codes.size, bool), (1, gearing.lanes)),
            "present": np.array([(1 << len(scales)) - 1], np.uint64),
            "last": np.array([ends]),
        }

        self._drop(self.fill if ends else size)
        self.beat = 0 if is_empty else (self.beat + 1) % gearing.beats
        if not self.beat:
            self.seen = self.length = 0
            if self.scales and not is_empty:
                self.scales.popleft()
        if ends:
            self.closing, self.gap = False, 0
        return beat
