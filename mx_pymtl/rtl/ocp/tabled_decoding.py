"""Decoding an E2M1 element to FP32 or BF16 by tables, which saves 26% of the LUTs.

For one scale, a bit of the result is a function of the element's eight magnitudes. Over all scales,
there are only a few such functions, called *patterns*. For example, the fraction's top bit is set
for 1.5, 3 and 6 at all but five scales. So one table gives the pattern's number to every lane, and
a lane looks up the bit by that number and its magnitude.

The exponent's high bits have too many patterns. But within a block they take only two values,
called *pages*: those of the smallest and of the largest magnitude. Which page a lane takes is one
more pattern.
"""

from collections.abc import Callable
from functools import partial

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.spec.formats import SCALE_BITS, SCALE_NAN, Format, InputType
from mx_pymtl.spec.numerics import Numerics

TABLED = Format(2, 1)
_MAGNITUDE_BITS = TABLED.magnitude_bits
# Ten bits of a result can be set. The lowest four are looked up, and the rest are a page.
_LOW_BITS, _PAGE_BITS = 4, 6
_INFINITY = 255 << 2

# A function from a scale and a magnitude to some bits of the result.
Rule = Callable[[int, int], int]


def tabled_decode(numerics: Numerics, kind: InputType) -> tuple[Phases, Phases]:
    bits = partial(_top_bits, numerics.flush_subnormals)
    page, meaning = partial(bits, _LOW_BITS), "the top six exponent bits of the element"
    shared: Phases = [
        _by_scale("page", _PAGE_BITS, lambda scale: page(scale, 1), f"{meaning} 0.5"),
        _by_scale("next_page", _PAGE_BITS, lambda scale: page(scale, 7), f"{meaning} 6"),
        _by_scale("is_nan", 1, lambda scale: scale == SCALE_NAN, "whether it is NaN"),
    ]
    lane: Phases = [Let(magnitude=part("code", 0, _MAGNITUDE_BITS))]
    rules: dict[str, Rule] = {f"bit_{place}": partial(bits, place) for place in range(_LOW_BITS)}
    for name, rule in {"carry": _is_on_next_page, **rules}.items():
        name_pattern, *look_up = _split_table(name, rule)
        shared.append(name_pattern)
        lane += look_up
    return shared, [*lane, Phase(JoinValue(kind.bits), 1.4)]


def _top_bits(flush: bool, dropped: int, scale: int, magnitude: int) -> int:
    """Return the top bits of a decoded E2M1 element: its exponent field and two fraction bits.

    The lowest `dropped` of them are left out.
    """
    exponent, fraction = scale - 1 + magnitude // 2, 0b10 if magnitude in (3, 5, 7) else 0
    if scale == SCALE_NAN:
        word = _INFINITY | 0b10
    elif not magnitude or (flush and exponent < 1):
        word = 0
    elif exponent < 1:
        word = (0b100 | fraction) >> (1 - exponent)
    else:
        word = min(exponent << 2 | fraction, _INFINITY)
    return word >> dropped


def _is_on_next_page(scale: int, magnitude: int) -> int:
    return (scale - 1) % 4 + magnitude // 2 >= 4


def _by_scale(name: str, bits: int, rule: Callable[[int], int], meaning: str) -> Phase:
    logic = table(SCALE_BITS, bits, rule, f"By scale: {meaning}.")
    return Phase(logic, 2.0, f"{name}_table", index="scale", entry=name)


def _split_table(name: str, rule: Rule) -> Phases:
    """Return two small truth tables that together give one bit of a decoded E2M1 element.

    The first depends only on the scale, and all lanes share it. The second is in each lane.
    """
    of_scale = [tuple(rule(scale, m) % 2 for m in range(8)) for scale in range(1 << SCALE_BITS)]
    patterns = sorted(set(of_scale))
    bits = max((len(patterns) - 1).bit_length(), 1)

    def entry(index: int) -> int:
        number, magnitude = divmod(index, 1 << _MAGNITUDE_BITS)
        return patterns[min(number, len(patterns) - 1)][magnitude]

    what = f"sets {name} of {{exponent, fraction[top 2]}}"
    if name == "carry":
        what = "takes the next page"
    meaning = f"the number of the pattern that says which magnitude {what}"
    comment = f"From {{pattern, magnitude}} to whether the element {what}."
    look_up = table(bits + _MAGNITUDE_BITS, 1, entry, comment)
    return [
        _by_scale(f"{name}_pattern", bits, lambda scale: patterns.index(of_scale[scale]), meaning),
        Phase(look_up, 1.6, f"{name}_table", index=(f"{name}_pattern", "magnitude"), entry=name),
    ]


class JoinValue(Component):
    """Assembles a decoded float from its high exponent bits and the low bits that tables gave.

    Every NaN is positive.
    """

    def construct(s, width: int) -> None:
        padding = width - 1 - _PAGE_BITS - _LOW_BITS
        s.code = InPort(4)
        s.is_nan = InPort()
        s.carry = InPort()
        s.page = InPort(_PAGE_BITS)
        s.next_page = InPort(_PAGE_BITS)
        s.value = OutPort(width)
        s.low = Wire(_LOW_BITS)
        s.shows = Wire()
        for place in range(_LOW_BITS):
            setattr(s, f"bit_{place}", port := InPort())
            s.low[place] //= port

        @update
        def assemble() -> None:
            s.shows @= s.is_nan | (s.code[0:_MAGNITUDE_BITS] != 0)
            s.value @= concat(
                s.code[_MAGNITUDE_BITS] & ~s.is_nan,
                (s.next_page & sext(s.carry & s.shows, _PAGE_BITS))
                | (s.page & sext(~s.carry & s.shows, _PAGE_BITS)),
                s.low,
                zext(Bits1(0), padding),
            )
