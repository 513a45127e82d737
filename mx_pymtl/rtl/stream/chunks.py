"""The chunker and the dechunker, which know where each bit of a beat lies in a layout."""

from collections.abc import Callable

from pymtl3 import Component, InPort, OutPort, clog2, reduce_and, update, update_ff

from mx_pymtl.rtl.parts import words
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import Word, choose, constant, drive, fields_of, joined, lanes, word
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream import packer, unpacker
from mx_pymtl.rtl.stream.status import add_nan_check
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, SCALE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics


class Arranger(Component):
    """The base of the components that know which bits of memory belong to a beat.

    It counts a block's beats, and chooses by format.
    """

    def build(s, gearing: Gearing, numerics: Numerics, probe: str = "beat") -> None:
        s._gearing, s._probes, s._narrower = gearing, {}, []
        s.moves = InPort()
        s.is_first = OutPort()
        s.is_final = OutPort()
        if gearing.beats > 1:
            s.position = printed(_Position(gearing.beats), names={"beat": "beat"})
            s.position.moves //= s.moves
            drive([s.is_first, s.is_final], word([s.position.is_first, s.position.is_final]))
            s._probes[probe] = s.position.beat
        else:
            s.is_first //= 1
            s.is_final //= 1
        if len(gearing.widths) > 1:
            s.format_code = InPort(FORMAT_CODE_BITS)
        for width in gearing.widths[1:]:
            why = f"Whether the format's elements have {width} bits."
            entries = [numerics.bits_of(code) == width for code in range(8)]
            unit = table(FORMAT_CODE_BITS, 1, entries.__getitem__, why)
            flag = words.add(s, f"is_{width}_bits", unit, "entry", why, index=word(s.format_code))
            s._narrower += flag

    def by_width(s, name: str, option: Callable[[int], Word]) -> Word:
        widest, *widths = s._gearing.widths
        chosen = option(widest)
        for width, flag in zip(widths, s._narrower, strict=True):
            label = name if width == widths[-1] else f"{name}_or_{width}"
            chosen = choose(s, label, [flag], option(width), chosen)
        return chosen

    def by_size(
        s, name: str, place: Word, beats: list[int], option: Callable[[int], Word], why: str
    ) -> Word:
        """Return the logic that chooses an `option` by the bits that this beat takes in memory.

        `place` is an index into `beats`, which has a beat of the block for each case.
        """

        def by_place(label: str, select: Word, sizes: list[int]) -> Word:
            if len(set(sizes)) == 1:
                return option(sizes[0])
            half = len(sizes) // 2
            high = by_place(f"{label}_set", select[:-1], sizes[half:])
            low = by_place(f"{label}_clear", select[:-1], sizes[:half])
            return choose(s, label, select[-1:], high, low, why)

        def of_width(width: int) -> Word:
            sizes = [s._gearing.sizes(width)[beat] for beat in beats]
            return by_place(s._name_at(name, width), place, sizes)

        return s.by_width(name, of_width)

    def chunk_size_in(s, bits: int, unit: int, place: Word, beats: list[int], blocks: Word) -> Word:
        """Return the logic for how many bits this beat takes in memory, in units of `unit` bits.

        `blocks` counts the blocks that make bytes. If it has no bits, all of them do.
        """
        gearing, why = s._gearing, f"The chunk's size, in units of {unit} bits."

        def by_count(width: int) -> Word:
            each = gearing.block(width) // unit
            rule = f"{why} Each block that makes bytes adds {each}. The index is their number."
            times = table(len(blocks), bits, lambda count: each * min(count, gearing.blocks), rule)
            return words.add(s, s._name_at("size", width), times, "entry", rule, index=blocks)

        if len(blocks) > 1:
            return s.by_width("size", by_count)
        size = s.by_size("size", place, beats, lambda size: constant(size // unit, bits), why)
        if blocks:
            return choose(s, "made", blocks, size, [], "A block that makes no bytes has size 0.")
        return size

    def unpacking_cases(s) -> tuple[Word, list[int]]:
        """Return the `place` and the `beats` that tell apart a decoder's chunks of each size."""
        if s._gearing.beats == 1 or s._gearing.layout == PLANES:
            return [], [0]
        if s._gearing.layout == GGUF:
            return word([s.position.is_first, s.position.is_late]), [1, 0, -1, -1]
        return word(s.position.is_first), [1, 0]

    def _name_at(s, name: str, width: int) -> str:
        return f"{name}_of_{width}_bit_elements" if s._narrower else name

    def half_a_block_ago(s, name: str, given: Word, why: str) -> Word:
        width = len(given) * s._gearing.beats // 2
        line = printed(Register(width, 1, 1), names={"q": name}, comment=why)
        setattr(s, f"{name}_", line)
        line.advance[0] //= s.moves
        drive(line.d, word(line.q)[len(given) :] + given)
        s._probes["halves"] = line.q
        return word(line.q)[: len(given)]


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


class Dechunker(Arranger):
    """The dechunker takes a beat's elements from a byte stream, with the scale if one lies there.

    A block is `present` if tkeep marks its first byte, and that of each block before it.
    """

    _printed = Printed(module="dechunker", names={n: n for n in ("moves", "is_final", "has_more")})

    def construct(s, gearing: Gearing, numerics: Numerics, has_status: bool) -> None:
        s.build(gearing, numerics)
        bits, blocks = numerics.element.bits, gearing.blocks
        s.chunk = words.wide(InPort, gearing.chunk)
        s.kept = words.wide(InPort, gearing.chunk // gearing.cell + 1)
        s.codes = ports(OutPort, bits, gearing.lanes)
        s.scale = ports(OutPort, SCALE_BITS, blocks)
        s.present = OutPort(blocks)
        s.has_more = OutPort()

        chunk, kept = word(s.chunk), word(s.kept)
        place, beats = s.unpacking_cases()

        def flags(width: int) -> Word:
            starts = range(0, blocks * gearing.block(width), gearing.block(width))
            return [kept[n // gearing.cell] for n in (*starts, gearing.sizes(width)[-1])]

        *present, has_more = s.by_width("marks", flags)
        if gearing.beats > 1:
            why = "A block that has begun goes on to its end."
            present = choose(s, "begun", word(s.position.is_first), present, constant(1, 1), why)
        why = "A block counts only if those before it do, whatever tkeep a sender gives."
        for n in range(1, blocks):
            present[n : n + 1] = choose(s, f"present_{n}", [present[n - 1]], [present[n]], [], why)
            why = ""
        if blocks > 1:
            (has_more,) = choose(s, "goes_further", present[-1:], [has_more], [])
        drive([s.present, s.has_more], [*present, has_more])

        if gearing.layout == PLANES:
            s.plane = ports(InPort, SCALE_BITS, blocks)
            why = "Only a block that is present has a scale."
            scales = words.masked(s, "scales", fields_of(word(s.plane), SCALE_BITS), present, why)
            codes = s.by_width("chosen", lambda width: s._spread(chunk, width))
        elif gearing.beats == 1:
            both = s.by_width("chosen", lambda width: s._whole_blocks(chunk, width))
            scales, codes = both[: SCALE_BITS * blocks], both[SCALE_BITS * blocks :]
        else:
            register = Register(SCALE_BITS, 1, 1)
            s.held_scale_ = printed(register, names={"q": "held_scale"}, comment="")
            why, held = "The scale leads its block.", word(s.held_scale_.q)
            scales = choose(s, "led", place[:1], chunk[:SCALE_BITS], held, why)
            drive([*s.held_scale_.advance, *s.held_scale_.d], constant(1, 1) + scales)
            s._probes["held_scale"] = s.held_scale_.q
            rest = choose(s, "rest", place[:1], chunk[SCALE_BITS:], chunk[:-SCALE_BITS])
            if gearing.layout == GGUF:
                why, halves = "The high halves of the bytes wait half a block.", fields_of(rest, 4)
                low, high = lanes(s, "low", halves[::2]), lanes(s, "high", halves[1::2])
                waiting = s.half_a_block_ago("waiting", high, why)
                codes = choose(s, "chosen", place[1:], waiting, low)
            else:
                codes = s.by_width("chosen", lambda width: s._spread(rest, width))
        drive([*s.scale, *s.codes], scales + codes)
        if not gearing.is_pipelined:
            size_bits = unpacker.count_bits(gearing)
            s.chunk_size = OutPort(size_bits)
            drive(s.chunk_size, s.chunk_size_in(size_bits, gearing.stride, place, beats, []))
        if has_status:
            s.has_nan = OutPort()
            drive(s.has_nan, add_nan_check(s, scales, numerics))
            s._find_whole_blocks(place, beats)

    def _find_whole_blocks(s, place: Word, beats: list[int]) -> None:
        """Add the output `whole`. Its bit i is set if the last cell of block i's part is kept."""
        gearing, kept = s._gearing, word(s.kept)

        def last_cells(size: int) -> Word:
            if not size:
                return constant(1, 1)
            part = size // gearing.blocks // gearing.cell
            return kept[part - 1 :: part][: gearing.blocks]

        why = "Whether each block's last byte in this chunk is kept."
        s.whole = OutPort(gearing.blocks)
        drive(s.whole, s.by_size("ends", place, beats, last_cells, why))

    def _spread(s, elements: Word, width: int) -> Word:
        """Return the elements of `width` bits, each in the low bits of its lane."""
        bits, elements = s._gearing.widths[0], elements[: width * s._gearing.lanes]
        if width == bits:
            return elements
        own = [words.zero_filled(element, bits) for element in fields_of(elements, width)]
        return lanes(s, f"of_{width}", own, f"The elements, if they have {width} bits.")

    def _whole_blocks(s, chunk: Word, width: int) -> Word:
        """Split the bits of whole blocks in memory, and return their scales with their elements
        above.
        """
        gearing = s._gearing
        blocks = fields_of(chunk, gearing.block(width))[: gearing.blocks]
        scales, elements = [b[:SCALE_BITS] for b in blocks], [b[SCALE_BITS:] for b in blocks]
        if gearing.layout == GGUF:
            why = "Byte j has element j, and above it element j + 16."
            elements = [
                lanes(s, f"{name}_{n}", fields_of(block, 4)[half::2], "" if n or half else why)
                for n, block in enumerate(elements)
                for half, name in enumerate(("low", "high"))
            ]
        elif gearing.blocks > 1:
            elements = [lanes(s, f"bodies_of_{width}", elements, "The blocks, less their scales.")]
        return joined(scales) + s._spread(joined(elements), width)


class _Position(Component):
    """Counts the beats of a block, and says which one this is."""

    def construct(s, beats: int) -> None:
        half, top = beats // 2, clog2(beats) - 1
        s.moves = InPort()
        s.beat = OutPort(clog2(beats))
        s.is_first = OutPort()
        s.starts_half = OutPort()
        s.is_late = OutPort()
        s.is_final = OutPort()
        s.is_late //= s.beat[top]

        @update
        def compare() -> None:
            s.is_first @= s.beat == 0
            s.starts_half @= s.beat == half
            s.is_final @= reduce_and(s.beat)

        @update_ff
        def count() -> None:
            if s.reset:
                s.beat <<= 0
            elif s.moves:
                s.beat <<= s.beat + 1
