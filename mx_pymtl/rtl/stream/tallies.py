"""Questions about all the lanes of a beat, which a converter's core answers for its layout.

The lanes lie all over the chip, so the scheduler must be able to cut this logic too.
"""

from pymtl3 import Component, InPort, OutPort, update

from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import choose, constant, drive, highest_set, word
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, Step

# Each level of the tree is one LUT on ECP5, with a long wire before it.
_FAN_IN, _LEVEL_DELAY = 4, 1.5


def count_blocks(lanes: int, blocks: int) -> Step:
    """Return the step that makes `blocks` from the lanes' flags `kept` and from `may_be_empty`."""
    summary = "Counts the blocks of a beat that make bytes."
    phases = [*_any_of("kept", "has_data", lanes, blocks), Phase(CountBlocks(blocks), 0.7)]
    return Step("count_blocks", summary, phases)


def find_flaws(lanes: int) -> Step:
    """Return the step that makes `malformed` from the lanes' flags `flaws`."""
    summary = "Finds whether tkeep breaks the layout's rules in any lane."
    return Step("find_flaws", summary, _any_of("flaws", "malformed", lanes, 1))


def _any_of(given: str, made: str, count: int, groups: int) -> Phases:
    """Return a tree that ORs the `count` flags `given` in equal `groups`, into the flags `made`."""
    phases = Phases()
    while count > groups:
        width = min(_FAN_IN, count // groups)
        count //= width
        label = f"{made}_in_{count}"
        phases.append(Phase(AnyOf(width, count), _LEVEL_DELAY, label, flags=given, any=label))
        given = label
    return [*phases, Let(**{made: given})]


class AnyOf(Component):
    """Finds whether each group of neighbouring flags has one that is set."""

    def construct(s, width: int, count: int) -> None:
        s.flags = ports(InPort, 1, width * count)
        s.any = ports(OutPort, 1, count)
        s.groups = Groups(width, count)
        drive(s.groups.bits, word(s.flags))
        drive(s.any, word(s.groups.any))


class Groups(Component):
    def construct(s, width: int, count: int) -> None:
        s.bits = ports(InPort, width, count)
        s.any = ports(OutPort, 1, count)

        @update
        def detect() -> None:
            for i in range(count):
                s.any[i] @= s.bits[i] != 0


class CountBlocks(Component):
    """On a beat that may be empty, the blocks count only up to the last that has a kept lane."""

    def construct(s, blocks: int) -> None:
        s.has_data = ports(InPort, 1, blocks)
        s.may_be_empty = InPort()
        s.blocks = OutPort(blocks.bit_length())
        count = highest_set(s, "among", word(s.has_data), "")
        every = constant(blocks, len(count))
        drive(s.blocks, choose(s, "counted", word(s.may_be_empty), count, every))
