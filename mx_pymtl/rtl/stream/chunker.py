"""The chunker, which knows where each bit of a converter's beat goes in a layout."""

from pymtl3 import InPort, OutPort

from mx_pymtl.rtl.parts import words
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import Word, choose, constant, drive, fields_of, joined, lanes, word
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream import packer
from mx_pymtl.rtl.stream.chunks import Arranger
from mx_pymtl.rtl.stream.status import add_nan_check
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics


class Chunker(Arranger):
    """The chunker arranges a beat's elements and any scale as they lie in memory."""

    _printed = Printed(module="chunker", names={n: n for n in ("moves", "is_first", "is_final")})

    def construct(s, gearing: Gearing, numerics: Numerics, has_status: bool) -> None:
        s.build(gearing, numerics)
        bits, blocks = numerics.element.bits, gearing.blocks
        s.codes = ports(InPort, bits, gearing.lanes)
        s.scale = ports(InPort, SCALE_BITS, blocks)
        s.blocks = InPort(blocks.bit_length())
        s.chunk = words.wide(OutPort, gearing.chunk)

        codes, is_fast = fields_of(word(s.codes), bits), gearing.is_pipelined
        if not numerics.keeps_zero:
            s.kept = ports(InPort, 1, gearing.lanes)
            why = "A short block is filled with zero codes, which +0 need not give."
            codes = fields_of(words.masked(s, "filled", codes, word(s.kept), why, is_fast), bits)
        count = present = word(s.blocks)
        if gearing.is_pipelined and gearing.beats > 1:
            why = "A block's first beat says whether the block makes bytes."
            s.began_well_ = printed(Register(1, 1, 1), names={"q": "began_well"}, comment=why)
            first, earlier = word(s.position.is_first), word(s.began_well_.q)
            count = present = choose(s, "makes_bytes", first, count, earlier)
            drive([*s.began_well_.advance, *s.began_well_.d], word(s.moves) + count)
            s._probes["began_well"] = s.began_well_.q
        if blocks > 1:
            why = "Bit i is set if block i makes bytes."
            present = words.thermometer(s, "present", present, blocks, why)
        why = "A block that makes no bytes has zero codes, and here a zero scale."
        scales = words.masked(
            s, "scales", fields_of(word(s.scale), SCALE_BITS), present, why, is_fast
        )
        if gearing.layout == PLANES:
            s.plane = OutPort(blocks * (SCALE_BITS + 1))
            drive(s.plane, present + scales)
        if has_status:
            s.has_nan = OutPort()
            drive(s.has_nan, add_nan_check(s, scales, numerics))

        def packed(width: int) -> Word:
            why = f"The elements of {width} bits, with no gap."
            own = [code[:width] for code in codes]
            return lanes(s, f"of_{width}", own, why) if width < bits else joined(own)

        place, beats = [], [0]
        if gearing.beats == 1:
            chunk = s.by_width("chosen", lambda width: s._whole_blocks(packed(width), scales))
        elif gearing.layout == GGUF:
            why = "The first half of a block waits for the second."
            early = fields_of(s.half_a_block_ago("waiting", joined(codes), why), bits)
            pairs = lanes(s, "pairs", list(map(list.__add__, early, codes)), "Then they pair up.")
            place, half = word([s.position.starts_half, s.position.is_late]), gearing.beats // 2
            chunk = choose(s, "led", place[:1], scales + pairs, pairs, "The scale leads.")
            chunk = choose(s, "late", place[1:], chunk, [])
            beats = [0, 0, gearing.beats - 1, half]
        else:
            chunk = s.by_width("chosen", packed)
            if gearing.layout != PLANES:
                place, beats = word(s.position.is_first), [1, 0]
                chunk = choose(s, "led", place, scales + chunk, chunk, "The scale leads its block.")
        drive(s.chunk, chunk)
        if gearing.is_pipelined:
            s._give_marks(place, beats, present)
        else:
            size_bits = packer.count_bits(gearing)
            s.chunk_size = OutPort(size_bits)
            drive(s.chunk_size, s.chunk_size_in(size_bits, gearing.cell, place, beats, count))

    def _give_marks(s, place: Word, beats: list[int], present: Word) -> None:
        """Add the outputs by which a pipelined shifter knows the chunk's size."""
        gearing, cells = s._gearing, s._gearing.chunk // s._gearing.cell
        why = f"A mark for each cell of {gearing.cell} bits that the chunk's blocks take."

        def of_blocks(width: int) -> Word:
            return joined([bit] * (gearing.block(width) // gearing.cell) for bit in present)

        def row_of(size: int) -> Word:
            return constant((1 << size // gearing.cell) - 1, cells)

        if gearing.blocks > 1:
            marks = s.by_width("marked", of_blocks)
        else:
            whole = s.by_size("whole", place, beats, row_of, why)
            why = "A block that makes no bytes has no marks."
            marks = words.masked(s, "marked", [whole], present, why, is_fast=True)
        s.marks = OutPort(cells)
        drive(s.marks, marks)
        if bits := gearing.offset_bits:
            why = f"The size of a chunk with all its blocks, in strides of {gearing.stride} bits."
            step = s.by_size(
                "step", place, beats, lambda n: constant(n // gearing.stride, bits), why
            )
            s.step = OutPort(bits)
            drive(s.step, step)

    def _whole_blocks(s, elements: Word, scales: Word) -> Word:
        gearing = s._gearing
        if gearing.layout == PLANES:
            return elements
        if gearing.layout == GGUF:
            halves = [fields_of(half, 4) for half in fields_of(elements, 64)]
            why = "Byte j has element j, and above it element j + 16."
            elements = joined(
                lanes(s, f"pairs_{n}", list(map(list.__add__, low, high)), "" if n else why)
                for n, (low, high) in enumerate(zip(halves[::2], halves[1::2], strict=True))
            )
        blocks = fields_of(elements, len(elements) // gearing.blocks)
        return joined(map(list.__add__, fields_of(scales, SCALE_BITS), blocks))
