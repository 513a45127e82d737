"""The tree of adders that sums the lanes' products into `total`, with its flag `negated`.

Each adder keeps the flag of its left input. It adds the right input if that has the same flag, and
subtracts it otherwise. So -3 and +5 become (3 - 5), negated.
"""

from pymtl3 import Bits, Bits1, Component, InPort, OutPort, Wire, concat, reduce_or, sext, update

from mx_pymtl.rtl.parts.multiply import adder_delay
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases
from mx_pymtl.rtl.printing import Printed
from mx_pymtl.spec.dot import DotSpec


def add_products(spec: DotSpec) -> Phases:
    phases = _find_specials(spec)
    count, width, terms = spec.lanes, spec.product_bits, "product"
    if count == 1:
        comment = "The one product is the sum."
        return [*phases, Let(comment, total=(Bits1(0), "product"))]
    for level in range(1, count.bit_length()):
        sums = f"level_{level}" if count > 2 else "total"
        signs = f"level_{level}_negated"
        compare = Phase(CompareSigns(count), 0.7, f"level_{level}_signs", left_negated=signs)
        # The products are magnitudes, so the first level needs a sign bit as well as a carry.
        growth = 2 if level == 1 else 1
        pairs, delay = AddPairs(count, width, growth), adder_delay(width) + 0.4
        adders = Phase(pairs, delay, f"level_{level}", terms=terms, sums=sums)
        if level > 1:
            compare.saying(f"Level {level} adds a pair whose signs agree, and subtracts any other.")
            adders.saying(f"The adders of level {level}.")
        phases += [compare, adders.probed("sums", "sums"), Let(negated=signs)]
        count, width, terms = count // 2, width + growth, sums
    return phases


def _find_specials(spec: DotSpec) -> Phases:
    phases = Phases()
    delay = 0.7 + 0.35 * spec.lanes.bit_length()
    if spec.has_nan:
        phases.append(Phase(AnyNan(spec.lanes), delay))
    if spec.has_infinity:
        infinite = Phase(AnyInfinity(spec.lanes), delay + 0.7)
        phases.append(infinite.probed("infinities", "infinities"))
    return phases


class CompareSigns(Component):
    """Pairs each term of the lower half with one of the upper half.

    A pair is added if both terms are negated or neither is. Otherwise it is subtracted.
    """

    def construct(s, count: int) -> None:
        half = count // 2
        s.negated = [InPort() for _ in range(count)]
        s.adds = [OutPort() for _ in range(half)]
        s.left_negated = [OutPort() for _ in range(half)]
        connect_all(s.left_negated, s.negated[:half])

        @update
        def compare() -> None:
            for i in range(half):
                s.adds[i] @= s.negated[i] == s.negated[i + half]


class AddPairs(Component):
    """One level of the tree. Each sum is wide enough to be exact."""

    def construct(s, count: int, width: int, growth: int) -> None:
        half = count // 2
        s.terms = [InPort(width) for _ in range(count)]
        s.adds = [InPort() for _ in range(half)]
        s.sums = [OutPort(width + growth) for _ in range(half)]
        setattr(s, f"pair_of_{count}", pairs := [AddOrSubtract(width, growth) for _ in range(half)])
        connect_all([pair.left for pair in pairs], s.terms[:half])
        connect_all([pair.right for pair in pairs], s.terms[half:])
        connect_all([pair.adds for pair in pairs], s.adds)
        connect_all(s.sums, [pair.sum for pair in pairs])


class AddOrSubtract(Component):
    """Adds or subtracts two numbers. The sum is signed.

    Both cases are one subtraction, since left + right is left - ~right - 1. An extra low bit brings
    in that 1 as a borrow.
    """

    _printed = Printed(module="adder")

    def construct(s, width: int, growth: int) -> None:
        """Build the adder. With a `growth` of two bits, its inputs are unsigned."""
        wider, top = width + growth, width - 1
        end, is_signed, zeros = wider + 1, int(growth == 1), Bits(growth, 0)
        s.left = InPort(width)
        s.right = InPort(width)
        s.adds = InPort()
        s.sum = OutPort(wider)
        s.taken = Wire(wider)
        s.difference = Wire(end)
        s.sum //= s.difference[1:end]

        @update
        def add() -> None:
            s.taken @= concat(
                sext(s.right[top], growth) if is_signed else zeros,
                s.right,
            ) ^ sext(s.adds, wider)
            s.difference @= concat(
                sext(s.left[top], growth) if is_signed else zeros,
                s.left,
                Bits1(0),
            ) - concat(s.taken, s.adds)


class AnyNan(Component):
    """Finds whether any product is NaN."""

    def construct(s, lanes: int) -> None:
        s.lane_is_nan = [InPort() for _ in range(lanes)]
        s.product_is_nan = OutPort()
        s.nans = Wire(lanes)
        connect_all([s.nans[i] for i in range(lanes)], s.lane_is_nan)

        @update
        def gather() -> None:
            s.product_is_nan @= reduce_or(s.nans)


class AnyInfinity(Component):
    """Finds whether any product is infinite. Bit 0 of `infinities` is plus, and bit 1 is minus."""

    def construct(s, lanes: int) -> None:
        s.lane_is_infinite = [InPort() for _ in range(lanes)]
        s.negated = [InPort() for _ in range(lanes)]
        s.infinities = OutPort(2)
        s.infinite = Wire(lanes)
        s.negative = Wire(lanes)
        connect_all([s.infinite[i] for i in range(lanes)], s.lane_is_infinite)
        connect_all([s.negative[i] for i in range(lanes)], s.negated)

        @update
        def gather() -> None:
            s.infinities @= concat((s.infinite & s.negative) != 0, (s.infinite & ~s.negative) != 0)
