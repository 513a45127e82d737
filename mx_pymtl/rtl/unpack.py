"""Before the three steps: each input is cut down to the bits that matter."""

from pymtl3 import Component, InPort, OutPort

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout
from mx_pymtl.rtl.normalise import WidenHalf
from mx_pymtl.rtl.registers import delayed
from mx_pymtl.rtl.unpack_ocp import OcpFields
from mx_pymtl.rtl.unpack_paper import PaperFields


class Unpack(Component):
    """One input, as a key for finding the largest and a lane for making its element."""

    def construct(s, numerics: Numerics, cycles: int) -> None:
        """The lane comes `cycles` after the key. Only the ocp profile can use the time."""
        layout, kind = Layout(numerics), numerics.input
        s.advance = InPort()
        s.value = InPort(kind.bits)
        s.key = OutPort(layout.key_bits)
        s.lane = OutPort(layout.lane_bits)

        exponent = s.value[kind.fraction_bits : kind.bits - 1]
        fraction = s.value[0 : kind.fraction_bits]
        if kind.exponent_bits < EXPONENT_BITS:
            s.widen = WidenHalf(numerics.flush_subnormals)
            s.widen.half //= s.value[0 : kind.bits - 1]
            exponent, fraction = s.widen.exponent, s.widen.fraction

        if numerics.is_paper:
            s.fields = PaperFields(numerics)
        else:
            s.fields = OcpFields(numerics, cycles)
            s.fields.advance //= s.advance
        s.fields.exponent //= exponent
        s.fields.fraction //= fraction
        s.key //= s.fields.key
        s.lane[layout.lane_bits - 1] //= delayed(s, "sign_reg", s.value[kind.bits - 1], cycles)
        s.lane[0 : layout.lane_bits - 1] //= s.fields.magnitude
