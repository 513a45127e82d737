"""Making an E2M1 element from two small tables, in 16% fewer LUTs than the general circuit.

Across all distances, rounding to E2M1 can tell only eight ranges of significand apart. The number
of such a range is a *rank*. With ties to even, 1.26 and 1.49 always round alike, so they share a
rank.

One table ranks the significand while the largest exponent is still being found. The other turns a
rank and a distance into the code.
"""

from pymtl3 import Component, InPort, OutPort, concat, update

from mx_pymtl.rtl.ocp.lane_plan import LanePlan
from mx_pymtl.rtl.parts.table import Table, table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.numerics import Numerics
from mx_pymtl.spec.options import built

_RANK_BITS = 3
# A significand here is 1.xx and a sticky bit. A subnormal input lies at distance 2 or more.
_SIGNIFICANDS = range(16)
_SUBNORMAL_DISTANCES = (2, 3, 4)
_TOP_FIELD = 3


def ranked_element(numerics: Numerics) -> Phases:
    return [
        Phase(HideFar(), 0.4, near="scaled_exponent", scaled_exponent="shown"),
        Phase(RankedCode(numerics), 1.6, scaled_exponent="shown"),
    ]


def _code(numerics: Numerics, significand: int, distance: int) -> int:
    field = _TOP_FIELD - distance
    ulp = 4 << max(1 - field, 0)
    kept, lost = divmod(significand, ulp)
    rounds_up = {
        "nearest-even": 2 * lost + kept % 2 > ulp,
        "nearest-away": 2 * lost >= ulp,
        "toward-zero": False,
    }
    kept += built(rounds_up, numerics.rounding, "the RTL of e2m1")
    return min(2 * max(field - 1, 0) + kept, numerics.element.largest_code)


def _ranks(numerics: Numerics) -> list[int]:
    """Group the significands that always round alike in E2M1, and return each one's group."""
    codes = [[_code(numerics, n, d) for d in _SUBNORMAL_DISTANCES] for n in _SIGNIFICANDS]
    distinct = [row for i, row in enumerate(codes) if row not in codes[:i]]
    return [distinct.index(row) for row in codes]


def rank_table(numerics: Numerics) -> Table:
    """Return the truth table from a significand to its rank. Equal ranks round alike."""
    ranks, spare = _ranks(numerics), LanePlan(numerics).normalise_by

    def rank(raw: int) -> int:
        if raw >> (3 + spare):
            return ranks[raw >> spare | raw & spare]
        return ranks[raw] if spare else 0

    rule = "The rank of a significand. Two share a rank if they round alike at every distance."
    return table(4 + spare, _RANK_BITS, rank, rule)


class HideFar(Component):
    """An input that is too small to show gives zero.

    Two bits of `scaled_exponent` are cleared, which makes its distance 5 or more.
    """

    def construct(s) -> None:
        s.near = InPort(3)
        s.visible = InPort()
        s.scaled_exponent = OutPort(3)

        @update
        def hide() -> None:
            s.scaled_exponent @= concat(s.near[2] & s.visible, s.near[1], s.near[0] & s.visible)


class RankedCode(Component):
    """Looks up an E2M1 element by the input's exponent, and by the rank of its significand.

    Significands that always round alike share a rank.
    """

    def construct(s, numerics: Numerics) -> None:
        s.sign = InPort()
        s.scaled_exponent = InPort(3)
        s.rank = InPort(_RANK_BITS)
        s.code = OutPort(4)

        largest_of_rank = dict(zip(_ranks(numerics), _SIGNIFICANDS, strict=True))

        def code(index: int) -> int:
            scaled_exponent, rank = divmod(index, 1 << _RANK_BITS)
            return _code(numerics, largest_of_rank.get(rank, 0), 7 - scaled_exponent)

        rule = "From {scaled_exponent, rank} to the magnitude that the input rounds to."
        s.codes = table(3 + _RANK_BITS, 3, code, rule)
        s.codes.index[0:_RANK_BITS] //= s.rank
        s.codes.index[_RANK_BITS : 3 + _RANK_BITS] //= s.scaled_exponent
        s.code[0:3] //= s.codes.entry
        s.code[3] //= s.sign
