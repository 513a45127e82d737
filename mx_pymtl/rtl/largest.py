"""Step 1 of 3, for every family: finding the largest of the lanes' keys.

The keys are searched from their top bit down. Among 101, 110 and 011, two have the top bit, so 011
drops out. Of those that are left, only 110 has the next bit, so it is the largest. In a tree of
such searches, a level starts on its high bits while the level before is still at its low bits.
"""

from pymtl3 import Component, InPort, OutPort, Wire, concat, sext, update

from mx_pymtl.rtl.long_keys import compare_then_choose
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.rtl.printing import Printed, printed

# For a key with more bits, a comparator's carry chain is quicker than a search bit by bit.
_LONGEST_SEARCH = 9
# The delays from one bit of the keys to that bit of the winner, and to the next bit's contenders.
_BIT_DELAY, _RIPPLE_DELAY = 1.2, 0.4
# The delay to the winner's top bit when a whole level is one phase, whose wires are longer.
_LEVEL_DELAY = 1.5


def find_largest(shape: Shape, width: int) -> Phases:
    """Return the logic that finds the maximum of the lanes' keys, which are usually their
    exponents.
    """
    counts = [shape.lanes >> level for level in range(shape.lanes.bit_length() - 1)]
    # One search over all lanes is the smallest, but has no levels to put registers between.
    if counts and not shape.is_fast and not shape.cuts:
        return _bit_by_bit(Round, counts[:1], width)
    # With a phase for each bit, a cut can pass one level's low bits and the next one's high bits.
    if counts and shape.is_fast and shape.stages and width <= _LONGEST_SEARCH:
        return _bit_by_bit(PairedRound, counts, width)

    phases, keys = Phases(), "key"
    for level, count in enumerate(counts, 1):
        winners = f"last_{count // 2}" if count > 2 else "largest"
        pairs = Pairs(count, width)
        phase = Phase(pairs, pair_delay(width), f"level_{level}", key=keys, winners=winners)
        if width > _LONGEST_SEARCH:
            phase.or_finer(compare_then_choose(count, width, phase.label, keys, winners))
        elif count > 2:
            phase.starts_early("winners", _LEVEL_DELAY)
        phases.append(phase)
        keys = winners
    return [*phases, Let(largest=keys)]


def pair_delay(width: int) -> float:
    if width > _LONGEST_SEARCH:
        return 3.8 + 0.05 * width
    return _LEVEL_DELAY + (width - 1) * _RIPPLE_DELAY


def _bit_by_bit(kind: type[Component], counts: list[int], width: int) -> Phases:
    phases: Phases = [Phase(SplitKeys(counts[0], width), 0)]
    planes = {bit: f"bit_{bit}" for bit in reversed(range(width))}
    for level, count in enumerate(counts, 1):
        contenders: int | str = (1 << count) - 1
        for bit, plane in planes.items():
            label = f"level_{level}_bit_{bit}" if len(counts) > 1 else f"bit_{bit}"
            planes[bit] = f"{label}_won"
            wiring = {"bits": plane, "winners": planes[bit], "survivors": f"{label}_left"}
            search = Phase(kind(count), _BIT_DELAY, label, contenders=contenders, **wiring)
            if (level, bit) != (1, width - 1):
                search.saying(_round_comment(kind, level, count, bit, width))
            phases.append(search.starts_early("survivors", _RIPPLE_DELAY))
            contenders = wiring["survivors"]
    return [*phases, Let("The largest key is the bits that won.", largest=tuple(planes.values()))]


def _round_comment(kind: type[Component], level: int, count: int, bit: int, width: int) -> str:
    """Return the Verilog comment on one bit of one level of the search for the maximum."""
    among = "All keys compete" if bit == width - 1 else f"The keys left after bit {bit + 1} compete"
    if kind is Round:
        return f"Bit {bit} of the largest key. {among}."
    return f"Level {level} keeps {count // 2} of {count} keys. {among} for bit {bit}."


class SplitKeys(Component):
    """Transposes the lanes' keys (their exponents): `bit_N` has bit N of every lane's key."""

    def construct(s, lanes: int, width: int) -> None:
        s.key = [InPort(width) for _ in range(lanes)]
        s.planes = [Wire(lanes) for _ in range(width)]
        for bit, plane in enumerate(s.planes):
            setattr(s, f"bit_{bit}", port := OutPort(lanes))
            port //= plane

        @update
        def transpose() -> None:
            for b in range(width):
                for k in range(lanes):
                    s.planes[b][k] @= s.key[k][b]


class Round(Component):
    """Finds one bit of the maximum of the lanes' keys (their exponents), from the top bit down.

    If any lane that is left has this bit set, then the lanes without it drop out.
    """

    def construct(s, count: int) -> None:
        s.bits = InPort(count)
        s.contenders = InPort(count)
        s.winners = OutPort()
        s.survivors = OutPort(count)

        @update
        def eliminate() -> None:
            s.winners @= (s.contenders & s.bits) != 0
            s.survivors @= s.contenders & (s.bits | ~sext(s.winners, count))


class PairedRound(Component):
    """The maximum is a tree. Each level pairs key i with key i + N/2, and keeps the larger of each
    pair. It does so one bit at a time, from the top bit down, and each bit has three signals.

    `held` marks the keys that still compete and have this bit set. `won` is this bit of each pair's
    larger key, and goes to the next level. `left` marks the keys that go on competing: a key drops
    out at the first bit that only its partner has.
    """

    def construct(s, count: int) -> None:
        half = count // 2
        s.bits = InPort(count)
        s.contenders = InPort(count)
        s.winners = OutPort(half)
        s.survivors = OutPort(count)
        s.held = Wire(count)

        @update
        def eliminate() -> None:
            s.held @= s.contenders & s.bits
            s.winners @= s.held[0:half] | s.held[half:count]
            s.survivors @= s.held | (s.contenders & ~concat(s.winners, s.winners))


class Pairs(Component):
    """One level of a comparator tree.

    Key i of the lower half is compared with key i of the upper half, and the larger goes on.
    """

    def construct(s, count: int, width: int) -> None:
        half = count // 2
        s.key = [InPort(width) for _ in range(count)]
        s.winners = [OutPort(width) for _ in range(half)]
        setattr(s, f"pair_of_{count}", pairs := [Larger(width) for _ in range(half)])
        connect_all([pair.a for pair in pairs], s.key[:half])
        connect_all([pair.b for pair in pairs], s.key[half:])
        connect_all(s.winners, [pair.larger for pair in pairs])


class Larger(Component):
    """Finds the larger of two unsigned numbers, called keys.

    The keys are searched from the top bit down. A key drops out at the first bit where it has a
    zero and the other has a one. So the high bits of the result are ready first, and the next level
    can start on them.
    """

    _printed = Printed(module="larger")

    def construct(s, width: int) -> None:
        s.a = InPort(width)
        s.b = InPort(width)
        s.larger = OutPort(width)

        if width > _LONGEST_SEARCH:
            printed(s, comment="The larger of two keys, by a comparator.")

            @update
            def compare() -> None:
                s.larger @= s.a if s.a > s.b else s.b

            return

        top = width - 1
        s.won = [Wire() for _ in range(width)]
        s.a_stands = [Wire() for _ in range(width)]
        s.b_stands = [Wire() for _ in range(width)]

        @update
        def search() -> None:
            s.a_stands[top] @= 1
            s.b_stands[top] @= 1
            for n in range(top, 0, -1):
                s.won[n] @= (s.a_stands[n] & s.a[n]) | (s.b_stands[n] & s.b[n])
                s.a_stands[n - 1] @= s.a_stands[n] & (s.a[n] | ~s.won[n])
                s.b_stands[n - 1] @= s.b_stands[n] & (s.b[n] | ~s.won[n])
            s.won[0] @= (s.a_stands[0] & s.a[0]) | (s.b_stands[0] & s.b[0])
            for n in range(width):
                s.larger[n] @= s.won[n]
