"""The valid/ready handshake around a datapath. All of its registers stall as one."""

from typing import Any

from pymtl3 import Component, Wire, update

from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.printing import printed
from mx_pymtl.rtl.probes import TRACED, probes_of
from mx_pymtl.rtl.stream.packets import Padder
from mx_pymtl.rtl.stream.plan import Pipelining, datapath_of, plan
from mx_pymtl.rtl.stream.skid import SkidBuffer
from mx_pymtl.spec.fields import Fields

# The signal, or list of signals, for each field.
Signals = dict[str, Any]


def build_pipeline(s: Component, pipelining: Pipelining) -> None:
    """Build a stream pipeline in the component `s`: recv -> any padder -> datapath -> any skid ->
    send.
    """
    inputs, outputs = pipelining.arithmetic.inputs, pipelining.arithmetic.outputs
    s.datapath, s._planned = datapath_of(pipelining, True), plan(pipelining, True)
    given = {field.name: getattr(s.recv, field.name) for field in inputs} | {"valid": s.recv.val}
    made = {field.name: getattr(s.datapath, f"out_{field.name}") for field in outputs}

    if not pipelining.latency:
        printed(s, comment="With no register, the handshake passes straight through.")
        s.datapath.advance //= s.send.rdy
        s.recv.rdy //= s.send.rdy
        s.send.val //= s.datapath.out_valid
    else:
        s.moves, s.accepts, s.is_real = Wire(), Wire(), Wire()
        if pipelining.stalls:
            made = _add_skid_buffer(s, outputs, made, pipelining.is_inner)
        else:
            printed(s, comment="")
            connect_all([s.moves, s.datapath.advance], 1)
            connect_all([s.recv.rdy, s.send.val], [s.accepts, s.is_real])
        if pipelining.pads:
            given |= _add_padder(s, pipelining)
        else:
            connect_all([s.accepts, s.is_real], [s.moves, s.datapath.out_valid])
    for name, signals in given.items():
        connect_all(getattr(s.datapath, f"in_{name}"), signals)
    for name, signals in made.items():
        connect_all(getattr(s.send, name), signals)
    probes = probes_of(s)
    s._traced = {name: [word[0] for word in probes[name]] for name in TRACED}
    s._traced["full"] = s._traced["full"][:1]


def _add_skid_buffer(s: Component, fields: Fields, made: Signals, is_inner: bool) -> Signals:
    """Put a skid buffer after the signals that the datapath `made`, and return its outputs."""
    copies = len(getattr(s.datapath, "lane_advance", []))
    names = {"advance": "advance"} | {f"out_{name}": f"sent_{name}" for name in made}
    s.skid = printed(SkidBuffer(fields, copies), stage=s._planned.shape.cuts, names=names)
    connect_all([s.skid.taken, s.skid.valid, s.moves], [s.send.rdy, s.is_real, s.skid.advance])
    if copies:
        connect_all([s.datapath.advance, *s.datapath.lane_advance], s.skid.advances)
    else:
        s.datapath.advance //= s.skid.advance
    for name, signals in made.items():
        connect_all(getattr(s.skid, f"in_{name}"), signals)

    if is_inner:
        printed(s, comment="The handshake.")
        printed(s.skid, module="inner_skid")
        connect_all([s.recv.rdy, s.send.val], [s.accepts, s.skid.offered])
    else:

        @update
        def shake_hands() -> None:
            s.recv.rdy @= s.accepts & ~s.reset
            s.send.val @= s.skid.offered & ~s.reset

    return {name: getattr(s.skid, f"out_{name}") for name in made}


def _add_padder(s: Component, pipelining: Pipelining) -> Signals:
    """Add the logic that pads a short block, and return the datapath's inputs that it drives."""
    repeated = [field for field in pipelining.arithmetic.inputs if field.per_block]
    s.padder = printed(Padder(pipelining.gathered, len(s.recv.keep), repeated), stage=-1)
    connect_all([s.padder.advance, s.padder.offered], [s.moves, s.recv.val])
    s.padder.last //= s.recv.last
    in_reset = " Nothing moves during reset." if pipelining.stalls else ""
    printed(s, comment=f"The handshake. The padder's fillers do not come out.{in_reset}")

    @update
    def hide_fillers() -> None:
        s.accepts @= s.moves & ~s.padder.padding
        s.is_real @= s.datapath.out_valid & ~s.datapath.out_filler

    padded = {"valid": s.padder.valid, "filler": s.padder.padding}
    for name in ("keep", *(field.name for field in repeated)):
        connect_all(getattr(s.padder, f"{name}_in"), getattr(s.recv, name))
        padded[name] = getattr(s.padder, name)
    return padded
