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
from mx_pymtl.spec.formats import FORMAT_CODE_BITS, SCALE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics


class _Arranger(Component):
    """The base of the two components that convert between a beat's lanes and its bits in memory.

    It counts a block's beats, and chooses by format.
    """

    def build(s, gearing: Gearing, numerics: Numerics) -> None:
        s._gearing, s._probes, s._narrower = gearing, {}, []
        s.moves = InPort()
        s.is_first = OutPort()
        s.is_final = OutPort()
        if gearing.beats > 1:
            s.position = printed(_Position(gearing.beats), names={"beat": "beat"})
            s.position.moves //= s.moves
            drive([s.is_first, s.is_final], word([s.position.is_first, s.position.is_final]))
            s._probes["beat"] = s.position.beat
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

    def size(s, bits: int, unit: int, place: Word, beats: list[int], blocks: Word) -> Word:
        """Return the logic for how many bits this beat takes in memory, in units of `unit` bits.

        `place` is an index into `beats`, which has a beat of the block for each case. `blocks`
        counts the blocks that make bytes. If it has no bits, all of them do.
        """
        gearing, why = s._gearing, f"The chunk's size, in units of {unit} bits."

        def by_place(name: str, select: Word, sizes: list[int]) -> Word:
            if len(set(sizes)) == 1:
                return constant(sizes[0], bits)
            half = len(sizes) // 2
            high = by_place(f"{name}_set", select[:-1], sizes[half:])
            low = by_place(f"{name}_clear", select[:-1], sizes[:half])
            return choose(s, name, select[-1:], high, low, why)

        def of_width(width: int) -> Word:
            name = f"size_of_{width}_bit_elements" if s._narrower else "size"
            sizes = [gearing.sizes(width)[beat] // unit for beat in beats]
            if len(blocks) <= 1:
                return by_place(name, place, sizes)
            each = gearing.block(width) // unit
            rule = f"{why} Each block that makes bytes adds {each}. The index is their number."
            times = table(len(blocks), bits, lambda count: each * min(count, gearing.blocks), rule)
            return words.add(s, name, times, "entry", rule, index=blocks)

        size = s.by_width("size", of_width)
        if len(blocks) == 1:
            return choose(s, "made", blocks, size, [], "A block that makes no bytes has size 0.")
        return size

    def half_a_block_ago(s, name: str, given: Word, why: str) -> Word:
        width = len(given) * s._gearing.beats // 2
        line = printed(Register(width, 1, 1), names={"q": name}, comment=why)
        setattr(s, f"{name}_", line)
        line.advance[0] //= s.moves
        drive(line.d, word(line.q)[len(given) :] + given)
        s._probes["halves"] = line.q
        return word(line.q)[: len(given)]


class Chunker(_Arranger):
    """The chunker arranges a beat's elements and any scale as they lie in memory."""

    _printed = Printed(module="chunker", names={n: n for n in ("moves", "is_first", "is_final")})

    def construct(s, gearing: Gearing, numerics: Numerics) -> None:
        s.build(gearing, numerics)
        bits, blocks = numerics.element.bits, gearing.blocks
        s.codes = ports(InPort, bits, gearing.lanes)
        s.scale = ports(InPort, SCALE_BITS, blocks)
        s.blocks = InPort(blocks.bit_length())
        s.chunk = words.wide(OutPort, gearing.chunk)
        s.chunk_size = OutPort(packer.count_bits(gearing))

        codes = fields_of(word(s.codes), bits)
        if not numerics.keeps_zero:
            s.kept = ports(InPort, 1, gearing.lanes)
            why = "A short block is filled with zero codes, which +0 need not give."
            codes = fields_of(words.masked(s, "filled", codes, word(s.kept), why), bits)
        present = word(s.blocks)
        if blocks > 1:
            why = "Bit i is set if block i makes bytes."
            present = words.thermometer(s, "present", present, blocks, why)
        why = "A block that makes no bytes has zero codes, and here a zero scale."
        scales = words.masked(s, "scales", fields_of(word(s.scale), SCALE_BITS), present, why)
        if gearing.layout == PLANES:
            s.plane = OutPort(blocks * (SCALE_BITS + 1))
            drive(s.plane, present + scales)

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
        size_bits = packer.count_bits(gearing)
        drive(s.chunk_size, s.size(size_bits, gearing.cell, place, beats, word(s.blocks)))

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


class Dechunker(_Arranger):
    """The dechunker takes a beat's elements from a byte stream, with the scale if one lies there.

    A block is `present` if tkeep marks its first byte.
    """

    _printed = Printed(module="dechunker", names={n: n for n in ("moves", "is_final", "has_more")})

    def construct(s, gearing: Gearing, numerics: Numerics) -> None:
        s.build(gearing, numerics)
        bits, blocks = numerics.element.bits, gearing.blocks
        s.chunk = words.wide(InPort, gearing.chunk)
        s.kept = words.wide(InPort, gearing.chunk // gearing.cell + 1)
        s.chunk_size = OutPort(unpacker.count_bits(gearing))
        s.codes = ports(OutPort, bits, gearing.lanes)
        s.scale = ports(OutPort, SCALE_BITS, blocks)
        s.present = OutPort(blocks)
        s.has_more = OutPort()

        chunk, kept, place, beats = word(s.chunk), word(s.kept), [], [0]

        def flags(width: int) -> Word:
            starts = range(0, blocks * gearing.block(width), gearing.block(width))
            return [kept[n // gearing.cell] for n in (*starts, gearing.sizes(width)[-1])]

        *present, has_more = s.by_width("marks", flags)
        if gearing.beats > 1:
            why = "A block that has begun goes on to its end."
            present = choose(s, "begun", word(s.position.is_first), present, constant(1, 1), why)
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
            place, beats = word(s.position.is_first), [1, 0]
            register = Register(SCALE_BITS, 1, 1)
            s.held_scale_ = printed(register, names={"q": "held_scale"}, comment="")
            why, held = "The scale leads its block.", word(s.held_scale_.q)
            scales = choose(s, "led", place, chunk[:SCALE_BITS], held, why)
            drive([*s.held_scale_.advance, *s.held_scale_.d], constant(1, 1) + scales)
            s._probes["held_scale"] = s.held_scale_.q
            rest = choose(s, "rest", place, chunk[SCALE_BITS:], chunk[:-SCALE_BITS])
            if gearing.layout == GGUF:
                why, halves = "The high halves of the bytes wait half a block.", fields_of(rest, 4)
                low, high = lanes(s, "low", halves[::2]), lanes(s, "high", halves[1::2])
                place, beats = place + word(s.position.is_late), [1, 0, -1, -1]
                waiting = s.half_a_block_ago("waiting", high, why)
                codes = choose(s, "chosen", place[1:], waiting, low)
            else:
                codes = s.by_width("chosen", lambda width: s._spread(rest, width))
        drive([*s.scale, *s.codes], scales + codes)
        drive(s.chunk_size, s.size(unpacker.count_bits(gearing), gearing.stride, place, beats, []))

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
