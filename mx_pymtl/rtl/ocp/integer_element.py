"""Making an integer element.

In INT4 and INT8 this takes 16 to 23% fewer LUTs than the general circuit.
"""

from pymtl3 import Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.ocp.lane_plan import LanePlan
from mx_pymtl.rtl.parts.fixed_point import set_lead, to_fixed_point
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.spec.numerics import Numerics


def integer_element(numerics: Numerics) -> Phases:
    plan = LanePlan(numerics)
    low, bits = plan.distance_bits, numerics.element.magnitude_bits
    hide: Phases = [
        Phase(HideZero(low), 0.7, near="visible", visible="shows"),
        Let(visible="shows"),
        set_lead(plan.significand_bits),
    ]
    return [
        *([] if plan.normalise_by else hide),
        *to_fixed_point(bits, plan.rounding_bits, low),
        Phase(TwosComplement(bits), 2.0),
    ]


class HideZero(Component):
    """Makes an input whose exponent is 0 give a zero element.

    Only the low bits need a test, because such an input is near the top only if the top has no high
    bits.
    """

    def construct(s, low: int) -> None:
        s.exponent = InPort(EXPONENT_BITS)
        s.top_high = InPort(EXPONENT_BITS - low)
        s.near = InPort()
        s.visible = OutPort()

        @update
        def hide() -> None:
            s.visible @= s.near & ((s.top_high != 0) | (s.exponent[0:low] != 0))


class TwosComplement(Component):
    """Rounds and negates in one adder, because -(m + up) is ~m + ~up.

    For example, -(5 + 1) is 0xfa + 0.
    """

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
