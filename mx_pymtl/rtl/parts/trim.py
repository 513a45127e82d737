"""Cutting a fraction down to the bits that rounding needs."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, reduce_or, update, zext

from mx_pymtl.rtl.printing import printed

# From this width on, a carry chain joins three LUTs of an OR at no cost.
_CHAINED_FROM = 16


class AnySet(Component):
    """Finds whether any bit is set."""

    def construct(s, width: int) -> None:
        s.bits = InPort(width)
        s.found = OutPort()

        if width < _CHAINED_FROM:

            @update
            def plain() -> None:
                s.found @= reduce_or(s.bits)

            return

        chained = min(width, 19)
        s.groups = Wire(3)
        s.sum = Wire(4)
        s.rest = Wire(max(width - chained, 1))
        s.rest //= s.bits[chained:width] if width > chained else 0

        @update
        def carry() -> None:
            s.groups @= concat(s.bits[1:7] != 0, s.bits[7:13] != 0, s.bits[13:chained] != 0)
            s.sum @= zext(s.groups, 4) + 7 + zext(s.bits[0], 4)
            s.found @= s.sum[3] | reduce_or(s.rest)


class Trim(Component):
    """Keeps the top bits of the fraction, and a sticky bit that is set if any lower bit was."""

    def construct(s, width: int, kept: int, sticky: int) -> None:
        s.whole = InPort(width)
        s.trimmed = OutPort(kept)
        padding, lost = kept - width, width - kept + 1

        if padding >= 0:

            @update
            def lengthen() -> None:
                s.trimmed @= zext(s.whole, kept) << padding

        elif sticky:
            if lost >= _CHAINED_FROM:
                printed(s, comment=f"{Trim.__doc__} The sum is an OR on a carry chain: fewer LUTs.")
            s.sticky = AnySet(lost)
            s.sticky.bits //= s.whole[0:lost]

            @update
            def shorten() -> None:
                s.trimmed @= concat(s.whole[lost:width], s.sticky.found)

        else:
            s.trimmed //= s.whole[width - kept : width]
