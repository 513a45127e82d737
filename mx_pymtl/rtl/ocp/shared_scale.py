"""Step 2 of the standard: the scale, and the top exponent.

The *top* exponent is the input exponent that lands in the format's largest binade. The elements
measure their distance from it, and so do not wait for the subtraction that makes the scale.
"""

from pymtl3 import Component, InPort, OutPort, Wire, reduce_and, sext, update, zext

from mx_pymtl.rtl.ocp.by_format import constant_by_format, is_built
from mx_pymtl.rtl.ocp.lane_plan import LanePlan
from mx_pymtl.rtl.ocp.traits import format_traits
from mx_pymtl.rtl.parts.clamp import AtLeast
from mx_pymtl.rtl.parts.distance import SplitTop
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.rtl.printing import printed
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.numerics import Numerics


def scale(numerics: Numerics) -> Phases:
    plan, has_rule = LanePlan(numerics), numerics.scale_rule != "floor"
    if numerics.has_format_code:
        clamp = [
            Phase(FormatConstants(numerics), 0.7),
            *format_traits(numerics),
            Phase(ClampToAnyEmax(plan.emax_bits), 1.8),
        ]
        split = Phase(SplitTop(plan.distance_bits, None), 1.6)
    else:
        clamp = [Phase(AtLeast(numerics.emax), 1.2, "clamp", given="raised")]
        split = Phase(SplitTop(plan.distance_bits, plan.distance_offset(numerics.element)), 1.0)
    read = Phase(ReadLargest(numerics), 1.8 if has_rule else 1.4)
    if not has_rule:
        read.starts_early("raised", 0)
    emax = "emax" if numerics.has_format_code else numerics.emax
    return [read, *clamp, split, Phase(SubtractEmax(plan.emax_bits), 2.0, emax=emax)]


class ReadLargest(Component):
    """Takes the block's largest exponent from the largest key, and finds whether the block is
    finite. An exponent of all ones makes it NaN.
    """

    def construct(s, numerics: Numerics) -> None:
        width = LanePlan(numerics).key_bits
        s.largest = InPort(width)
        s.raised = OutPort(EXPONENT_BITS)
        s.finite = OutPort()
        s.exponent = Wire(EXPONENT_BITS)
        s.is_built = Wire()
        s.exponent //= s.largest[width - EXPONENT_BITS : width]
        s.is_built //= is_built(s, numerics)

        @update
        def classify() -> None:
            s.finite @= s.is_built & ~reduce_and(s.exponent)

        if width == EXPONENT_BITS:
            s.raised //= s.exponent
            return

        printed(s, comment=f"{ReadLargest.__doc__} Otherwise the scale rule may raise it by one.")
        # With an emax of 0, raising the exponent 254 would give the scale of a NaN.
        s.no_headroom = Wire()
        s.up = Wire()
        s.no_headroom //= constant_by_format(
            s, "flat", numerics, 1, lambda f: int(not f.emax), "whether its emax is 0"
        )

        @update
        def apply_rule() -> None:
            s.up @= s.largest[0] & ~(s.no_headroom & (s.exponent == 254))
            s.raised @= s.exponent + zext(s.up, EXPONENT_BITS)


class FormatConstants(Component):
    """Looks up emax, the format's largest exponent, and the offset of the format's distances."""

    def construct(s, numerics: Numerics) -> None:
        plan = LanePlan(numerics)
        low = plan.distance_bits
        s.emax = OutPort(plan.emax_bits)
        s.offset = OutPort(low)
        s.emax //= constant_by_format(
            s, "emaxes", numerics, plan.emax_bits, lambda element: element.emax, "emax"
        )
        s.offset //= constant_by_format(
            s, "offsets", numerics, low, plan.distance_offset, "the offset"
        )


class ClampToAnyEmax(Component):
    """Finds the top exponent, which lands in the format's largest binade. It is at least emax."""

    def construct(s, bits: int) -> None:
        s.raised = InPort(EXPONENT_BITS)
        s.emax = InPort(bits)
        s.top = OutPort(EXPONENT_BITS)
        s.is_below = Wire()
        s.top[bits:EXPONENT_BITS] //= s.raised[bits:EXPONENT_BITS]

        @update
        def clamp() -> None:
            s.is_below @= (s.raised[bits:EXPONENT_BITS] == 0) & (s.raised[0:bits] < s.emax)
            s.top[0:bits] @= s.emax if s.is_below else s.raised[0:bits]


class SubtractEmax(Component):
    """The scale is the top exponent less emax, or all ones for a NaN."""

    def construct(s, bits: int) -> None:
        s.top = InPort(EXPONENT_BITS)
        s.finite = InPort()
        s.emax = InPort(bits)
        s.scale = OutPort(SCALE_BITS)

        @update
        def subtract() -> None:
            s.scale @= (s.top - zext(s.emax, EXPONENT_BITS)) | ~sext(s.finite, SCALE_BITS)
