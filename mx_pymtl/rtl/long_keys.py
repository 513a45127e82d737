"""A level of the comparator tree in two phases, for keys that are too long for one short cycle."""

from pymtl3 import Component, InPort, OutPort, Wire, update, zext

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.rtl.printing import Printed


def compare_then_choose(count: int, width: int, label: str, keys: str, winners: str) -> Phases:
    wiring = {"key": keys, "upper_wins": f"{label}_upper_wins"}
    return [
        Phase(ComparePairs(count, width), 3.0, f"{label}_compare", **wiring),
        Phase(ChooseWinners(count, width), 2.2, label, winners=winners, **wiring),
    ]


class ComparePairs(Component):
    """The comparators of one level of a tree. Number i of the lower half meets number i of the
    upper.
    """

    def construct(s, count: int, width: int) -> None:
        half = count // 2
        s.key = [InPort(width) for _ in range(count)]
        s.upper_wins = [OutPort() for _ in range(half)]
        setattr(s, f"pair_of_{count}", pairs := [IsBelow(width) for _ in range(half)])
        connect_all([pair.a for pair in pairs], s.key[:half])
        connect_all([pair.b for pair in pairs], s.key[half:])
        connect_all(s.upper_wins, [pair.is_below for pair in pairs])


class IsBelow(Component):
    """Finds whether a is below b, as the borrow of a subtraction.

    For `<`, Yosys may put a slow test of equality after the carry chain.
    """

    _printed = Printed(module="is_below")

    def construct(s, width: int) -> None:
        with_borrow = width + 1
        s.a = InPort(width)
        s.b = InPort(width)
        s.is_below = OutPort()
        s.difference = Wire(with_borrow)

        @update
        def subtract() -> None:
            s.difference @= zext(s.a, with_borrow) - zext(s.b, with_borrow)
            s.is_below @= s.difference[width]


class ChooseWinners(Component):
    """The multiplexers of one level of a comparator tree, which select the larger number of each
    pair.
    """

    def construct(s, count: int, width: int) -> None:
        half = count // 2
        s.key = [InPort(width) for _ in range(count)]
        s.upper_wins = [InPort() for _ in range(half)]
        s.winners = [OutPort(width) for _ in range(half)]

        @update
        def choose() -> None:
            for n in range(half):
                s.winners[n] @= s.key[half + n] if s.upper_wins[n] else s.key[n]
