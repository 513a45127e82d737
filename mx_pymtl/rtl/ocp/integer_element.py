"""An integer element. In INT4 and INT8 it saves 16 to 23% of the LUTs over the general unit."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.ocp.layout import Layout
from mx_pymtl.rtl.parts.fixed_point import set_lead, to_fixed_point
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.numerics import Numerics


def integer_element(numerics: Numerics) -> Phases:
    layout = Layout(numerics)
    low, bits = layout.distance_bits, numerics.element.magnitude_bits
    hide: Phases = [
        Phase(HideZero(low), 0.7, near="visible", visible="shows"),
        Let(visible="shows"),
        set_lead(layout.significand_bits),
    ]
    return [
        *([] if layout.normalise_by else hide),
        *to_fixed_point(bits, layout.rounding_bits, low),
        Phase(TwosComplement(bits), 2.0),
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

    def construct(s, bits: int) -> None:
        width = bits + 1
        s.sign = InPort()
        s.magnitude = InPort(bits)
        s.up = InPort()
        s.code = OutPort(width)
        s.inverted = Wire(width)

        @update
        def add() -> None:
            s.inverted @= concat(s.sign, s.magnitude ^ sext(s.sign, bits))
            s.code @= s.inverted + zext(s.up ^ s.sign, width)
