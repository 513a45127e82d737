"""One slice of a FIFO that is built for speed."""

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff
from pymtl3.dsl import Signal

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import Word, add, choose, constant, drive, word
from mx_pymtl.rtl.pipeline.registers import KEEP, Register
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.ring import Pointers, Ram

_RESTS = "An entry rests for a cycle, so that the RAM may lie far from the logic that made it."


class Flags(Component):
    """The control of one slice of the FIFO. It writes an entry, fetches it, and then offers it.
    has_more says that another entry is held.

    The slice's reset comes a cycle late. Nothing is pushed in that cycle, because the writer was
    reset on time.
    """

    _printed = Printed(attribute=KEEP)

    def construct(s) -> None:
        s.pushes = InPort()
        s.has_more = InPort()
        s.taken = InPort()
        s.clears = OutPort()
        s.writes = OutPort()
        s.pops = OutPort()
        s.fetches = Wire()
        s.offers = Wire()
        s._probes = {name: getattr(s, name) for name in ("clears", "writes", "fetches")}
        s._probes["fifo_valid"] = s.offers

        @update
        def give() -> None:
            s.pops @= s.offers & s.taken

        @update_ff
        def repeat_reset() -> None:
            s.clears <<= s.reset

        @update_ff
        def follow() -> None:
            if s.clears:
                s.writes <<= 0
                s.fetches <<= 0
                s.offers <<= 0
            else:
                s.writes <<= s.pushes
                s.fetches <<= s.writes
                s.offers <<= s.fetches | s.has_more | (s.offers & ~s.taken)


class Turns(Component):
    """Entries go to the even and the odd RAM in turn.

    Each RAM's oldest entry is read ahead into a register. After it has left, the other RAM's entry
    is shown, so there is a cycle in which to read the next.
    """

    _printed = Printed(attribute=KEEP)

    def construct(s, bits: int) -> None:
        s.clears = InPort()
        s.writes = InPort()
        s.pops = InPort()
        s.head = InPort(bits)
        s.tail = InPort(bits)
        s.writes_even = OutPort()
        s.writes_odd = OutPort()
        s.even_head = OutPort(bits - 1)
        s._probes = {"even_head": s.even_head}

        @update
        def alternate() -> None:
            s.writes_even @= s.writes & ~s.tail[0]
            s.writes_odd @= s.writes & s.tail[0]

        @update_ff
        def move() -> None:
            if s.clears:
                s.even_head <<= 0
            elif s.pops:
                s.even_head <<= s.head[1:bits] + 1


class Slice(Component):
    """A slice of the FIFO, which holds some bits of every slot.

    It has its own pointers and flags, so that its wires are short.
    """

    _printed = Printed(module="slice")

    def construct(s, width: int, bits: int) -> None:
        s.pushes = InPort()
        s.d = InPort(width)
        s.has_more = InPort()
        s.taken = InPort()
        s.q = OutPort(width)

        s.flags = flags = Flags()
        connect_all([flags.pushes, flags.has_more, flags.taken], [s.pushes, s.has_more, s.taken])
        s.at = printed(Pointers(bits), attribute=KEEP)
        s.turns = turns = Turns(bits)
        for part in (s.at, turns):
            given = [flags.clears, flags.writes, flags.pops]
            connect_all([part.clears, part.writes, part.pops], given)
        connect_all([turns.head, turns.tail], [s.at.head, s.at.tail])

        def register(name: str, d: Signal, comment: str) -> Word:
            given = {"advance": constant(1, 1), "d": word(d)}
            return add(s, name, Register(width, 1, 1), "q", comment, **given)

        entry, slots, oldest = register("entry", s.d, _RESTS), [], []
        sides = {
            "even": (turns.writes_even, turns.even_head),
            "odd": (turns.writes_odd, s.at.head[1:bits]),
        }
        for side, (writes, read_at) in sides.items():
            names = {"slots": f"{side}_slots", "q": f"{side}_read"}
            ram = printed(Ram(width, 1 << bits - 1), names=names, comment=f"The {side} slots.")
            setattr(s, side, ram)
            given = [writes, s.at.tail[1:bits], read_at]
            connect_all([ram.writes, ram.write_at, ram.read_at], given)
            drive(ram.d, entry)
            slots.append(ram.slots)
            oldest.append(register(f"{side}_oldest", ram.q, ""))
        even, odd = oldest
        why = "The output comes from the RAM that holds the oldest entry."
        drive(s.q, choose(s, "oldest", word(s.at.head)[:1], odd, even, why))
        in_order = [slot for pair in zip(*slots, strict=True) for slot in pair]
        s._probes = {"entry": s.entry_.q, "slots": in_order}
