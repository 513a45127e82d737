"""Unsigned arithmetic on words of equal width, lowest bit first. Results wrap."""

from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert


def add(gates: Gates, a: Word, b: Word, carry: int = FALSE) -> Word:
    total = []
    for x, y in zip(a, b, strict=True):
        agree = gates.same(x, y)
        total.append(gates.same(agree, carry))
        carry = gates.choose(agree, x, carry)
    return total


def increment(gates: Gates, word: Word, carry: int) -> Word:
    return add(gates, word, [FALSE] * len(word), carry)


def subtract(gates: Gates, a: Word, b: Word) -> Word:
    return add(gates, a, [invert(y) for y in b], TRUE)


def negate_if(gates: Gates, condition: int, word: Word) -> Word:
    return increment(gates, [gates.same(invert(condition), x) for x in word], condition)


def less(gates: Gates, a: Word, b: Word) -> int:
    below = FALSE
    for x, y in zip(a, b, strict=True):
        wins, loses = gates.both(invert(x), y), gates.both(x, invert(y))
        below = gates.either(wins, gates.both(invert(loses), below))
    return below


def multiply(gates: Gates, a: Word, b: Word) -> Word:
    """Return the gates of a * b. There is a row of adders for each bit of the sparser operand."""
    if a.count(FALSE) > b.count(FALSE):
        a, b = b, a
    total = [FALSE] * len(a)
    for shift, y in enumerate(b):
        row = [gates.both(x, y) for x in a[: len(a) - shift]]
        total[shift:] = add(gates, total[shift:], row)
    return total


def divide(gates: Gates, a: Word, b: Word) -> tuple[Word, Word]:
    """Return the quotient and the remainder of a / b. They mean nothing if `b` is zero."""
    quotient, rest, divisor = [], [FALSE] * len(a), [*b, FALSE]
    for x in reversed(a):
        trial = [x, *rest]
        fits = invert(less(gates, trial, divisor))
        rest = gates.choose_word(fits, subtract(gates, trial, divisor), trial)[:-1]
        quotient.append(fits)
    return quotient[::-1], rest


def power(gates: Gates, base: Word, exponent: Word) -> Word:
    """Return `base` to the power `exponent`, which may have any width."""
    result = constant(1, len(base))
    for bit in exponent:
        result = gates.choose_word(bit, multiply(gates, result, base), result)
        base = multiply(gates, base, base)
    return result
