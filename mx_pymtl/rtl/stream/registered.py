"""Registers on a unit's output streams."""

from typing import Any

from pymtl3 import Component, InPort, OutPort, Wire, update, update_ff

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.printing import Printed, printed
from mx_pymtl.rtl.stream.ports import add_streams, join_streams
from mx_pymtl.rtl.stream.skid import SkidSlot
from mx_pymtl.rtl.stream.unit import rtl_of
from mx_pymtl.spec.fields import Field, Fields


def build_registered(s: Component, inner: Any) -> None:
    """Build the unit `inner` in the component `s`, with a register on each of its outputs."""
    s.unit = printed(
        rtl_of(inner), module="unit", summary="The design, up to its output registers."
    )
    for stream in inner.streams:
        outer, own = getattr(s, stream.name), getattr(s.unit, stream.name)
        if stream.is_input:
            join_streams(outer, own)
            continue
        if not inner.latency:
            s.spare = _Spare(stream.fields)
            join_streams(own, s.spare.recv)
            own = s.spare.send
        register = _OutputRegister(stream.fields, stream.prefix)
        setattr(s, f"{stream.name}_register", register)
        join_streams(own, register.recv)
        join_streams(register.send, outer)


class _OutputRegister(Component):
    """A register on an output stream. It takes a beat when it is empty, or when its own leaves."""

    def construct(s, fields: Fields, prefix: str) -> None:
        names = {"valid": f"{prefix}_is_full", "recv_rdy": f"{prefix}_loads"}
        comment = f"The register of {prefix}. It loads when it is empty, or when its beat leaves."
        s._printed = Printed(is_transparent=True, comment=comment, names=names)
        add_streams(s, recv=fields, send=fields)
        s.valid = Wire()
        s._probes = {"out_valid": s.valid, "out_beat": []}

        @update
        def shake_hands() -> None:
            s.recv.rdy @= s.send.rdy | ~s.valid
            s.send.val @= s.valid & ~s.reset

        @update_ff
        def fill() -> None:
            if s.reset:
                s.valid <<= 0
            elif s.recv.rdy:
                s.valid <<= s.recv.val

        for field in fields:
            register = _FieldRegister(field.bits, field.count or 1, _is_known_when_idle(field))
            printed(register, names={"q": f"{prefix}_{field.name}"}, comment="", continues=True)
            setattr(s, field.name, register)
            connect_all([register.loads, register.is_valid], [s.recv.rdy, s.recv.val])
            connect_all(register.d, getattr(s.recv, field.name))
            connect_all(getattr(s.send, field.name), register.q)
            s._probes["out_beat"] += register.q


def _is_known_when_idle(field: Field) -> bool:
    """Return whether a field is zero between beats. AXI4-Stream checkers reject X in tuser."""
    return field.port in ("tuser", "")


class _FieldRegister(Component):
    def construct(s, bits: int, count: int, is_zero_when_idle: bool) -> None:
        s.loads = InPort()
        s.is_valid = InPort()
        s.d = ports(InPort, bits, count)
        s.q = ports(OutPort, bits, count)

        if is_zero_when_idle:

            @update_ff
            def load_or_clear() -> None:
                for i in range(count):
                    if s.reset:
                        s.q[i] <<= 0
                    elif s.loads:
                        s.q[i] <<= s.d[i] if s.is_valid else 0

        else:

            @update_ff
            def load() -> None:
                if s.loads:
                    for i in range(count):
                        s.q[i] <<= s.d[i]


class _Spare(Component):
    """A spare register catches the beat that comes in while the output register is stalled.

    The design before it is combinational, so m_axis_tready would otherwise reach s_axis_tready.
    """

    _printed = Printed(is_transparent=True, comment=__doc__)

    def construct(s, fields: Fields) -> None:
        add_streams(s, recv=fields, send=fields)
        s.full = Wire()
        s._probes = {"spare_full": s.full, "spare_beat": []}

        @update
        def shake_hands() -> None:
            s.recv.rdy @= ~s.full & ~s.reset
            s.send.val @= s.recv.val | s.full

        @update_ff
        def catch() -> None:
            s.full <<= s.send.val & ~s.send.rdy & ~s.reset

        for field in fields:
            slots = [SkidSlot(field.bits, 0) for _ in range(field.count or 1)]
            printed(slots[0], comment="", continues=True, names={"held": f"spare_{field.name}"})
            setattr(s, field.name, slots)
            connect_all([slot.full for slot in slots], s.full)
            connect_all([slot.valid for slot in slots], s.recv.val)
            connect_all([slot.d for slot in slots], getattr(s.recv, field.name))
            connect_all(getattr(s.send, field.name), [slot.q for slot in slots])
            s._probes["spare_beat"] += [slot.held for slot in slots]
