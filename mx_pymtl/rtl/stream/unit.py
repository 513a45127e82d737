"""The RTL of any unit, as a PyMTL3 component."""

from functools import cache
from typing import Any

from pymtl3 import Component, concat

from mx_pymtl.rtl.pipeline.schedule import Schedule
from mx_pymtl.rtl.printing import Printed
from mx_pymtl.rtl.probes import busy_stages
from mx_pymtl.rtl.stream.ports import add_streams
from mx_pymtl.support.tracing import trace_line


class UnitRTL(Component):
    """The RTL component of any hardware unit. It has an interface for each stream, and the unit
    adds the logic.
    """

    _printed = Printed(is_transparent=True, comment="The handshake. Nothing moves during reset.")
    # A pipeline sets these, so that a line trace can show its stages.
    _planned: Schedule | None = None
    _traced: dict[str, list[Any]]

    def construct(s, unit: Any) -> None:
        add_streams(s, **{stream.name: stream.fields for stream in unit.streams})
        unit.build(s)

    def line_trace(s) -> str:
        def read(probe: str) -> int:
            # A simulator puts each signal's value where the signal was.
            words = [getattr(x.get_parent_object(), x.get_field_name()) for x in s._traced[probe]]
            return int(concat(*reversed(words))) if words else 0

        stages = busy_stages(s._planned, read) if s._planned else []
        return trace_line(s.recv.line_trace(), stages, stages and read("full"), s.send.line_trace())


def rtl_of(unit: Any) -> Component:
    """Return a new component that has the RTL of `unit`."""
    return _class_for(type(unit).__name__, type(unit).__module__)(unit)


@cache
def _class_for(kind: str, module: str) -> type[UnitRTL]:
    """Return a separate PyMTL3 component class for each kind of hardware unit.

    PyMTL3 caches update blocks by their class and name, and cannot nest a class in itself.
    """
    return type(f"{kind}RTL", (UnitRTL,), {"__module__": module})
