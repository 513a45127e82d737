"""Valid/ready interfaces with a port, or a list of ports, for each field of a beat."""

from functools import cache

from pymtl3 import Component, InPort, Interface, OutPort

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.parts.words import parts_of
from mx_pymtl.spec.fields import Field, Fields, signature
from mx_pymtl.support.tracing import beat_text


def add_streams(s: Component, **streams: Fields) -> None:
    """Give `s` an interface for each stream. Those whose names start with `send` are outputs."""
    for name, fields in streams.items():
        setattr(s, name, _interface(fields, name.startswith("send"))())


def join_streams(source: Interface, target: Interface) -> None:
    """Connect the handshakes of two streams, and each field that they both have."""
    shared = (name for name in target._fields if name in source._fields)
    for name in ("val", "rdy", *shared):
        connect_all(getattr(target, name), getattr(source, name))


def wide_field(name: str, width: int) -> Field:
    """Return a field of `width` bits, in as many signals as PyMTL3 needs to hold them."""
    return Field(name, "", width // parts_of(width), parts_of(width))


@cache
def _interface(fields: Fields, sends: bool) -> type[Interface]:
    """Return a valid/ready interface class with these fields.

    Each shape needs a class, since PyMTL3 cannot import an interface that takes its fields as
    arguments.
    """
    name = f"{'Send' if sends else 'Recv'}_{signature(fields)}"
    members = {"_shapes": fields, "_fields": [field.name for field in fields], "_sends": sends}
    return type(name, (_BeatIfc,), members)


class _BeatIfc(Interface):
    def construct(s) -> None:
        forward, backward = (OutPort, InPort) if s._sends else (InPort, OutPort)
        s.val = forward()
        s.rdy = backward()
        for field in s._shapes:
            setattr(s, field.name, ports(forward, field.bits, field.count))

    def line_trace(s) -> str:
        return beat_text(s, s.val, s.rdy)
