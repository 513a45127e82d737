"""Words of any width, as lists of bits with the lowest first. They are cut and joined as lists are.

PyMTL3's widest signal has 1023 bits, which is less than a bus or a beat may have.
"""

from collections.abc import Iterable, Iterator
from itertools import count, groupby
from typing import Any, NamedTuple

from pymtl3 import Component, InPort, OutPort, connect, sext, update
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import listed, ports
from mx_pymtl.rtl.printing import printed

# A bit is a signal and a place in it. A constant bit is None and its value.
Bit = tuple[Signal | None, int]
Word = list[Bit]
WIDEST_SIGNAL = 1023


def word(signals: Any) -> Word:
    flat = [signal for each in listed(signals) for signal in listed(each)]
    return [(signal, place) for signal in flat for place in range(signal.get_type().nbits)]


def constant(value: int, width: int) -> Word:
    return [(None, value >> place & 1) for place in range(width)]


def zero_filled(given: Word, width: int) -> Word:
    """Return `given` cut to `width` bits, or filled up to that width with zeros."""
    return (given + constant(0, width))[:width]


def joined(words: Iterable[Word]) -> Word:
    return [bit for each in words for bit in each]


def fields_of(given: Word, width: int) -> list[Word]:
    return [given[start : start + width] for start in range(0, len(given), width)]


def parts_of(width: int) -> int:
    """Return the least number of equal signals that hold `width` bits."""
    return next(n for n in count(1) if not width % n and width // n <= WIDEST_SIGNAL)


def wide(kind: type[Signal], width: int) -> list[Signal]:
    """Return the fewest equal signals that hold `width` bits."""
    return ports(kind, width // parts_of(width), parts_of(width))


def drive(signals: Any, given: Word) -> None:
    """Connect `signals` to the bits `given`. Each run of neighbouring bits is one slice."""
    pairs = zip(word(signals), given, strict=True)

    def run_of(pair: tuple[Bit, Bit]) -> tuple[int, int, int]:
        (target, low), (source, place) = pair
        return id(target), id(source), 0 if source is None else place - low

    for _, run in groupby(pairs, run_of):
        targets, sources = zip(*run, strict=True)
        is_constant = sources[0][0] is None
        value = sum(bit << place for place, (_, bit) in enumerate(sources)) if is_constant else None
        connect(_slice(targets), _slice(sources) if value is None else value)


def add(s: Component, name: str, unit: Component, output: str, comment: str, **given: Word) -> Word:
    """Place a component in `s`, connect its inputs, and return its `output`, which gets this
    `name`.
    """
    printed(unit, names={output: name}, comment=comment, continues=not comment)
    setattr(s, f"{name}_", unit)
    for port, bits in given.items():
        drive(getattr(unit, port), bits)
    return word(getattr(unit, output))


def choose(s: Component, name: str, select: Word, if_set: Word, other: Word, why: str = "") -> Word:
    """Add a multiplexer to `s`, and return its output. The shorter input is filled with zeros."""
    width = max(len(if_set), len(other))
    options = {"if_set": zero_filled(if_set, width), "if_clear": zero_filled(other, width)}
    return add(s, name, Choice(width), "chosen", why, select=select, **options)


def lanes(s: Component, name: str, given: list[Word], why: str = "") -> Word:
    """Add a named Verilog vector that is the words `given`, joined, and return its bits."""
    return add(s, name, Lanes(len(given[0]), len(given)), "lanes", why, given=joined(given))


def masked(
    s: Component, name: str, given: list[Word], keeps: Word, why: str = "", is_fast: bool = False
) -> Word:
    """Add logic that zeroes each of the words `given` unless its bit of `keeps` is set. Return them
    joined.

    From a multiplexer, synthesis makes a small but slow reset. A mask that `is_fast` is AND gates.
    """
    unit = Masks(len(given[0]), len(given), is_fast)
    return add(s, name, unit, "lanes", why, given=joined(given), keeps=keeps)


class ShiftLevel(NamedTuple):
    """One level of a left shifter. It obeys bit `number` of the amount, and shifts by `places`.

    Of its result, only the bits `start` up to `stop` can still be wanted.
    """

    number: int
    places: int
    start: int
    stop: int

    def options(self, given: Word, fill: int = 0) -> tuple[Word, Word]:
        """Return the level's result if it shifts, and if it does not."""
        moved = constant(-fill, self.places) + given
        return moved[self.start : self.stop], given[self.start : self.stop]


def shift_levels(count: int, unit: int, wanted: range) -> Iterator[ShiftLevel]:
    """Yield the levels of a shifter that gives the `wanted` bits, and moves in steps of `unit`.

    Each level keeps only the bits that can still be wanted. To keep those few, a shifter that
    spreads a word starts with its short shifts, and one that picks a window with its long ones.
    """
    low, left = 0, unit * ((1 << count) - 1)
    for number in sorted(range(count), reverse=wanted.start > 0):
        left -= unit << number
        start = max(wanted.start - left, low)
        yield ShiftLevel(number, unit << number, start - low, wanted.stop - low)
        low = start


def shifted_left(
    s: Component,
    name: str,
    given: Word,
    amount: Word,
    unit: int,
    wanted: range,
    why: str,
    fill: int = 0,
) -> Word:
    """Add a shifter to `s`, and return the `wanted` bits of `given` << (`amount` * `unit`).

    Bits of `fill` come in from below.
    """
    levels = list(shift_levels(len(amount), unit, wanted))
    if not levels:
        given = given[wanted.start :]
    for level in levels:
        label = name if level == levels[-1] else f"{name}_by_{1 << level.number}"
        given = choose(s, label, [amount[level.number]], *level.options(given, fill), why)
        why = ""
    return zero_filled(given, len(wanted))


def highest_set(s: Component, name: str, flags: Word, why: str) -> Word:
    """Add logic to `s` that counts the `flags` up to the last that is set, and return the count."""
    width = len(flags).bit_length()
    found = constant(0, width)
    for n, flag in enumerate(flags, 1):
        found = choose(s, f"{name}_{n}", [flag], constant(n, width), found, why)
        why = ""
    return found


def thermometer(s: Component, name: str, number: Word, length: int, why: str) -> Word:
    """Return a word of `length` bits, in which bit i is set if i is below `number`."""
    return shifted_left(s, name, [], number, 1, range(length), why, fill=1)


class Choice(Component):
    def construct(s, width: int) -> None:
        s.select = InPort()
        s.if_set = wide(InPort, width)
        s.if_clear = wide(InPort, width)
        s.chosen = wide(OutPort, width)
        parts = len(s.chosen)

        @update
        def pick() -> None:
            for i in range(parts):
                s.chosen[i] @= s.if_set[i] if s.select else s.if_clear[i]


class Lanes(Component):
    def construct(s, bits: int, count: int) -> None:
        s.given = ports(InPort, bits, count)
        s.lanes = ports(OutPort, bits, count)
        for lane, given in zip(s.lanes, s.given, strict=True):
            lane //= given


class Masks(Component):
    def construct(s, bits: int, count: int, is_fast: bool) -> None:
        s.given = ports(InPort, bits, count)
        s.keeps = ports(InPort, 1, count)
        s.lanes = ports(OutPort, bits, count)

        if is_fast:

            @update
            def gate() -> None:
                for i in range(count):
                    s.lanes[i] @= s.given[i] & sext(s.keeps[i], bits)

        else:

            @update
            def mask() -> None:
                for i in range(count):
                    s.lanes[i] @= s.given[i] if s.keeps[i] else 0


def _slice(bits: tuple[Bit, ...]) -> Any:
    (signal, low), width = bits[0], len(bits)
    assert signal is not None
    return signal if width == signal.get_type().nbits else signal[low : low + width]
