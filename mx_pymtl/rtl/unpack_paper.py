"""What the `paper` profile keeps of an input."""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, reduce_or, update

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout


class PaperFields(Component):
    """The key and the magnitude of one input, in the paper profile.

    The lead bit is low for an input that must give a zero element.
    """

    def construct(s, numerics: Numerics) -> None:
        layout, width = Layout(numerics), numerics.input.fraction_bits
        dropped = width - (layout.significand_bits - 1)
        is_integer = int(numerics.element.is_integer)
        s.exponent = InPort(EXPONENT_BITS)
        s.fraction = InPort(width)
        s.key = OutPort(layout.key_bits)
        s.magnitude = OutPort(layout.lane_bits - 1)
        s.skipped = Wire()
        s.lead = Wire()

        if numerics.nonfinite == "skip":
            s.successor = Wire(EXPONENT_BITS + 1)
            s.key //= s.successor[0:EXPONENT_BITS]
            s.skipped //= s.successor[EXPONENT_BITS]

            # Adding one wraps 255 round to the smallest key, for less than a mask costs.
            @update
            def wrap() -> None:
                s.successor @= concat(Bits1(0), s.exponent) + 1

        elif layout.has_tie_break:
            s.skipped //= 0

            @update
            def nan_beats_infinity() -> None:
                s.key @= concat(s.exponent, reduce_or(s.fraction))

        else:
            s.skipped //= 0
            s.key //= s.exponent

        if dropped and not layout.has_tie_break:
            s.unused = Wire(dropped)
            s.unused //= s.fraction[0:dropped]

        # INT8 measures its distance between keys, so that it need not wait for the scale.
        @update
        def assemble() -> None:
            s.lead @= (~s.skipped & (s.exponent != 0)) if is_integer else ~s.skipped
            s.magnitude @= concat(
                s.key[0:EXPONENT_BITS] if is_integer else s.exponent,
                s.lead,
                s.fraction[dropped:width],
            )
