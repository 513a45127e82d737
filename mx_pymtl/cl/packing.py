"""The timeline of a converter with a layout."""

from collections.abc import Container, Mapping

import numpy as np

from mx_pymtl.cl.buffered import Buffered
from mx_pymtl.cl.timeline import Timeline
from mx_pymtl.fl.packets import has_bad_keep, status_of, to_packet
from mx_pymtl.spec.beats import Beats, byte_beats, kept_lanes
from mx_pymtl.spec.fields import Field
from mx_pymtl.spec.layouts import PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics


class PackingTimeline(Buffered):
    """The cycle model of a converter that packs its output into bytes for memory.

    `floats` is the field of its input data.
    """

    def __init__(
        self, core: Timeline, stages: int, gearing: Gearing, numerics: Numerics, floats: Field
    ) -> None:
        super().__init__(core, stages, gearing, numerics)
        self.floats = floats
        # The elements of the block that is leaving the core, as far as they have come.
        self.codes = np.zeros((gearing.beats, gearing.lanes), np.uint8)

    def clear(self) -> None:
        super().clear()
        # The beats of this block that have entered the core, and the framer's count of blocks.
        self.entered, self.blocks = 0, 0
        # After a tlast in mid-block, this beat enters until the block is whole.
        self.filler: Beats | None = None
        # The blocks that make bytes in the chunker's beat, and the newest chunk's status.
        self.made_blocks, self.status = 0, 0
        # Whether the FIFO of scales had two free slots in the cycle before.
        self.had_slots = False

    def is_ready(self, stream: str = "recv") -> bool:
        return self.filler is None and self.core.is_ready()

    def due(self, stream: str = "send") -> Beats | None:
        if stream == "send_scale":
            return self.scales[0] if self.scales else None
        bus = self.gearing.bus
        if self.shifter and not self.gearing.has_packer:
            chunk = self.shifter.due()
            return chunk and self._word(*(chunk[n][0] for n in ("bits", "size", "last", "status")))
        if self.fill < bus and not self.closing:
            return None
        return self._word(self.bits, self.fill, self.closing and self.fill <= bus, self.status)

    def tick(self, given: Mapping[str, Beats], taken: Container[str]) -> None:
        has_room = self._make_room("send" in taken) if self.gearing.has_packer else "send" in taken
        can_chunk = self.shifter.is_ready() if self.shifter else has_room
        if self.gearing.layout == PLANES and self.shifter:
            can_chunk &= self.had_slots
        elif self.gearing.layout == PLANES and self.beat == 0:
            can_chunk &= len(self.scales) < self.slots
        self.had_slots = len(self.scales) < self.slots - 1
        if self.scales and "send_scale" in taken:
            self.scales.popleft()
        made = self.core.due() if can_chunk else None
        chunk = made and self._chunk_of(made)
        if self.shifter:
            chunk = self._shift(chunk, has_room)
        if chunk and self.gearing.has_packer:
            self._append(chunk["bits"][0], int(chunk["size"][0]))
            self.closing, self.status = bool(chunk["last"][0]), int(chunk["status"][0])
        if beat := given.get("recv"):
            self._note_side(beat)
        elif self.core.is_ready():
            beat = self.filler
        self.core.tick({"recv": self._framed(beat)} if beat else {}, ["send"] if can_chunk else [])

    def _word(self, bits: int, size: int, ends: bool, status: int) -> Beats:
        """Return the lowest word of some `bits` as a beat."""
        count = self.gearing.bus // 8
        data = (bits % (1 << 8 * count)).to_bytes(count, "little")[: size // 8]
        marks = {"last": np.array([ends]), "status": np.array([status if ends else 0])}
        return byte_beats(data, count) | marks

    def _make_room(self, is_taken: bool) -> bool:
        """Let any word that is taken leave the buffer, and return whether a chunk may enter."""
        has_word = self.fill >= self.gearing.bus or self.closing
        if has_word and not is_taken:
            return False
        if has_word:
            self.closing &= self.fill > self.gearing.bus
            self._drop(self.gearing.bus)
        return not self.closing and self.fill <= self.limit

    def _shift(self, chunk: Beats | None, has_room: bool) -> Beats | None:
        """Give the shifter any `chunk`, and return the one that leaves it."""
        assert self.shifter
        leaving = self.shifter.due() if has_room else None
        enters = chunk and (self.gearing.has_packer or chunk["size"][0] or chunk["last"][0])
        self.shifter.tick({"recv": chunk} if chunk and enters else {}, ["send"] if has_room else [])
        return leaving

    def _framed(self, beat: Beats) -> Beats:
        """Return an input beat as the converter's core receives it, with the framer's marks."""
        gearing, kept, is_last = self.gearing, kept_lanes(beat, self.floats), beat["last"][0]
        if not self.entered:
            with_data = np.flatnonzero(kept.reshape(gearing.blocks, -1).any(axis=1))
            self.blocks = int(with_data.max(initial=-1)) + 1 if is_last else gearing.blocks
        self.entered = (self.entered + 1) % gearing.beats
        keep = beat["keep"]
        is_malformed = has_bad_keep(keep, self.floats.bits // 8) or not (is_last or keep.all())
        self.filler = beat | {"kept": np.zeros_like(kept)} if is_last and self.entered else None
        marks = {"flaws": np.array([[is_malformed]]), "blocks": np.array([self.blocks])}
        if gearing.is_pipelined:
            marks["may_be_empty"] = beat["last"]
        return beat | self.side | marks | {"kept": kept}

    def _chunk_of(self, made: Beats) -> Beats:
        """Return the bits in memory of a converted beat, and add any scales to their FIFO."""
        gearing, width, is_first = self.gearing, self._width(made), self.beat == 0
        if is_first:
            self.made_blocks = int(made["blocks"][0])
        self.codes[self.beat] = np.where(made["kept"], made["codes"], 0)
        codes = self.codes.reshape(-1, gearing.block_size)[: self.made_blocks]
        scales = made["scale"].ravel()[: self.made_blocks]
        packet = to_packet(gearing.layout, width, scales, codes)
        start, size = sum(self.sizes[width][: self.beat]), self.sizes[width][self.beat]
        size = min(size, 8 * len(packet.data))
        bits = (int.from_bytes(packet.data, "little") >> start) % (1 << size)
        if gearing.layout == PLANES and is_first:
            self.scales.append(byte_beats(packet.scales, gearing.blocks) | {"last": made["last"]})
        self.beat = (self.beat + 1) % gearing.beats
        ends = bool(made["last"][0]) and not self.beat
        status = self.events | status_of(scales, self.numerics, made["malformed"][0])
        self.events = 0 if ends else status
        chunk = {"bits": bits, "size": size, "status": status, "last": ends}
        return {name: np.array([value], object) for name, value in chunk.items()}
