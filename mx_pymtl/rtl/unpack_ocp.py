"""What the `ocp` profile keeps of an input."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, update, zext

from mx_pymtl.options import Numerics
from mx_pymtl.rtl.layout import EXPONENT_BITS, Layout
from mx_pymtl.rtl.normalise import Normalise
from mx_pymtl.rtl.parts import Trim, table
from mx_pymtl.rtl.ranked import rank_table
from mx_pymtl.rtl.registers import delayed


class OcpFields(Component):
    """The key and the magnitude of one input, in the ocp profile."""

    def construct(s, numerics: Numerics, cycles: int) -> None:
        layout, element = Layout(numerics), numerics.element
        s.advance = InPort()
        s.exponent = InPort(EXPONENT_BITS)
        s.fraction = InPort(numerics.input.fraction_bits)
        s.key = OutPort(layout.key_bits)
        s.magnitude = OutPort(layout.lane_bits - 1)

        # A guard and a sticky bit are always formed; synthesis drops those that go unused.
        trimmed = element.mantissa_bits + 2 + layout.normalise_by
        s.trim = Trim(numerics.input.fraction_bits, trimmed)
        s.trim.whole //= s.fraction
        s.raw = Wire(1 + trimmed)

        @update
        def add_lead() -> None:
            s.raw @= concat(s.exponent != 0, s.trim.trimmed)

        kept, exponent = layout.significand_bits, s.exponent
        if layout.is_ranked:
            s.rank = rank_table(numerics)
            s.rank.index //= s.raw
            s.magnitude[0:kept] //= s.rank.entry
        else:
            significand, dropped = s.raw, 2 - layout.rounding_bits
            if layout.keeps_subnormals:
                s.lift = LiftSubnormal(numerics)
                s.lift.exponent //= delayed(s, "exponent_reg", s.exponent, cycles)
                s.lift.significand //= delayed(s, "raw_reg", s.raw, cycles)
                exponent, significand = s.lift.true_exponent, s.lift.lifted
            s.magnitude[0:kept] //= significand[dropped : dropped + kept]
            if dropped:
                s.unused = Wire(dropped)
                s.unused //= significand[0:dropped]
        s.magnitude[kept : layout.lane_bits - 1] //= exponent

        if layout.has_tie_break:
            s.rule = ScaleRule(numerics, trimmed)
            s.rule.significand //= s.raw
            s.key[0] //= s.rule.up
            s.key[1 : layout.key_bits] //= s.exponent
        else:
            s.key //= s.exponent


class LiftSubnormal(Component):
    """Normalises a subnormal, as far as the element format can show it."""

    def construct(s, numerics: Numerics) -> None:
        layout = Layout(numerics)
        kept, low = numerics.element.mantissa_bits + 3, layout.distance_bits
        place_bits = layout.normalise_by.bit_length()
        s.exponent = InPort(EXPONENT_BITS)
        s.significand = InPort(kept + layout.normalise_by)
        s.true_exponent = OutPort(layout.exponent_bits)
        s.lifted = OutPort(kept)

        s.normalise = Normalise(kept, place_bits)
        s.normalise.wide //= s.significand
        s.lifted //= s.normalise.narrow

        # Moved one place, a subnormal has the exponent that its field already says: zero.
        if place_bits == 1:
            s.true_exponent //= s.exponent
            s.unused = Wire()
            s.unused //= s.normalise.places
            return

        # Distance needs only the sign and the low bits of a negative exponent.
        s.sunk = table(place_bits, low + 1, lambda places: 1 - places if places else 0)
        s.sunk.index //= s.normalise.places

        @update
        def assemble() -> None:
            s.true_exponent @= concat(
                s.sunk.entry[low], s.exponent | zext(s.sunk.entry[0:low], EXPONENT_BITS)
            )


class ScaleRule(Component):
    """Whether this input, were it the largest, would raise the scale by one."""

    def construct(s, numerics: Numerics, width: int) -> None:
        element = numerics.element
        step = 1 << (width - element.mantissa_bits)
        limit = {
            "rceil": element.largest_mantissa * step,
            "even": (1 << width) - step // 2 - 1,
            "ceil": 0,
        }[str(numerics.scale_rule)]
        s.significand = InPort(1 + width)
        s.up = OutPort()
        s.normal = Wire(1 + width)

        # Only in INT8 is a subnormal large enough to lift the scale off zero.
        if element.is_integer and Layout(numerics).keeps_subnormals:

            @update
            def lift() -> None:
                s.normal @= s.significand if s.significand[width] else s.significand << 1

        else:
            s.normal //= s.significand

        @update
        def compare() -> None:
            s.up @= s.normal[width] & (s.normal[0:width] > limit)
