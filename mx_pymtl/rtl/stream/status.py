"""The parts behind the output `status`, which reports NaN scales and malformed packets."""

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.rtl.parts.words import Lanes, Word, add, drive, word
from mx_pymtl.rtl.printing import printed
from mx_pymtl.spec.fields import STATUS
from mx_pymtl.spec.formats import SCALE_BITS
from mx_pymtl.spec.numerics import Numerics


def add_keep_check(s: Component, unit: int) -> Word:
    """Add logic to `s` that checks its input's tkeep in groups of `unit` bytes.

    Return a flag for each group, which is set if the group breaks a rule.
    """
    keep = word(s.recv.keep)
    why = (
        "Looks for flaws in tkeep, in equal groups of bytes. A partly kept group is a flaw. "
        "So is a missing group below a kept byte, or at the top of a beat that is not the last."
    )
    check = _KeepCheck(len(keep) // unit, unit)
    return add(s, "flaws", check, "flaws", why, keep=keep, last=word(s.recv.last))


def add_nan_check(s: Component, scales: Word, numerics: Numerics) -> Word:
    """Add logic to `s` that looks for a NaN among `scales`, and return a flag that there is one."""
    check = _AnyNan(len(scales) // SCALE_BITS, numerics.nan_scale_bits.bit_length())
    return add(s, "any_nan", check, "found", "Whether any scale is NaN.", scales=scales)


class _KeepCheck(Component):
    def construct(s, count: int, unit: int) -> None:
        s.keep = ports(InPort, unit, count)
        s.last = InPort()
        s.flaws = ports(OutPort, 1, count)
        s.goes_on = Wire()
        s.above = Lanes(1, count)
        drive(s.above.given, [*word(s.keep)[unit::unit], *word(s.goes_on)])
        printed(s.above, names={"lanes": "kept_above"})
        whole = (1 << unit) - 1

        @update
        def look_ahead() -> None:
            s.goes_on @= ~s.last

        @update
        def check() -> None:
            for i in range(count):
                s.flaws[i] @= (s.keep[i] != whole) & ((s.keep[i] != 0) | s.above.lanes[i])


class _AnyNan(Component):
    def construct(s, count: int, bits: int) -> None:
        s.scales = ports(InPort, SCALE_BITS, count)
        s.found = OutPort()
        s.is_nan = Wire(count)
        ones = (1 << bits) - 1

        @update
        def compare() -> None:
            for i in range(count):
                s.is_nan[i] @= s.scales[i][0:bits] == ones

        @update
        def combine() -> None:
            s.found @= s.is_nan != 0


class StatusCollector(Component):
    """Collects the events of a packet's beats. The status is zero until the beat that ends it."""

    def construct(s) -> None:
        s.events = InPort(STATUS.bits)
        s.moves = InPort()
        s.ends = InPort()
        s.status = OutPort(STATUS.bits)
        s.earlier_events = Wire(STATUS.bits)
        s.all_events = Wire(STATUS.bits)
        s._probes = {"events": s.earlier_events}

        @update
        def report() -> None:
            s.all_events @= s.earlier_events | s.events
            s.status @= s.all_events if s.ends else 0

        @update_ff
        def collect() -> None:
            if s.reset:
                s.earlier_events <<= 0
            elif s.moves:
                s.earlier_events <<= 0 if s.ends else s.all_events


class StatusHolder(Component):
    """Holds the status of the packer's newest chunk, and shows it with a packet's last word."""

    def construct(s) -> None:
        s.given = InPort(STATUS.bits)
        s.offered = InPort()
        s.taken = InPort()
        s.ends = InPort()
        s.shown = OutPort(STATUS.bits)
        s.held_status = Wire(STATUS.bits)
        s._probes = {"held_status": s.held_status}

        @update
        def show() -> None:
            s.shown @= s.held_status if s.ends else 0

        @update_ff
        def hold() -> None:
            if s.offered & s.taken:
                s.held_status <<= s.given
