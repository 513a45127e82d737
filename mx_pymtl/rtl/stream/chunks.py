"""What the chunker and the dechunker share: a beat's place in its block, and its size."""

from collections.abc import Callable

from pymtl3 import Component, InPort, OutPort, clog2, reduce_and, update, update_ff

from mx_pymtl.rtl.parts import words
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.words import Word, choose, constant, drive, word
from mx_pymtl.rtl.pipeline.registers import Register
from mx_pymtl.rtl.printing import printed
from mx_pymtl.spec.formats import FORMAT_CODE_BITS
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
