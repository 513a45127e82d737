"""One lane of NVFP4, which finds its element by counting the midpoints that its input has passed.

Let p be the block scale times the tensor scale. The midpoints between elements are then p/4, 3p/4,
5p/4, 7p/4, 5p/2, 7p/2 and 5p. Each is 1, 3, 5 or 7 times p, times a power of two. So a lane reads
the power from its exponent, and compares its fraction with four shared thresholds. For example,
2.6p has passed five midpoints, so it is code 5.

Ties go to the even code. That is down at 1 and 5 times p, and up at 3 and 7 times p. The latter two
thresholds are set just under their midpoints, so that every comparison is `>`. No binade holds two
midpoints that tie the same way, so a lane needs one comparator for each way.
"""

from pymtl3 import Bits1, Component, InPort, OutPort, Wire, concat, update

from mx_pymtl.rtl.nvfp4.product import PRODUCT_BITS, TopFraction, multiple_of
from mx_pymtl.rtl.parts.clamp import SubtractWithin
from mx_pymtl.rtl.parts.mask import zero_unless
from mx_pymtl.rtl.parts.table import table
from mx_pymtl.rtl.parts.unpack import EXPONENT_BITS, split_float
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases, part
from mx_pymtl.spec.numerics import Numerics

# A lane tells eight binades apart. The lowest is this far from the binade of p.
WINDOW_START = -3
# Each midpoint in order, as its multiple of p and its power of two.
_MIDPOINTS = ((1, -2), (3, -2), (5, -2), (7, -2), (5, -1), (7, -1), (5, 0))


def key_bits(numerics: Numerics) -> int:
    return EXPONENT_BITS + numerics.input.fraction_bits


def unpack(numerics: Numerics) -> Phases:
    """Return the logic that unpacks one input of an NVFP4 converter.

    No threshold is below 2^-111, so an FP32 or BF16 subnormal gives zero however it is read.
    """
    comment = "Ties depend on the tensor scale, so the key is the whole magnitude."
    key = Let(comment, key=("exponent", "fraction"))
    return [*split_float(numerics.input, numerics.flush_subnormals), key]


def thresholds(fraction_bits: int) -> Phases:
    """Return the logic that makes the rounding thresholds of NVFP4 elements from the product of the
    scales.
    """
    once = part("product", PRODUCT_BITS - 1 - fraction_bits, PRODUCT_BITS - 1)
    comment = "The elements' midpoints are 1, 3, 5 or 7 times the product, times a power of two."
    phases: Phases = [Let(f"{comment} Their fractions are the thresholds.", threshold_1=once)]
    for times in (3, 5, 7):
        top = TopFraction(PRODUCT_BITS + times.bit_length(), fraction_bits)
        multiple = f"times_{times}"
        made = {"fraction": f"threshold_{times}", "is_high": f"is_high_{times}"}
        lined_up = Phase(top, 1.4, f"top_of_{times}", multiple=multiple, **made)
        phases += [multiple_of(times, just_under=times != 5), lined_up.starts_early("is_high", 0)]
    return phases


def element(numerics: Numerics) -> Phases:
    width = numerics.input.fraction_bits
    place = Phase(SubtractWithin(3), 2.8, "place_in_window", origin="window", result="binade")
    return [
        place.starts_early("wrapped", 1.8).saying(
            "The input's binade in a window of eight around s * g. The window's ends are past "
            "every midpoint, so an input outside the window is moved to the nearer end."
        ),
        *zero_unless("binade", 3, "finite", 0.7, "In a NaN block every element is zero."),
        Phase(ChooseThresholds(), 0.7, binade="wrapped"),
        _compare(width, 1, 5, "down"),
        _compare(width, 3, 7, "up"),
        Phase(PassMidpoints(), 1.7),
        Phase(CountMidpoints(), 1.7),
    ]


def _compare(width: int, low: int, high: int, way: str) -> Phase:
    """Return the comparator between an input's fraction and a rounding threshold.

    It serves the two thresholds whose ties go this `way`, and makes `under_down` or `under_up`.
    """
    picked, under, label = f"threshold_{way}", f"under_{way}", f"compare_{low}_or_{high}"
    given = {"meets_low": f"meets_{low}", "low": f"threshold_{low}", "high": f"threshold_{high}"}
    pick = Phase(PickThreshold(width), 1.2, picked, threshold=picked, **given)
    # The threshold is already picked, so the comparison's own choice is tied off.
    compare = Phase(Under(width), 3.4, label, meets_low=1, low=picked, high=0, under=under)
    finer: Phases = [
        pick.saying(f"Threshold {low} or {high}, by the input's binade. A tie goes {way}."),
        compare.saying(f"Whether the fraction is at or under {picked}."),
    ]
    whole = Phase(Under(width), 4.8, label, under=under, **given).or_finer(finer)
    return whole.saying(f"Whether the fraction is at or under threshold {low} or {high}.")


class ChooseThresholds(Component):
    """Finds which of the elements' rounding thresholds lie in the input's binade.

    With p = s * g, p/4 is in binade 1 of the window, and 3p/4 is in binade 2 or 3. If 3p/4 is in
    binade 3, then 7p/4 is in binade 4.
    """

    def construct(s) -> None:
        s.binade = InPort(3)
        s.is_high_7 = InPort()
        s.meets_1 = OutPort()
        s.meets_3 = OutPort()

        @update
        def choose() -> None:
            s.meets_1 @= s.binade[1:3] == 0
            s.meets_3 @= ~s.binade[2] & (~s.binade[0] | s.is_high_7)


class PickThreshold(Component):
    def construct(s, width: int) -> None:
        s.low = InPort(width)
        s.high = InPort(width)
        s.meets_low = InPort()
        s.threshold = OutPort(width)

        @update
        def pick() -> None:
            s.threshold @= s.low if s.meets_low else s.high


class Under(Component):
    """Finds whether an input's fraction is at or under the rounding threshold in its binade."""

    def construct(s, width: int) -> None:
        borrow = width + 1
        s.fraction = InPort(width)
        s.low = InPort(width)
        s.high = InPort(width)
        s.meets_low = InPort()
        s.under = OutPort()
        s.difference = Wire(borrow + 1)

        # On the right of a subtraction, the choice shares the carry chain's LUTs.
        @update
        def compare() -> None:
            s.difference @= concat(Bits1(0), s.fraction, Bits1(0)) - concat(
                Bits1(0), s.low if s.meets_low else s.high, Bits1(1)
            )
            s.under @= s.difference[borrow]


class PassMidpoints(Component):
    """Finds which of the seven midpoints between E2M1 elements the input exceeds."""

    def construct(s) -> None:
        s.binade = InPort(3)
        s.passed = OutPort(len(_MIDPOINTS))
        s.is_high_1 = Wire()
        s.is_high_1 //= 0
        s.under_down = InPort()
        s.under_up = InPort()
        for times in (3, 5, 7):
            setattr(s, f"is_high_{times}", InPort())

        for i, (times, power) in enumerate(_MIDPOINTS):
            setattr(s, f"midpoint_{i + 1}", passes := _passes(times, power))
            passes.index[0] //= s.under_down if times in (1, 5) else s.under_up
            passes.index[1:4] //= s.binade
            passes.index[4] //= getattr(s, f"is_high_{times}")
            s.passed[i] //= passes.entry


class CountMidpoints(Component):
    """The code is the number of midpoints that the input has passed.

    An input that has passed one midpoint has passed all those below it.
    """

    def construct(s) -> None:
        s.sign = InPort()
        s.passed = InPort(len(_MIDPOINTS))
        s.code = OutPort(4)

        @update
        def count() -> None:
            s.code @= concat(
                s.sign,
                s.passed[3],
                s.passed[5] if s.passed[3] else s.passed[1],
                (s.passed[6] if s.passed[5] else s.passed[4])
                if s.passed[3]
                else (s.passed[2] if s.passed[1] else s.passed[0]),
            )


def _passes(times: int, power: int) -> Component:
    binade, size = times.bit_length() - 1 + power, times * 2**power
    rule = f"From {{is high, binade, under}} to whether the input passes {size:g} * s * g."
    return table(5, 1, lambda i: int((i % 16 ^ 1) > 2 * (binade + i // 16 - WINDOW_START)), rule)
