"""The dechunker, which knows where each bit of a decoder's beat lies in a layout."""

from pymtl3 import InPort, OutPort

from mx_pymtl.rtl.parts import words
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import Word, choose, constant, drive, fields_of, joined, lanes, word
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream import unpacker
from mx_pymtl.rtl.stream.chunks import Arranger
from mx_pymtl.rtl.stream.status import add_nan_check
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.layouts import GGUF, PLANES, Gearing
from mx_pymtl.spec.numerics import Numerics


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
