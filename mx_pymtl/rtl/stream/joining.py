"""Joining several input streams into the one input of a unit."""

from typing import Any

from pymtl3 import Component, InPort, OutPort, Wire, reduce_and, update

from mx_pymtl.rtl.parts.wiring import connect_all, ports
from mx_pymtl.rtl.printing import printed
from mx_pymtl.rtl.stream.ports import join_streams
from mx_pymtl.rtl.stream.unit import rtl_of


def build_joined(s: Component, inner: Any, feeds: dict[str, dict[str, str]]) -> None:
    """Build the unit `inner` in the component `s`, behind several input streams.

    For each of those streams, `feeds` lists the inner fields that its own fields connect to.
    """
    streams = [getattr(s, name) for name in feeds]
    s.joiner = printed(Join(len(streams)), stage=-1)
    summary = "The arithmetic. It takes all the inputs as one beat."
    s.core = printed(rtl_of(inner), module="core", summary=summary)
    connect_all(s.joiner.valid, [stream.val for stream in streams])
    connect_all([stream.rdy for stream in streams], s.joiner.ready)
    connect_all([s.core.recv.val, s.joiner.is_taken], [s.joiner.all_valid, s.core.recv.rdy])
    for stream, names in zip(streams, feeds.values(), strict=True):
        for name, inner_name in names.items():
            connect_all(getattr(s.core.recv, inner_name), getattr(stream, name))
    join_streams(s.core.send, s.send)


class Join(Component):
    """All inputs transfer in the same cycle. Each is ready only while the others are valid."""

    def construct(s, count: int) -> None:
        s.valid = ports(InPort, 1, count)
        s.is_taken = InPort()
        s.all_valid = OutPort()
        s.ready = ports(OutPort, 1, count)
        s.offered = Wire(count)
        connect_all([s.offered[i] for i in range(count)], s.valid)
        s.others = [OthersValid(count, i) for i in range(count)]
        for others, ready in zip(s.others, s.ready, strict=True):
            others.offered //= s.offered
            others.is_taken //= s.is_taken
            ready //= others.ready

        @update
        def find_all_valid() -> None:
            s.all_valid @= reduce_and(s.offered)


class OthersValid(Component):
    def construct(s, count: int, own: int) -> None:
        own_bit, ones = 1 << own, (1 << count) - 1
        s.offered = InPort(count)
        s.is_taken = InPort()
        s.ready = OutPort()

        @update
        def wait_for_others() -> None:
            s.ready @= s.is_taken & ((s.offered | own_bit) == ones)
