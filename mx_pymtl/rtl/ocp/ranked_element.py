"""An E2M1 element, from two small tables, which save 16% of the LUTs over the general unit.

Across all distances, rounding to E2M1 can tell only eight ranges of significand apart. One table
ranks the significand while the largest exponent is still being found; another turns a rank and a
distance into the code. With ties to even, 1.26 and 1.49 always round alike, so they share a rank.
"""

from pymtl3 import Component, InPort, OutPort, concat, update

from mx_pymtl.rtl.ocp.layout import Layout
from mx_pymtl.rtl.parts.table import Table, table
from mx_pymtl.rtl.pipeline.phase import Phase, Phases
from mx_pymtl.spec.numerics import Numerics

_RANK_BITS = 3
# A significand here is 1.xx and a sticky bit. A subnormal input lies at distance 2 or more.
_SIGNIFICANDS = range(16)
_SUBNORMAL_DISTANCES = (2, 3, 4)
_TOP_FIELD = 3


def ranked_element(numerics: Numerics) -> Phases:
    return [
        Phase(HideFar(), 0.4, near="closeness", closeness="shown"),
        Phase(RankedCode(numerics), 1.6, closeness="shown"),
    ]


def _code(numerics: Numerics, significand: int, distance: int) -> int:
    field = _TOP_FIELD - distance
    step = 4 << max(1 - field, 0)
    kept, lost = divmod(significand, step)
    if numerics.rounding == "nearest-even":
        kept += 2 * lost + kept % 2 > step
    elif numerics.rounding == "nearest-away":
        kept += 2 * lost >= step
    return min(2 * max(field - 1, 0) + kept, numerics.element.largest_code)


def _ranks(numerics: Numerics) -> list[int]:
    """The rank of each significand: two share one if they always round alike."""
    codes = [[_code(numerics, n, d) for d in _SUBNORMAL_DISTANCES] for n in _SIGNIFICANDS]
    distinct = [row for i, row in enumerate(codes) if row not in codes[:i]]
    return [distinct.index(row) for row in codes]


def rank_table(numerics: Numerics) -> Table:
    """From a lead bit and a trimmed fraction to a rank."""
    ranks, spare = _ranks(numerics), Layout(numerics).normalise_by

    def rank(raw: int) -> int:
        if raw >> (3 + spare):
            return ranks[raw >> spare | raw & spare]
        return ranks[raw] if spare else 0

    return table(
        4 + spare,
        _RANK_BITS,
        rank,
        "The rank of a significand: two share one if they round alike at every distance.",
    )


class HideFar(Component):
    """Clearing two bits of the closeness makes a distance of 5 or more, which gives zero."""

    def construct(s) -> None:
        s.near = InPort(3)
        s.visible = InPort()
        s.closeness = OutPort(3)

        @update
        def hide() -> None:
            s.closeness @= concat(s.near[2] & s.visible, s.near[1], s.near[0] & s.visible)


class RankedCode(Component):
    """An E2M1 element, from the rank of its significand and its distance."""

    def construct(s, numerics: Numerics) -> None:
        s.sign = InPort()
        s.closeness = InPort(3)
        s.rank = InPort(_RANK_BITS)
        s.code = OutPort(4)

        largest_of_rank = dict(zip(_ranks(numerics), _SIGNIFICANDS, strict=True))

        def code(index: int) -> int:
            closeness, rank = divmod(index, 1 << _RANK_BITS)
            return _code(numerics, largest_of_rank.get(rank, 0), 7 - closeness)

        s.codes = table(
            3 + _RANK_BITS, 3, code, "From {closeness, rank} to the magnitude that it rounds to."
        )
        s.codes.index[0:_RANK_BITS] //= s.rank
        s.codes.index[_RANK_BITS : 3 + _RANK_BITS] //= s.closeness
        s.code[0:3] //= s.codes.entry
        s.code[3] //= s.sign
