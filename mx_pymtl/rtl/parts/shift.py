"""Right shifters. An amount comes inverted, as it leaves a subtractor: a set bit means stay."""

from pymtl3 import Component, InPort, OutPort, Wire, connect, reduce_or, sext, update, zext

from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases


def shift_right(name: str, width: int, amount: str, bits: int, sticky: bool) -> Phases:
    """Return the logic that shifts the signal `name` right by the inverse of the signal `amount`.

    Each phase takes two bits of the amount, from the highest down.
    """
    order, phases = list(reversed(range(bits))), Phases()
    for start in range(0, bits, 2):
        pair = order[start : start + 2]
        logic = Shifter(width, bits, int(sticky), pair[0], pair[-1])
        shifted = f"past_{1 << pair[-1]}"
        shift = Phase(logic, 0.7 * len(pair), shifted, given=name, shifted=shifted, stay=amount)
        sizes = " and by ".join(str(1 << bit) for bit in pair)
        comment = f"Shifts right by {sizes}, where the {amount} bit of that weight is clear."
        if sticky:
            comment += " The last bit is sticky: it keeps whatever falls off."
        phases += [shift.saying(comment), Let(**{name: shifted})]
    return phases


class Shifter(Component):
    """One or two levels of a right shifter. A level shifts when its bit of `stay` is low."""

    def construct(s, width: int, bits: int, sticky: int, first: int, last: int) -> None:
        s.given = InPort(width)
        s.stay = InPort(bits)
        s.shifted = OutPort(width)

        value = s.given
        for bit in dict.fromkeys((first, last)):
            setattr(s, f"by_{1 << bit}", option := ShiftUnless(width, 1 << bit, sticky))
            option.stay //= s.stay[bit]
            option.given //= value
            value = option.result
        s.shifted //= value


class ShiftUnless(Component):
    def construct(s, width: int, places: int, sticky: int) -> None:
        lost, keeps_any = min(places + 1, width), int(places < width)
        s.stay = InPort()
        s.given = InPort(width)
        s.result = OutPort(width)
        s.moved = Wire(width)

        @update
        def shift() -> None:
            if sticky:
                s.moved @= (s.given >> places) | zext(reduce_or(s.given[0:lost]), width)
            else:
                s.moved @= s.given >> places if keeps_any else 0
            s.result @= (s.given & sext(s.stay, width)) | (s.moved & ~sext(s.stay, width))


class ShiftByFours(Component):
    """Gives zero unless the value is subnormal, and otherwise shifts it right by a multiple of
    four.

    Each distance that leaves more than a sticky bit has an enable of its own.
    """

    def construct(s, width: int, bits: int, sticky: int) -> None:
        s.given = InPort(width)
        s.stay = InPort(bits)
        s.keeps = InPort()
        s.shifted = OutPort(width)

        so_far = 0
        for places in range(0, min(1 << bits, width), 4):
            setattr(s, f"by_{places}", option := ShiftIfChosen(width, bits, sticky, places))
            for name in ("given", "stay", "keeps"):
                connect(getattr(option, name), getattr(s, name))
            option.others //= so_far
            so_far = option.result
        s.shifted //= so_far


class ShiftIfChosen(Component):
    """One distance of a one-hot shifter. If it is chosen, the shifted value is ORed with the
    `others`.
    """

    def construct(s, width: int, bits: int, sticky: int, places: int) -> None:
        lost, wanted = places + 1, (1 << bits) - 1 - places
        s.given = InPort(width)
        s.stay = InPort(bits)
        s.keeps = InPort()
        s.others = InPort(width)
        s.result = OutPort(width)
        s.chosen = Wire()
        s.moved = Wire(width)

        @update
        def shift() -> None:
            s.chosen @= s.keeps & ((s.stay | 3) == wanted)
            if sticky:
                s.moved @= (s.given >> places) | zext(reduce_or(s.given[0:lost]), width)
            else:
                s.moved @= s.given >> places
            s.result @= s.others | (s.moved & sext(s.chosen, width))
