"""Small generic circuits, each written the way that maps to the fewest LUTs."""

from collections.abc import Callable

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_or, update, zext


class Table(Component):
    """A truth table, one column for each output bit.

    Synthesis can merge it with the logic around it, which it cannot do with a carry chain.
    """

    def construct(s, index_bits: int, entry_bits: int, columns: tuple[int, ...]) -> None:
        s.index = InPort(index_bits)
        s.entry = OutPort(entry_bits)
        s.columns = [Wire(1 << index_bits) for _ in columns]
        for wire, column in zip(s.columns, columns, strict=True):
            wire //= column

        @update
        def look_up() -> None:
            for i in range(entry_bits):
                s.entry[i] @= s.columns[i][s.index]


def table(index_bits: int, entry_bits: int, rule: Callable[[int], int]) -> Table:
    """The Table of `rule`, whose results are taken modulo 2**entry_bits."""
    entries = [rule(index) for index in range(1 << index_bits)]
    columns = tuple(
        sum((entry >> bit & 1) << index for index, entry in enumerate(entries))
        for bit in range(entry_bits)
    )
    return Table(index_bits, entry_bits, columns)


class AnySet(Component):
    """Whether any bit is set. In a wide OR, a carry chain joins three full LUTs for free."""

    def construct(s, width: int) -> None:
        s.bits = InPort(width)
        s.found = OutPort()

        if width < 15:

            @update
            def plain() -> None:
                s.found @= reduce_or(s.bits)

            return

        chained = min(width, 18)
        s.sum = Wire(4)
        s.rest = Wire(max(width - chained, 1))
        s.unused = Wire(3)
        s.rest //= s.bits[chained:width] if width > chained else 0
        s.unused //= s.sum[0:3]

        @update
        def carry() -> None:
            s.sum @= (
                concat(Bits1(0), s.bits[0:6] == 0, s.bits[6:12] == 0, s.bits[12:chained] == 0) + 1
            )
            s.found @= ~s.sum[3] | reduce_or(s.rest)


class Trim(Component):
    """The top bits of a fraction. The last one is sticky: it is set if any lost bit was."""

    def construct(s, width: int, kept: int) -> None:
        s.whole = InPort(width)
        s.trimmed = OutPort(kept)

        if width > kept:
            lost = width - kept + 1
            s.sticky = AnySet(lost)
            s.sticky.bits //= s.whole[0:lost]

            @update
            def shorten() -> None:
                s.trimmed @= concat(s.whole[lost:width], s.sticky.found)

        else:
            padding = kept - width

            @update
            def lengthen() -> None:
                s.trimmed @= zext(s.whole, kept) << padding
