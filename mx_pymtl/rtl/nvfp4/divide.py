"""Dividing the largest significand by three times the tensor scale's significand.

The result is six bits of the quotient, and whether more would follow. Both operands lie between 1
and 2, so the quotient lies between 0.5 and 2.

This is non-restoring division. Each iteration doubles the remainder, and then subtracts the
divisor, or adds it if the remainder is negative. For 1.5 / 1.25 the remainders are 0.25, -0.75,
-0.25, 0.75, 0.25 and -0.75. Their signs spell the quotient 1.00110.
"""

from pymtl3 import Bits1, Bits3, Component, InPort, OutPort, Wire, concat, sext, update, zext

from mx_pymtl.rtl.nvfp4.product import ADDER_DELAY, TRIPLE_BITS
from mx_pymtl.rtl.pipeline.phase import Phase, Phases

QUOTIENT_BITS = 6
_REMAINDER_BITS = TRIPLE_BITS + 1
_CARRIED = ("remainder", "quotient", "exact")
_SIGN = _REMAINDER_BITS - 1


def divide(fraction_bits: int) -> Phases:
    """Return the logic of the divider that finds an NVFP4 block scale from the block's largest
    value.
    """
    phases: Phases = [Phase(Dividend(fraction_bits), 0.7, remainder="remainder_0")]
    for n in range(1, QUOTIENT_BITS + 1):
        wiring: dict[str, str | int] = {name: f"{name}_{n}" for name in _CARRIED}
        wiring |= {
            f"{name}_in": f"{name}_{n - 1}" if n > 1 or name == "remainder" else 0
            for name in _CARRIED
        }
        phases.append(Phase(DivideIteration(), ADDER_DELAY + 1.4, f"divide_{n}", **wiring))
    wiring = {f"{name}_in": f"{name}_{QUOTIENT_BITS}" for name in _CARRIED}
    return [*phases, Phase(LastRemainder(), 2.2, **wiring)]


class Dividend(Component):
    """Makes a divider's first remainder. It is half the largest significand, because each iteration
    begins by doubling it.

    The divisor counts as `halved` if it is 4 or more. Otherwise the dividend moves down to match
    it.
    """

    def construct(s, fraction_bits: int) -> None:
        padding = _REMAINDER_BITS - 3 - fraction_bits
        s.largest_fraction = InPort(fraction_bits)
        s.halved = InPort()
        s.remainder = OutPort(_REMAINDER_BITS)
        s.half = Wire(_REMAINDER_BITS)

        @update
        def place() -> None:
            s.half @= concat(Bits3(1), s.largest_fraction, zext(Bits1(0), padding))
            s.remainder @= s.half if s.halved else s.half >> 1


class DivideIteration(Component):
    """One iteration of a non-restoring divider, for (largest significand) / (3 * tensor scale).

    It doubles the remainder and subtracts the divisor, or adds it if the remainder is negative. The
    remainder's sign, inverted, is shifted into the quotient. The quotient is exact once a remainder
    is 0.
    """

    def construct(s) -> None:
        sum_bits, earlier = _REMAINDER_BITS + 1, QUOTIENT_BITS - 1
        s.triple = InPort(TRIPLE_BITS)
        s.remainder_in = InPort(_REMAINDER_BITS)
        s.quotient_in = InPort(QUOTIENT_BITS)
        s.exact_in = InPort()
        s.remainder = OutPort(_REMAINDER_BITS)
        s.quotient = OutPort(QUOTIENT_BITS)
        s.exact = OutPort()
        s.adds = Wire()
        s.operand = Wire(_REMAINDER_BITS)
        s.sum = Wire(sum_bits)
        s.remainder //= s.sum[1:sum_bits]
        s.adds //= s.remainder_in[_SIGN]

        # Adding the divisor is the same as subtracting its inverse, and then one more.
        @update
        def add_or_subtract() -> None:
            s.operand @= zext(s.triple, _REMAINDER_BITS) ^ sext(s.adds, _REMAINDER_BITS)
            s.sum @= concat(s.remainder_in << 1, Bits1(0)) - concat(s.operand, s.adds)

        @update
        def record() -> None:
            s.quotient @= concat(s.quotient_in[0:earlier], ~s.adds)
            s.exact @= s.exact_in | (s.remainder_in == 0)


class LastRemainder(Component):
    """Finds the last bit of the quotient, and whether the quotient is exact."""

    def construct(s) -> None:
        earlier = QUOTIENT_BITS - 1
        s.remainder_in = InPort(_REMAINDER_BITS)
        s.quotient_in = InPort(QUOTIENT_BITS)
        s.exact_in = InPort()
        s.quotient = OutPort(QUOTIENT_BITS)
        s.exact = OutPort()

        @update
        def record() -> None:
            s.quotient @= concat(s.quotient_in[0:earlier], ~s.remainder_in[_SIGN])
            s.exact @= s.exact_in | (s.remainder_in == 0)
