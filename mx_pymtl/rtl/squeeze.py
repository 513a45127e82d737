"""One bit less in a lane, for a long wait in registers.

A significand lacks its lead bit only if its exponent is negative, and a negative exponent leaves
its top bit clear. So that bit can stand for a missing lead bit.
"""

from pymtl3 import Component, InPort, OutPort, concat, update


class Squeeze(Component):
    """Drops a lane's lead bit, and marks its absence in the exponent."""

    def construct(s, width: int, lead: int) -> None:
        spare, negative, above_lead = width - 3, width - 2, lead + 1
        s.lane = InPort(width)
        s.squeezed = OutPort(width - 1)

        @update
        def squeeze() -> None:
            s.squeezed @= concat(
                s.lane[negative:width],
                s.lane[spare] | ~s.lane[lead],
                s.lane[above_lead:spare],
                s.lane[0:lead],
            )


class Restore(Component):
    """The whole lane again."""

    def construct(s, width: int, lead: int) -> None:
        spare, negative, end = width - 4, width - 3, width - 1
        s.squeezed = InPort(end)
        s.lane = OutPort(width)

        @update
        def restore() -> None:
            s.lane @= concat(
                s.squeezed[negative:end],
                s.squeezed[spare] & ~s.squeezed[negative],
                s.squeezed[lead:spare],
                ~(s.squeezed[spare] & s.squeezed[negative]),
                s.squeezed[0:lead],
            )
