"""Step 2 of 3: the shared scale, and what the elements need to know of it."""

from pymtl3 import Bits7, Component, InPort, OutPort, Wire, concat, reduce_and, update, zext

from mx_pymtl.formats import SCALE_BITS, SCALE_NAN
from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout
from mx_pymtl.rtl.parts import table


class SharedScale(Component):
    """Step 2: the scale of a block, from its largest key.

    The elements get the top exponent split for measuring distances, so that they do not
    wait for the subtraction that gives the scale.
    """

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        low, offset = layout.distance_bits, layout.distance_offset
        high = EXPONENT_BITS - low
        s.largest = InPort(layout.key_bits)
        s.scale = OutPort(SCALE_BITS)
        s.finite = OutPort()
        s.origin = OutPort(low + 1)
        s.group = OutPort(high)
        s.group_below = OutPort(high)

        s.rule = PaperScale(numerics) if numerics.is_paper else OcpScale(numerics)
        s.rule.largest //= s.largest
        s.scale //= s.rule.scale
        s.finite //= s.rule.finite
        s.group //= s.rule.top[low:EXPONENT_BITS]
        s.decrement = table(high, high, lambda group: group - 1)
        s.decrement.index //= s.rule.top[low:EXPONENT_BITS]
        s.group_below //= s.decrement.entry

        # See Layout.distance_offset.
        s.low_bits = Wire(low + 1)
        s.low_bits[0:low] //= s.rule.top[0:low]
        s.low_bits[low] //= 0

        @update
        def add_offset() -> None:
            s.origin @= s.low_bits + offset if offset else s.low_bits


class OcpScale(Component):
    """The standard's scale, and the exponent that lands in the largest element's binade."""

    def construct(s, numerics: Numerics) -> None:
        layout, emax = Layout(numerics), numerics.emax
        # Every emax is a power of two or one less, so the clamp is a test for zeros.
        clamped = max(emax - 1, 0).bit_length()
        s.largest = InPort(layout.key_bits)
        s.scale = OutPort(SCALE_BITS)
        s.finite = OutPort()
        s.top = OutPort(EXPONENT_BITS)
        s.exponent = Wire(EXPONENT_BITS)
        s.raised = Wire(EXPONENT_BITS)
        s.exponent //= s.largest[layout.key_bits - EXPONENT_BITS : layout.key_bits]

        if layout.has_tie_break:
            s.up = Wire()
            may_reach_nan = int(emax == 0)

            @update
            def apply_rule() -> None:
                s.up @= (s.largest[0] & (s.exponent != 254)) if may_reach_nan else s.largest[0]
                s.raised @= s.exponent + zext(s.up, EXPONENT_BITS)

        else:
            s.raised //= s.exponent

        @update
        def subtract() -> None:
            s.finite @= ~reduce_and(s.exponent)
            s.top @= emax if s.raised[clamped:EXPONENT_BITS] == 0 else s.raised
            s.scale @= s.top - emax if s.finite else SCALE_NAN


class PaperScale(Component):
    """The paper's X, and the exponent that lands in the all-ones field (in INT8, the key)."""

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        least, clamped = numerics.emax + 1, numerics.emax.bit_length()
        s.largest = InPort(layout.key_bits)
        s.scale = OutPort(SCALE_BITS)
        s.finite = OutPort()
        s.top = OutPort(EXPONENT_BITS)
        s.successor = Wire(EXPONENT_BITS)
        s.ceiling = Wire(EXPONENT_BITS)
        s.x = Wire(SCALE_BITS)
        s.top //= s.ceiling if numerics.has_paper_floats else s.largest

        @update
        def subtract() -> None:
            s.ceiling @= least if s.successor[clamped:EXPONENT_BITS] == 0 else s.successor
            s.x @= s.ceiling - least

        if numerics.nonfinite == "skip":
            s.successor //= s.largest
            s.finite //= 1
            s.scale //= s.x
            return

        s.exponent = Wire(EXPONENT_BITS)
        s.is_nan = Wire()
        s.exponent //= s.largest[layout.key_bits - EXPONENT_BITS : layout.key_bits]
        s.is_nan //= s.largest[0] if layout.has_tie_break else 1

        @update
        def increment() -> None:
            s.successor @= s.exponent + 1
            s.finite @= ~reduce_and(s.exponent)

        @update
        def mark() -> None:
            s.scale @= s.x if s.finite else concat(Bits7(127), s.is_nan)
