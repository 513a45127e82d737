"""Words of any width, as lists of bits with the lowest first. They are cut and joined as lists are.

PyMTL3's widest signal has 1023 bits, which is less than a bus or a beat may have.
"""

from collections.abc import Iterable
from itertools import count, groupby
from typing import Any

from pymtl3 import Component, InPort, OutPort, connect, update
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import listed, ports
from mx_pymtl.rtl.printing import printed

# A bit is a signal and a place in it. A constant bit is None and its value.
Bit = tuple[Signal | None, int]
Word = list[Bit]
_WIDEST = 1023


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
    return next(n for n in count(1) if not width % n and width // n <= _WIDEST)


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


def masked(s: Component, name: str, given: list[Word], keeps: Word, why: str = "") -> Word:
    """Add logic that zeroes each of the words `given` unless its bit of `keeps` is set. Return them
    joined.
    """
    unit = Masks(len(given[0]), len(given))
    return add(s, name, unit, "lanes", why, given=joined(given), keeps=keeps)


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
    """Add a shifter to `s`, and return the `wanted` bits of `given` << (`amount` * `unit`). Bits of
    `fill` come in from below.

    Each level keeps only the bits that can still be wanted. To keep those few, a shifter that
    spreads a word starts with its short shifts, and one that picks a window with its long ones.
    """
    order = sorted(range(len(amount)), reverse=wanted.start > 0)
    low, left = 0, unit * ((1 << len(amount)) - 1)
    for level in order:
        places = unit << level
        left -= places
        start = max(wanted.start - left, low)
        own = slice(start - low, wanted.stop - low)
        moved = (constant(-fill, places) + given)[own]
        label = name if level == order[-1] else f"{name}_by_{1 << level}"
        given, low = choose(s, label, [amount[level]], moved, given[own], why), start
        why = ""
    return zero_filled(given[wanted.start - low :], len(wanted))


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
    def construct(s, bits: int, count: int) -> None:
        s.given = ports(InPort, bits, count)
        s.keeps = ports(InPort, 1, count)
        s.lanes = ports(OutPort, bits, count)

        @update
        def mask() -> None:
            for i in range(count):
                s.lanes[i] @= s.given[i] if s.keeps[i] else 0


def _slice(bits: tuple[Bit, ...]) -> Any:
    (signal, low), width = bits[0], len(bits)
    assert signal is not None
    return signal if width == signal.get_type().nbits else signal[low : low + width]
