"""An INT8 element."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.ocp.layout import Layout
from mx_pymtl.rtl.parts.fixed_point import set_lead, to_fixed_point
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases


def integer_element(numerics: Numerics) -> Phases:
    layout = Layout(numerics)
    low = layout.distance_bits
    hide: Phases = [
        Phase(HideZero(low), 0.7, near="visible", visible="shows"),
        Let(visible="shows"),
        set_lead(layout.significand_bits),
    ]
    return [
        *([] if layout.normalise_by else hide),
        *to_fixed_point(7, layout.rounding_bits, low),
        Phase(TwosComplement(), 2.0),
    ]


class HideZero(Component):
    """Hides the exponent 0 by its few low bits: it is near only if the top has no high bits."""

    def construct(s, low: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.top_high = InPort(EXPONENT_BITS - low)
        s.near = InPort()
        s.visible = OutPort()

        @update
        def hide() -> None:
            s.visible @= s.near & ((s.top_high != 0) | (s.exponent[0:low] != 0))


class TwosComplement(Component):
    """-(m + up) is ~m + ~up, so one adder both rounds and negates: -(5 + 1) is 0xfa + 0."""

    def construct(s) -> None:
        s.sign = InPort()
        s.magnitude = InPort(7)
        s.up = InPort()
        s.code = OutPort(8)
        s.inverted = Wire(8)

        @update
        def add() -> None:
            s.inverted @= concat(s.sign, s.magnitude ^ sext(s.sign, 7))
            s.code @= s.inverted + zext(s.up ^ s.sign, 8)
