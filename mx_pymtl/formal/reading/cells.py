"""Yosys's word-level cells as gates. Each bit is paired with a flag that says whether it is x.

Yosys's own lowering settles an x to whatever gives the least logic. Here an x spreads at least as
far as in a simulator. Only a known 0 into an AND, a known 1 into an OR, or a known select stops it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeVar

from mx_pymtl.formal.solvers import arithmetic
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert

# A value, and whether it is x or z. If so, the value means nothing.
Bit = tuple[int, int]
Bits = list[Bit]
ZERO, ONE, X = (FALSE, FALSE), (TRUE, FALSE), (FALSE, TRUE)
T = TypeVar("T")


@dataclass(frozen=True)
class Operands:
    """The inputs of a cell, by the names that Yosys gives them, and the width of its output."""

    a: Bits
    b: Bits
    s: Bits
    a_signed: bool
    b_signed: bool
    width: int

    @property
    def signed(self) -> bool:
        return self.a_signed and self.b_signed

    def values(self, width: int) -> tuple[Word, Word]:
        a, b = (_values(extend(word, width, self.signed, ZERO)) for word in (self.a, self.b))
        return a, b


def extend(word: list[T], width: int, signed: bool, zero: T) -> list[T]:
    return (word + [word[-1] if signed and word else zero] * width)[:width]


def _not(_gates: Gates, a: Bit) -> Bit:
    return a[0] ^ 1, a[1]


def _and(gates: Gates, a: Bit, b: Bit) -> Bit:
    unknown = gates.either(a[1], b[1])
    if unknown != FALSE:
        unknown = gates.all((unknown, gates.either(*a), gates.either(*b)))
    return gates.both(a[0], b[0]), unknown


def _or(gates: Gates, a: Bit, b: Bit) -> Bit:
    return _not(gates, _and(gates, _not(gates, a), _not(gates, b)))


def _xnor(gates: Gates, a: Bit, b: Bit) -> Bit:
    return gates.same(a[0], b[0]), gates.either(a[1], b[1])


def _xor(gates: Gates, a: Bit, b: Bit) -> Bit:
    return _not(gates, _xnor(gates, a, b))


def _mux(gates: Gates, a: Bit, b: Bit, select: Bit) -> Bit:
    unknown = gates.choose(select[0], b[1], a[1])
    return gates.choose(select[0], b[0], a[0]), gates.either(select[1], unknown)


# Each output bit of these comes from the same bit of each input.
BITWISE: dict[str, Callable[..., Bit]] = {
    **dict.fromkeys(("$pos", "$buf", "$_BUF_"), lambda gates, a: a),
    "$not": _not,
    "$and": _and,
    "$or": _or,
    "$xor": _xor,
    "$xnor": _xnor,
    "$mux": _mux,
    "$bwmux": _mux,
}


def _values(word: Bits) -> Word:
    return [value for value, _ in word]


def _whole(gates: Gates, cell: Operands, result: Word, undefined: int = FALSE) -> Bits:
    """Return the bits of an arithmetic result. One x in an operand makes all of them x."""
    unknown = gates.any([undefined, *(bit[1] for bit in cell.a + cell.b)])
    return [(value, unknown) for value in result]


def _truth(gates: Gates, word: Bits) -> Bit:
    return reduce(partial(_or, gates), word, ZERO)


def _parity(gates: Gates, word: Bits) -> Bit:
    return reduce(partial(_xor, gates), word, ZERO)


def _wrapping(operation: Callable[[Gates, Word, Word], Word], gates: Gates, cell: Operands) -> Bits:
    return _whole(gates, cell, operation(gates, *cell.values(cell.width)))


def _negate(gates: Gates, cell: Operands) -> Bits:
    value = _values(extend(cell.a, cell.width, cell.a_signed, ZERO))
    return _whole(gates, cell, arithmetic.negate_if(gates, TRUE, value))


def _compare(test: Callable[[Gates, Word, Word], int], gates: Gates, cell: Operands) -> Bits:
    a, b = cell.values(max(len(cell.a), len(cell.b)))
    if cell.signed:
        a[-1], b[-1] = invert(a[-1]), invert(b[-1])
    return _whole(gates, cell, [test(gates, a, b)])


def _divide(wants_remainder: bool, gates: Gates, cell: Operands) -> Bits:
    a, b = cell.values(max(len(cell.a), len(cell.b), cell.width))
    signs = (a[-1], b[-1]) if cell.signed else (FALSE, FALSE)
    sizes = (arithmetic.negate_if(gates, *pair) for pair in zip(signs, (a, b), strict=True))
    size = arithmetic.divide(gates, *sizes)[wants_remainder]
    sign = signs[0] if wants_remainder else invert(gates.same(*signs))
    return _whole(gates, cell, arithmetic.negate_if(gates, sign, size), invert(gates.any(b)))


def _power(gates: Gates, cell: Operands) -> Bits:
    """Return the result of a power cell. A negative exponent is taken to give x."""
    base, exponent = _values(extend(cell.a, cell.width, cell.a_signed, ZERO)), _values(cell.b)
    negative = exponent[-1] if cell.b_signed else FALSE
    return _whole(gates, cell, arithmetic.power(gates, base, exponent), negative)


def window(gates: Gates, word: Bits, start: Bits, width: int, fill: Bit, unit: int = 1) -> Bits:
    """Return `width` bits of `word` from bit `start * unit` up, with `fill` beyond its end."""
    for place, (select, _) in reversed(list(enumerate(start))):
        distance = unit << place
        stays = word[: width + distance - unit]
        moved = extend(word[distance:], len(stays), False, fill)
        if select in (FALSE, TRUE):
            word = moved if select else stays
        else:
            word = [_mux(gates, a, b, (select, FALSE)) for a, b in zip(stays, moved, strict=True)]
    unknown = gates.any(bit[1] for bit in start)
    return [(value, gates.either(x, unknown)) for value, x in extend(word, width, False, fill)]


def _shift_left(gates: Gates, cell: Operands) -> Bits:
    word = extend(cell.a, cell.width, cell.a_signed, ZERO)
    return window(gates, word[::-1], cell.b, cell.width, ZERO)[::-1]


def _shift_right(keeps_sign: bool, gates: Gates, cell: Operands) -> Bits:
    word = extend(cell.a, max(len(cell.a), cell.width), cell.a_signed, ZERO)
    fill = word[-1] if keeps_sign and cell.a_signed else ZERO
    return window(gates, word, cell.b, cell.width, fill)


def _select(fill: Bit, gates: Gates, cell: Operands) -> Bits:
    """Return the result of a part-select, which may start below bit 0."""
    word, start = cell.a, cell.b
    if fill == ZERO:
        word = extend(word, max(len(word), cell.width), cell.a_signed, ZERO)
    if cell.b_signed and start[-1] != ZERO:
        word = [fill] * cell.width + word
        bits = max(len(start), len(word).bit_length()) + 2
        signed_start = extend(_values(start), bits, True, FALSE)
        moved = arithmetic.add(gates, signed_start, constant(cell.width, bits))
        start = [(value, gates.any(bit[1] for bit in cell.b)) for value in moved]
    return window(gates, word, start, cell.width, fill)


def _one_of(gates: Gates, cell: Operands) -> Bits:
    """Return the chosen arm of a case statement. Two arms at once give x."""
    result, seen, clash = cell.a, FALSE, FALSE
    for arm, select in enumerate(cell.s):
        chosen = cell.b[arm * cell.width :][: cell.width]
        result = [_mux(gates, a, b, select) for a, b in zip(result, chosen, strict=True)]
        clash = gates.any((clash, select[1], gates.both(seen, select[0])))
        seen = gates.either(seen, select[0])
    return [(value, gates.either(unknown, clash)) for value, unknown in result]


def _demultiplex(gates: Gates, cell: Operands) -> Bits:
    word = extend(cell.a, cell.width, False, ZERO)
    return window(gates, word[::-1], cell.s, cell.width, ZERO, len(cell.a))[::-1]


# A result is cut to the cell's width, or padded with zeros.
WORDWISE: dict[str, Callable[[Gates, Operands], Bits]] = {
    "$reduce_and": lambda g, cell: [reduce(partial(_and, g), cell.a, ONE)],
    **dict.fromkeys(("$reduce_or", "$reduce_bool"), lambda g, cell: [_truth(g, cell.a)]),
    "$reduce_xor": lambda g, cell: [_parity(g, cell.a)],
    "$reduce_xnor": lambda g, cell: [_not(g, _parity(g, cell.a))],
    "$logic_not": lambda g, cell: [_not(g, _truth(g, cell.a))],
    "$logic_and": lambda g, cell: [_and(g, _truth(g, cell.a), _truth(g, cell.b))],
    "$logic_or": lambda g, cell: [_or(g, _truth(g, cell.a), _truth(g, cell.b))],
    **dict.fromkeys(("$eq", "$eqx"), partial(_compare, Gates.equal)),
    **dict.fromkeys(("$ne", "$nex"), partial(_compare, lambda g, a, b: invert(g.equal(a, b)))),
    "$lt": partial(_compare, arithmetic.less),
    "$gt": partial(_compare, lambda g, a, b: arithmetic.less(g, b, a)),
    "$le": partial(_compare, lambda g, a, b: invert(arithmetic.less(g, b, a))),
    "$ge": partial(_compare, lambda g, a, b: invert(arithmetic.less(g, a, b))),
    "$neg": _negate,
    "$add": partial(_wrapping, arithmetic.add),
    "$sub": partial(_wrapping, arithmetic.subtract),
    "$mul": partial(_wrapping, arithmetic.multiply),
    "$div": partial(_divide, False),
    "$mod": partial(_divide, True),
    "$pow": _power,
    **dict.fromkeys(("$shl", "$sshl"), _shift_left),
    "$shr": partial(_shift_right, False),
    "$sshr": partial(_shift_right, True),
    "$shift": partial(_select, ZERO),
    "$shiftx": partial(_select, X),
    "$pmux": _one_of,
    "$bmux": lambda g, cell: window(g, cell.a, cell.s, cell.width, X, cell.width),
    "$demux": _demultiplex,
}
