"""Valid/ready interfaces with a port, or a list of them, for each field of a beat."""

from functools import cache

from pymtl3 import InPort, Interface, OutPort

from mx_pymtl.fields import Field, signature
from mx_pymtl.rtl.parts.wiring import ports
from mx_pymtl.tracing import beat_text


def beat_ports(fields: list[Field], sends: bool) -> Interface:
    """Beats as their receiver sees them, or with `sends`, their sender."""
    return _interface(tuple(fields), sends)()


@cache
def _interface(fields: tuple[Field, ...], sends: bool) -> type[Interface]:
    """A class for each shape, since PyMTL3 cannot import an interface that takes fields."""
    name = f"{'Send' if sends else 'Recv'}_{signature(fields)}"
    return type(name, (_BeatIfc,), {"_fields": fields, "_sends": sends})


class _BeatIfc(Interface):
    def construct(s) -> None:
        forward, backward = (OutPort, InPort) if s._sends else (InPort, OutPort)
        s.val = forward()
        s.rdy = backward()
        for field in s._fields:
            setattr(s, field.name, ports(forward, field.bits, field.count))

    def line_trace(s) -> str:
        return beat_text(s, s.val, s.rdy)
