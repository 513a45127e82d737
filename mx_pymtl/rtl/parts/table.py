"""Truth tables and multiplexers."""

from collections.abc import Callable

from pymtl3 import Component, InPort, OutPort, Wire, update


class Table(Component):
    """A truth table. Synthesis can merge it with the logic around it, unlike an adder."""

    def construct(s, entry_bits: int, entries: tuple[int, ...], rule: str) -> None:
        s._entries, s._rule = entries, rule
        s.index = InPort(len(entries).bit_length() - 1)
        s.entry = OutPort(entry_bits)
        s.columns = [Wire(len(entries)) for _ in range(entry_bits)]
        for place, column in enumerate(s.columns):
            column //= sum((entry >> place & 1) << index for index, entry in enumerate(entries))

        @update
        def look_up() -> None:
            for place in range(entry_bits):
                s.entry[place] @= s.columns[place][s.index]


def table(index_bits: int, entry_bits: int, entry: Callable[[int], int], rule: str) -> Table:
    """Return a table of the function `entry`, modulo 2**entry_bits.

    `rule` is its Verilog comment.
    """
    entries = (int(entry(index)) % (1 << entry_bits) for index in range(1 << index_bits))
    return Table(entry_bits, tuple(entries), rule)


class OneOfEight(Component):
    def construct(s, width: int) -> None:
        s.index = InPort(3)
        s.options = [InPort(width) for _ in range(8)]
        s.chosen = OutPort(width)
        s.pair = [Wire(width) for _ in range(4)]

        @update
        def choose() -> None:
            for i in range(4):
                s.pair[i] @= s.options[i + 4] if s.index[2] else s.options[i]
            s.chosen @= (
                (s.pair[3] if s.index[0] else s.pair[2])
                if s.index[1]
                else (s.pair[1] if s.index[0] else s.pair[0])
            )
