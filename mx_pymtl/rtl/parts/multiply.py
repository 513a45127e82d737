"""An unsigned multiplier made of LUTs and carry chains. Synthesis would give `*` a DSP block."""

from pymtl3 import Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases, part

# A table of this many inputs takes one LUT for each bit of its entries.
LUT_INPUTS = 6


def adder_delay(bits: int) -> float:
    return 1.7 + 0.04 * bits


def multiply(x: tuple[str, int], y: tuple[str, int], product: str) -> Phases:
    """Return the logic that multiplies two signals, each given by its name and its width."""
    (wide, wide_bits), (narrow, narrow_bits) = sorted((x, y), key=lambda signal: -signal[1])

    def times(low: int, high: int) -> tuple[Phases, str]:
        """Return the logic that multiplies by some bits of `narrow`, and the name of its result."""
        bits = high - low
        row = product if bits == narrow_bits else f"times_bits_{low}_to_{high - 1}"
        if bits <= 2 or wide_bits + bits <= LUT_INPUTS:
            return [_row(wide, wide_bits, part(narrow, low, high), bits, row)], row
        middle = low + 2 * -(-bits // 4)
        (first, lower), (second, upper) = times(low, middle), times(middle, high)
        adder = AddRows(wide_bits, middle - low, high - middle)
        delay = adder_delay(wide_bits + high - middle)
        return [*first, *second, Phase(adder, delay, row, lower=lower, upper=upper, sum=row)], row

    return times(0, narrow_bits)[0]


def _row(wide: str, wide_bits: int, digit: object, bits: int, row: str) -> Phase:
    if wide_bits + bits > LUT_INPUTS:
        delay = adder_delay(wide_bits) if bits > 1 else 0.7
        return Phase(TimesDigit(wide_bits, bits), delay, row, number=wide, digit=digit, row=row)
    rule = f"The product of the index's high {wide_bits} bits and its low {bits}."
    size = wide_bits + bits
    products = table(size, size, lambda index: (index >> bits) * (index % (1 << bits)), rule)
    return Phase(products, 1.8, row, index=(wide, digit), entry=row)


class TimesDigit(Component):
    """Multiplies a number by one or two bits of another. The result is one row of their product."""

    def construct(s, width: int, bits: int) -> None:
        total, upper_bits = width + bits, width + 1
        s.number = InPort(width)
        s.digit = InPort(bits)
        s.row = OutPort(total)

        if bits == 1:

            @update
            def mask() -> None:
                s.row @= zext(s.number & sext(s.digit, width), total)

            return

        s.once = Wire(width)
        s.twice = Wire(width)

        @update
        def once_and_twice() -> None:
            s.once @= s.number & sext(s.digit[0], width)
            s.twice @= s.number & sext(s.digit[1], width)
            s.row @= concat(zext(s.once >> 1, upper_bits) + zext(s.twice, upper_bits), s.once[0])


class AddRows(Component):
    """Adds two rows of a product. The low bits of the lower row need no adder."""

    def construct(s, width: int, lower_bits: int, upper_bits: int) -> None:
        lower_end, upper_end = width + lower_bits, width + upper_bits
        total = lower_end + upper_bits
        s.lower = InPort(lower_end)
        s.upper = InPort(upper_end)
        s.sum = OutPort(total)

        @update
        def add() -> None:
            s.sum @= concat(
                s.upper + zext(s.lower[lower_bits:lower_end], upper_end), s.lower[0:lower_bits]
            )
