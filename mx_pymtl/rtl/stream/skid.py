"""The skid buffer, which lets a pipeline's stall come from a register."""

from pymtl3 import Component, InPort, OutPort, Wire, sext, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.pipeline.registers import KEEP
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.spec.fields import Fields


class SkidBuffer(Component):
    """The skid buffer catches the one beat that leaves the pipeline while the receiver is not
    ready.

    While it is full, the pipeline waits. So `advance` comes from a register, and not from the
    receiver's tready.
    """

    _printed = Printed(module="skid")

    def construct(s, fields: Fields, copies: int) -> None:
        """Build the buffer, with `copies` of the stall for the lanes and one for the other
        registers.
        """
        s.valid = InPort()
        s.taken = InPort()
        s.offered = OutPort()
        s.advance = OutPort()
        s.full = Wire()
        s._probes = {"full": s.full}

        shared, by_lane = s.full, []
        if copies:
            s.advances = [OutPort() for _ in range(1 + copies)]
            s.stall = [StallCopy() for _ in range(1 + copies)]
            connect_all([copy.valid for copy in s.stall], s.valid)
            connect_all([copy.taken for copy in s.stall], s.taken)
            connect_all(s.advances, [copy.moves for copy in s.stall])
            fulls = [copy.full for copy in s.stall]
            shared, by_lane = fulls[0], fulls[-(fields[0].count or 1) :]

        for field in fields:
            given, shown = (ports(kind, field.bits, field.count) for kind in (InPort, OutPort))
            is_user = field.port == "tuser"
            slots = [SkidSlot(field.bits, int(is_user)) for _ in range(field.count or 1)]
            comment = f"out_{field.name} comes from the pipeline, or while full, from the buffer."
            if is_user:
                comment += " It is zero between beats, as AXI4-Stream checkers want it known."
            printed(slots[0], comment=comment, names={"held": f"held_{field.name}"})
            setattr(s, f"in_{field.name}", given)
            setattr(s, f"out_{field.name}", shown)
            setattr(s, field.name, slots if field.count else slots[0])
            is_by_lane = field.count == len(by_lane)
            connect_all([slot.full for slot in slots], by_lane if is_by_lane else shared)
            connect_all([slot.valid for slot in slots], s.valid)
            connect_all([slot.d for slot in slots], given)
            connect_all(shown, [slot.q for slot in slots])

        @update
        def offer() -> None:
            s.offered @= s.valid | s.full
            s.advance @= ~s.full

        @update_ff
        def catch() -> None:
            s.full <<= s.offered & ~s.taken & ~s.reset


class StallCopy(Component):
    """Copies of the skid buffer's flag `full`, because one register could not drive all the others
    in time.

    Bit 0 serves the shared registers. The other bits serve the lanes in order: first their early
    stages, and then their late ones.
    """

    _printed = Printed(attribute=KEEP, names={"full": "full_copy"})

    def construct(s) -> None:
        s.valid = InPort()
        s.taken = InPort()
        s.full = OutPort()
        s.moves = OutPort()
        s._probes = {"full": s.full}

        @update
        def invert() -> None:
            s.moves @= ~s.full

        @update_ff
        def catch() -> None:
            s.full <<= (s.valid | s.full) & ~s.taken & ~s.reset


class SkidSlot(Component):
    """The skid buffer's register and multiplexer for one word of the beat."""

    def construct(s, width: int, zero_when_idle: int) -> None:
        s.full = InPort()
        s.valid = InPort()
        s.d = InPort(width)
        s.q = OutPort(width)
        s.held = Wire(width)
        s.passes = Wire()

        @update
        def choose() -> None:
            s.passes @= s.valid & ~s.full
            s.q @= (s.held & sext(s.full, width)) | (
                s.d & (sext(s.passes, width) if zero_when_idle else ~sext(s.full, width))
            )

        @update_ff
        def hold() -> None:
            s.held <<= s.q
