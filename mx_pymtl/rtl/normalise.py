"""Moving the leading one of a subnormal input to the top."""

from pymtl3 import Bits15, Component, InPort, OutPort, Wire, concat, reduce_or, update

from mx_pymtl.rtl.parts import table

_REBIAS = 127 - 15


class SkipZeros(Component):
    """Shifts left by `step` if that loses only zeros. The last bit is sticky."""

    def construct(s, width: int, step: int) -> None:
        kept, lost = width - step, step + 1
        s.wide = InPort(width)
        s.narrow = OutPort(kept)
        s.moves = OutPort()
        s.unmoved = Wire(kept)

        @update
        def skip() -> None:
            s.moves @= s.wide[kept:width] == 0
            s.unmoved @= concat(s.wide[lost:width], reduce_or(s.wide[0:lost]))
            s.narrow @= s.wide[0:kept] if s.moves else s.unmoved


class SkipZeroDigits(Component):
    """Shifts out up to three leading zero digits of `step` bits. The last bit is sticky.

    A four-way choice fills one LUT, where two two-way shifters take three.
    """

    def construct(s, width: int, step: int) -> None:
        kept = width - 3 * step
        below_1, below_2 = width - step, width - 2 * step
        lost_0, lost_1, lost_2 = 3 * step + 1, 2 * step + 1, step + 1
        s.wide = InPort(width)
        s.narrow = OutPort(kept)
        s.moves = OutPort(2)
        s.moved = [Wire(kept) for _ in range(4)]
        s.by_two = Wire()
        s.by_one = Wire()

        @update
        def skip() -> None:
            s.by_two @= s.wide[below_2:width] == 0
            s.by_one @= (s.wide[below_1:width] == 0) & (
                (s.wide[below_2:below_1] != 0) | (s.wide[kept:below_2] == 0)
            )
            s.moves @= concat(s.by_two, s.by_one)
            s.moved[0] @= concat(s.wide[lost_0:width], reduce_or(s.wide[0:lost_0]))
            s.moved[1] @= concat(s.wide[lost_1:below_1], reduce_or(s.wide[0:lost_1]))
            s.moved[2] @= concat(s.wide[lost_2:below_2], reduce_or(s.wide[0:lost_2]))
            s.moved[3] @= s.wide[0:kept]
            s.narrow @= (
                (s.moved[3] if s.by_one else s.moved[2])
                if s.by_two
                else (s.moved[1] if s.by_one else s.moved[0])
            )


class Normalise(Component):
    """Shifts out leading zeros, as many as `bits` bits can count. The last bit is sticky."""

    def construct(s, kept: int, bits: int) -> None:
        width = kept + (1 << bits) - 1
        s.wide = InPort(width)
        s.narrow = OutPort(kept)
        s.places = OutPort(bits)

        significand, high = s.wide, bits
        while high:
            low = high - (1 if high % 2 else 2)
            skip = (SkipZeros if high % 2 else SkipZeroDigits)(width, 1 << low)
            setattr(s, f"by_{1 << low}", skip)
            skip.wide //= significand
            s.places[low:high] //= skip.moves
            significand, width, high = skip.narrow, kept + (1 << low) - 1, low
        s.narrow //= significand


class WidenHalf(Component):
    """An FP16 magnitude with FP32's exponent field. No FP16 value is subnormal there."""

    def construct(s, flush: bool) -> None:
        s.half = InPort(15)
        s.exponent = OutPort(8)
        s.fraction = OutPort(10)
        s.field = Wire(5)
        s.field //= s.half[10:15]
        s.rebias = table(5, 8, lambda field: {0: 0, 31: 255}.get(field, field + _REBIAS))
        s.rebias.index //= s.field

        if flush:
            s.exponent //= s.rebias.entry
            s.fraction //= s.half[0:10]
            return

        s.normalise = Normalise(11, 4)
        s.sunk = table(4, 8, lambda places: _REBIAS + 1 - places if 0 < places <= 10 else 0)
        s.sunk.index //= s.normalise.places
        s.fraction //= s.normalise.narrow[0:10]
        s.unused = Wire()
        s.unused //= s.normalise.narrow[10]

        @update
        def pad() -> None:
            s.normalise.wide @= concat(s.field != 0, s.half[0:10], Bits15(0))

        @update
        def assemble() -> None:
            s.exponent @= s.rebias.entry | s.sunk.entry
