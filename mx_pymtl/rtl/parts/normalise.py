"""Moving the leading one of a significand to the top."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, reduce_or, sext, update

from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, WiringError


def normalise(name: str, kept: int, bits: int, sticky: bool, prefix: str = "") -> Phases:
    """Return the logic that shifts leading zeros out of the signal `name`, and counts them in
    `places`.

    `places` has `bits` bits, from one to four. The signal comes with 2**bits - 1 bits more than are
    `kept`. With 2 bits, 0001011 becomes 1011, and `places` is 3. `prefix` starts the names of the
    signals that are made on the way.
    """
    if not 1 <= bits <= 4:
        raise WiringError(f"a normaliser counts its places in 1 to 4 bits; {name} needs {bits}")
    coarse = 2 if bits > 2 else 0
    fine = bits - coarse

    def skip(digit: int, size: int, wide: str, narrow: str, count: str) -> Phases:
        width, logic = kept + (size << digit) - 1, (size, int(sticky))
        places = f"{size} places" if size > 1 else "one place"
        wiring = {"wide": wide, "narrow": narrow, "skips": count}
        if digit == 1:
            shift = Phase(SkipZeros(width, *logic), 1.4, narrow, **wiring)
            return [shift.saying(f"A subnormal moves left by {places}, if that loses only zeros.")]
        counts = Phase(CountZeroDigits(width, size), 1.4, count, wide=wide, skips=count)
        counts.saying(f"How many times, up to three, a subnormal can move left by {places}.")
        shift = Phase(SkipDigits(width, *logic), 1.6, narrow, **wiring)
        return [counts, shift.saying(f"The subnormal moves left by {places} that many times.")]

    rough, done, high, low = (prefix + n for n in ("rough", "normalised", "coarse", "fine"))
    if not coarse:
        return [*skip(fine, 1, name, done, "places"), Let(**{name: done})]
    return [
        *skip(coarse, 1 << fine, name, rough, high),
        *skip(fine, 1, rough, done, low),
        Let("The places that the subnormal has moved in all.", places=(high, low), **{name: done}),
    ]


class SkipZeros(Component):
    """Shifts left by `size` if that loses only zeros."""

    def construct(s, width: int, size: int, sticky: int) -> None:
        kept, lost = width - size, size + 1
        s.wide = InPort(width)
        s.narrow = OutPort(kept)
        s.skips = OutPort()
        s.unmoved = Wire(kept)

        @update
        def skip() -> None:
            s.skips @= s.wide[kept:width] == 0
            if sticky:
                s.unmoved @= concat(s.wide[lost:width], reduce_or(s.wide[0:lost]))
            else:
                s.unmoved @= s.wide[size:width]
            s.narrow @= (s.wide[0:kept] & sext(s.skips, kept)) | (s.unmoved & ~sext(s.skips, kept))


class CountZeroDigits(Component):
    """Counts how many of the first three digits are leading zeros. A digit has `size` bits."""

    def construct(s, width: int, size: int) -> None:
        below_1, below_2, below_3 = (width - n * size for n in (1, 2, 3))
        s.wide = InPort(width)
        s.skips = OutPort(2)
        s.is_odd = Wire()

        @update
        def count() -> None:
            s.is_odd @= (s.wide[below_1:width] == 0) & (
                (s.wide[below_2:below_1] != 0) | (s.wide[below_3:below_2] == 0)
            )
            s.skips @= concat(s.wide[below_2:width] == 0, s.is_odd)


class SkipDigits(Component):
    """Shifts left by up to three digits of `size` bits.

    A four-way choice fills one LUT, where two two-way shifters take three.
    """

    def construct(s, width: int, size: int, sticky: int) -> None:
        two, three = 2 * size, 3 * size
        kept, below_1, below_2 = width - three, width - size, width - two
        lost_0, lost_1, lost_2 = three + 1, two + 1, size + 1
        s.wide = InPort(width)
        s.skips = InPort(2)
        s.narrow = OutPort(kept)
        s.moved = [Wire(kept) for _ in range(4)]

        @update
        def skip() -> None:
            if sticky:
                s.moved[0] @= concat(s.wide[lost_0:width], reduce_or(s.wide[0:lost_0]))
                s.moved[1] @= concat(s.wide[lost_1:below_1], reduce_or(s.wide[0:lost_1]))
                s.moved[2] @= concat(s.wide[lost_2:below_2], reduce_or(s.wide[0:lost_2]))
            else:
                s.moved[0] @= s.wide[three:width]
                s.moved[1] @= s.wide[two:below_1]
                s.moved[2] @= s.wide[size:below_2]
            s.moved[3] @= s.wide[0:kept]
            s.narrow @= (
                (s.moved[3] if s.skips[0] else s.moved[2])
                if s.skips[1]
                else (s.moved[1] if s.skips[0] else s.moved[0])
            )
