"""The block diagram of a wide shifter, which the scheduler cuts like any other logic.

Each word is cut into equal *slices*, which the pipeline treats as its lanes. So every slice has its
own copies of the stall and of the amount, and no register drives more than one slice.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pymtl3 import Component, InPort, OutPort, Wire, sext, update

from mx_pymtl.rtl.diagram import Diagram
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import (
    ShiftLevel,
    Word,
    add,
    drive,
    shift_levels,
    wide,
    word,
    zero_filled,
)
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.spec.fields import LAST, Field, Fields

_SLICE_BITS = 32
# Two levels share one LUT on some devices. On ECP5 each level is one LUT and its wire.
_LEVEL_DELAY = 0.7


class Shifted(NamedTuple):
    """A word of `bits` bits that a shifter moves left, by `unit` bits for each step of the amount.

    Zeros come in from below. Only the `wanted` bits of the result come out.
    """

    name: str
    bits: int
    unit: int
    wanted: range


@dataclass(frozen=True)
class ShifterDiagram(Diagram):
    """A shifter that moves its `words` by one amount of `levels` bits, and passes `carried` on.

    Bit n of the amount is the input `by_N`, where N is 2**n.
    """

    words: tuple[Shifted, ...]
    levels: int
    carried: Fields

    @property
    def lanes(self) -> int:  # type: ignore[override]
        data = self.words[0]
        return max(max(data.bits, len(data.wanted)) // _SLICE_BITS, 1)

    @cached_property
    def inputs(self) -> Fields:
        data = (self._sliced(each.name, each.bits) for each in self.words)
        amount = (self._sliced(f"by_{1 << n}", self.lanes) for n in range(self.levels))
        return *data, *amount, *self._passed

    @cached_property
    def outputs(self) -> Fields:
        data = (self._sliced(each.name, len(each.wanted)) for each in self.words)
        return *data, *self._passed

    def steps(self, shape: Shape) -> list[Step]:
        summary = "Shifts the {} left, by one level for each bit of the amount."
        return [
            Step(f"shift_{x.name}", summary.format(x.name), self._phases(x), is_sliced=True)
            for x in self.words
        ]

    @property
    def _passed(self) -> Fields:
        return *(Field(f.name, f.name, f.bits, comes_out=True) for f in self.carried), LAST

    def _sliced(self, name: str, bits: int) -> Field:
        return Field(name, name, -(-bits // self.lanes), self.lanes)

    def _phases(self, shifted: Shifted) -> Phases:
        name, bits, phases = shifted.name, shifted.bits, Phases()
        levels = list(shift_levels(self.levels, shifted.unit, shifted.wanted))
        for level in levels:
            made = min(bits + level.places, level.stop) - level.start
            if level == levels[-1]:
                made = len(shifted.wanted)
            select = f"by_{1 << level.number}"
            label = f"{name}_{select}"
            logic = Level(self.lanes, bits, made, level)
            phase = Phase(logic, _LEVEL_DELAY, label, given=name, shifts=select, shifted=label)
            comment = f"Shifts by {level.places} bits, in each slice whose {select} is set."
            phases += [phase.saying(comment), Let(**{name: label})]
            bits = made
        return phases


class Level(Component):
    """One level of the shifter. It takes `bits` bits, and gives `made` bits."""

    def construct(s, slices: int, bits: int, made: int, level: ShiftLevel) -> None:
        size = -(-made // slices)
        s.given = ports(InPort, -(-bits // slices), slices)
        s.shifts = ports(InPort, 1, slices)
        s.shifted = ports(OutPort, size, slices)
        s.moved, s.unmoved, s.selects, s.chosen = (wide(Wire, size * slices) for _ in range(4))
        moved, unmoved = level.options(word(s.given)[:bits])
        drive_slices(s.moved, moved)
        drive_slices(s.unmoved, unmoved)
        name = f"by_{1 << level.number}_mask"
        drive(s.selects, add(s, name, _Spread(size, slices), "mask", "", flags=word(s.shifts)))
        drive(s.shifted, word(s.chosen))
        parts = len(s.chosen)

        @update
        def shift() -> None:
            for i in range(parts):
                s.chosen[i] @= (s.moved[i] & s.selects[i]) | (s.unmoved[i] & ~s.selects[i])


class _Spread(Component):
    def construct(s, size: int, slices: int) -> None:
        s.flags = ports(InPort, 1, slices)
        s.mask = ports(OutPort, size, slices)

        @update
        def spread() -> None:
            for i in range(slices):
                s.mask[i] @= sext(s.flags[i], size)


def drive_slices(signals: list, given: Word) -> None:
    """Connect the slices of a word to the bits `given`. Zeros fill the last slice."""
    drive(signals, zero_filled(given, len(word(signals))))


def drive_amount(stream: object, amount: Word) -> None:
    """Connect each bit of `amount` to all of its copies on a shifter's input stream."""
    for number, bit in enumerate(amount):
        copies = getattr(stream, f"by_{1 << number}")
        drive(copies, [bit] * len(copies))
