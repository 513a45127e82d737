"""Step 3 of 3: the elements."""

from pymtl3 import Component, InPort, OutPort, Wire, update

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.align import FloatAlign, IntegerAlign
from mx_pymtl.rtl.cuts import ElementCuts
from mx_pymtl.rtl.distance import Distance
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout
from mx_pymtl.rtl.ranked import RankedCode
from mx_pymtl.rtl.registers import delayed, hand_over
from mx_pymtl.rtl.rounding import FloatRounder, IntegerRounder, PaperEncoder


class Element(Component):
    """Step 3: one element, from its lane and the top exponent of its block."""

    def construct(s, numerics: Numerics, cuts: ElementCuts) -> None:
        layout = Layout(numerics)
        lead, sign = layout.significand_bits - 1, layout.lane_bits - 1
        s.advance = InPort()
        s.lane = InPort(layout.lane_bits)
        s.finite = InPort()
        s.origin = InPort(layout.distance_bits + 1)
        s.group = InPort(EXPONENT_BITS - layout.distance_bits)
        s.group_below = InPort(EXPONENT_BITS - layout.distance_bits)
        s.code = OutPort(numerics.element.bits)
        s.shows = Wire()

        s.distance = Distance(numerics)
        s.distance.exponent //= s.lane[lead + 1 : sign]
        s.distance.origin //= s.origin
        s.distance.group //= s.group
        s.distance.group_below //= s.group_below
        place = delayed(s, "place_reg", s.distance.place, cuts.distance)
        shows = delayed(s, "shows_reg", s.shows, cuts.distance)

        if numerics.has_paper_floats:
            s.is_nan = InPort()
            s.distance.fraction //= s.lane[0:lead]
            s.encode = PaperEncoder(numerics)
            s.encode.rounded //= place
            s.encode.shows //= shows
            s.encode.finite //= delayed(s, "finite_reg", s.finite, cuts.distance)
            s.encode.is_nan //= delayed(s, "is_nan_reg", s.is_nan, cuts.distance)

            @update
            def hide_skipped() -> None:
                s.shows @= s.distance.near & s.lane[lead]

        else:
            significand = delayed(s, "significand_reg", s.lane[0 : lead + 1], cuts.distance)

            @update
            def hide_nonfinite() -> None:
                s.shows @= s.distance.near & s.finite

            if layout.is_ranked:
                s.encode = RankedCode(numerics)
                s.encode.place //= place
                s.encode.near //= shows
                s.encode.rank //= significand
            else:
                is_integer = numerics.element.is_integer
                s.align = (IntegerAlign if is_integer else FloatAlign)(numerics)
                s.encode = (IntegerRounder if is_integer else FloatRounder)(numerics)
                s.align.place //= place
                s.align.near //= shows
                s.align.significand //= significand
                hand_over(s, s.align, s.encode, cuts.align)

        s.encode.sign //= delayed(s, "sign_reg", s.lane[sign], cuts.total - cuts.code)
        s.code //= delayed(s, "code_reg", s.encode.code, cuts.code)
