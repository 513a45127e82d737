"""The timeline of a decoder with a layout."""

from collections.abc import Container, Mapping

import numpy as np
from numpy.typing import NDArray

from mx_pymtl.cl.buffered import Buffered
from mx_pymtl.cl.timeline import Grouper
from mx_pymtl.fl.packets import from_packet, has_bad_keep, kept_bytes, status_of
from mx_pymtl.spec.beats import Beats, Flow, byte_beats, filled, side_of
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.transactions import Packet


class UnpackingTimeline(Buffered):
    """The cycle model of a decoder that unpacks its input from bytes in memory.

    The last word of a packet counts whole in `fill`, and its top `gap` bits are not kept. With a
    pipelined shifter, the unpacker steps through that whole word, and the chunks past the packet's
    end are dropped after the shifter.
    """

    def clear(self) -> None:
        super().clear()
        # `seen` holds the bits of this block that have left the buffer, and `length` counts them.
        self.gap, self.seen, self.length = 0, 0, 0
        # The tkeep of the packet's words, and whether its last beat has left the buffer.
        self.keeps: list[NDArray] = []
        self.has_ended = False
        # The scales that have left their FIFO, but that no block has used yet.
        self.saved = b""

    def is_ready(self, stream: str = "recv") -> bool:
        if stream == "recv_scale":
            return len(self.scales) < self.slots
        if self.closing:
            return not self.shifter and self._pops() and self._ends()
        return (self.fill - self._size() if self._pops() else self.fill) <= self.limit

    def due(self, stream: str = "send") -> Beats | None:
        return self.core.due()

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        chunk = self._pop() if self._pops() else None
        if self.shifter:
            entering, chunk = chunk, self.shifter.due()
            if chunk and not (chunk["is_spare"][0] or self._can_decode(int(chunk["blocks"][0]))):
                chunk = None
            self.shifter.tick({"recv": entering} if entering else {}, ["send"] if chunk else [])
        beat = self._with_scales(chunk) if chunk and not chunk["is_spare"][0] else None
        self.core.tick({"recv": beat} if beat else {}, taken)
        if self.scales and len(self._scales_on_hand()) < self.gearing.blocks:
            self.saved += kept_bytes(self.scales.popleft())
        if (scales := given.get("recv_scale")) and scales["keep"][0, 0]:
            self.scales.append(scales)
        if word := given.get("recv"):
            self._push(word)

    def _push(self, word: Beats) -> None:
        self._note_side(word)
        data = np.where(word["keep"], word["data"], 0).tobytes()
        self._append(int.from_bytes(data, "little"), self.gearing.bus)
        self.closing = bool(word["last"][0])
        self.gap = 8 * int(np.sum(word["keep"] == 0)) if self.closing else 0
        self.keeps.append(word["keep"])

    def _size(self) -> int:
        return self.sizes[self._width(self.side)][self.beat]

    def _blocks(self) -> int:
        """Return the number of blocks that are present in the next chunk."""
        if self.beat or not self.closing:
            return self.gearing.blocks
        begun = -(-(self.fill - self.gap) // self.gearing.block(self._width(self.side)))
        return min(max(begun, 0), self.gearing.blocks)

    def _ends(self) -> bool:
        """Return whether the next beat's bits in the buffer are the last of their packet.

        Bits that end where the last word begins cannot know that this word is empty.
        """
        level = self.fill - self._size()
        is_spent = self.closing and level <= self.gap and level != self.gearing.bus
        return not self._blocks() or (is_spent and self.beat == self.gearing.beats - 1)

    def _scales_on_hand(self) -> bytes:
        return self.saved + (kept_bytes(self.scales[0]) if self.scales else b"")

    def _can_decode(self, blocks: int) -> bool:
        has_scales = self.gearing.layout != PLANES or len(self._scales_on_hand()) >= blocks
        return has_scales and self.core.is_ready()

    def _pops(self) -> bool:
        if not self.closing and self.fill < self._size():
            return False
        return self.shifter.is_ready() if self.shifter else self._can_decode(self._blocks())

    def _pop(self) -> Beats:
        """Take one beat's bits from the input buffer, and return them in lanes."""
        gearing, size, blocks, ends = self.gearing, self._size(), self._blocks(), self._ends()
        width, is_final = self._width(self.side), self.beat == gearing.beats - 1
        self.seen |= self.bits % (1 << size) << self.length
        self.length += size
        data = self.seen.to_bytes(gearing.chunk * gearing.beats, "little")
        packet = Packet(data[: blocks * gearing.block(width) // 8])
        scales, codes = from_packet(gearing.layout, width, gearing.block_size, packet)
        is_malformed = ends and has_bad_keep(np.concatenate(self.keeps), gearing.block(width) // 8)
        marks = {"blocks": blocks, "is_final": is_final, "is_spare": self.has_ended}
        marks |= {"malformed": is_malformed, "last": ends}
        chunk = self.side | {name: np.array([mark]) for name, mark in marks.items()}
        chunk["codes"] = filled(codes, (gearing.beats, 1, gearing.lanes))[self.beat]
        chunk["scale"] = filled(scales, (1, gearing.blocks))

        is_done = self.closing and is_final and self.fill <= size if self.shifter else ends
        self._drop(self.fill if is_done else size)
        self.beat = 0 if is_done else (self.beat + 1) % gearing.beats
        self.has_ended = (self.has_ended or ends) and not is_done
        if not self.beat:
            self.seen = self.length = 0
        if is_done:
            self.closing, self.gap, self.keeps = False, 0, []
        return chunk

    def _with_scales(self, chunk: Beats) -> Beats:
        """Return a chunk as a beat for the decoder's core, and use up its scales."""
        gearing, blocks, ends = self.gearing, int(chunk["blocks"][0]), chunk["last"][0]
        scales = chunk["scale"]
        if gearing.layout == PLANES:
            scales = filled(np.frombuffer(self._scales_on_hand()[:blocks], np.uint8), scales.shape)
            if chunk["is_final"][0]:
                self._use_scales(blocks)
        status = self.events | status_of(scales, self.numerics, chunk["malformed"][0])
        self.events = 0 if ends else status
        return chunk | {
            "scale": scales,
            "kept": filled(np.ones(blocks * gearing.block_size, bool), (1, gearing.lanes)),
            "present": np.array([(1 << blocks) - 1], np.uint64),
            "status": np.array([status if ends else 0]),
        }

    def _use_scales(self, count: int) -> None:
        """Drop the `count` oldest scales."""
        from_fifo = max(count - len(self.saved), 0)
        self.saved = self.saved[count:]
        if from_fifo:
            # What remains of the FIFO's oldest beat is saved at the end of this cycle.
            rest = kept_bytes(self.scales[0])[from_fifo:]
            self.scales[0] = byte_beats(rest, self.gearing.blocks)


class ScaleGrouper(Grouper):
    """Collects a packet of elements in the layout `planes`, with one scale for each of its blocks.

    The scales' tlast is ignored.
    """

    def __init__(self, gearing: Gearing, numerics: Numerics) -> None:
        super().__init__(["recv"], lambda _, beat: bool(beat["last"][0]))
        self.gearing, self.numerics, self.scales = gearing, numerics, bytearray()

    def add(self, stream: str, beat: Beats) -> None:
        if stream == "recv_scale":
            self.scales += kept_bytes(beat)
        else:
            super().add(stream, beat)

    def awaited(self) -> str | None:
        if stream := super().awaited():
            return stream
        return "recv_scale" if len(self.scales) < self._blocks() else None

    def pop(self) -> Flow:
        count = self._blocks()
        scales = bytes(self.scales[:count])
        del self.scales[:count]
        return super().pop() | {"recv_scale": byte_beats(scales, self.gearing.blocks)}

    def _blocks(self) -> int:
        """Return the number of blocks that begin in the oldest packet."""
        beats = self.groups["recv"][0]
        bits = (len(beats) - 1) * self.gearing.bus + 8 * np.count_nonzero(beats[-1]["keep"])
        width = self.numerics.bits_of(side_of(beats[0], self.numerics.side).get("format_code"))
        return int(-(-bits // self.gearing.block(width)))
