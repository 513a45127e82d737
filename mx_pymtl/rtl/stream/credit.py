"""Flow control by credit: a pipeline that never stalls, in front of a FIFO that never overflows."""

from pymtl3 import Component, Wire, update, update_ff

from mx_pymtl.fields import input_fields, output_fields
from mx_pymtl.options import Design
from mx_pymtl.rtl.parts.mask import ZeroUnless
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import add, drive, word
from mx_pymtl.rtl.printing import printed
from mx_pymtl.rtl.stream.fifo import FastFifo
from mx_pymtl.rtl.stream.memory import name_ports
from mx_pymtl.rtl.stream.ring import Tally


def admit_by_credit(s: Component, design: Design, pipeline: Component) -> None:
    """recv -> pipeline -> FIFO -> send. A beat holds a credit until the cycle after it has left."""
    outputs, top = output_fields(design), design.credits - 1
    s.takes = Wire()
    s.has_left = Wire()
    s.has_credit = Wire()
    why = f"A one for each beat that is inside. The FIFO has a slot for each of the {top + 1}."
    s.used = printed(Tally(design.credits), names={"count": "used"}, comment=why)
    connect_all([s.used.up, s.used.down], [s.takes, s.has_left])
    s._points = {"used": s.used.count, "has_left": s.has_left}

    s.pipeline = pipeline
    pipeline.send.rdy //= 1
    for field in input_fields(design):
        connect_all(getattr(pipeline.recv, field.name), getattr(s.recv, field.name))

    made = word([getattr(pipeline.send, field.name) for field in outputs])
    s.results = FastFifo(len(made), design.credits)
    name_ports(s, "pipeline", "results")
    connect_all([s.results.in_valid, s.results.out_ready], [pipeline.send.val, s.send.rdy])
    drive(s.results.in_data, made)
    rest = word(s.results.out_data)
    for field in outputs:
        own, rest = rest[: field.width], rest[field.width :]
        if field.port == "tuser":
            why = "It is zero between beats, as AXI4-Stream checkers want it known."
            given = {"given": own, "keeps": word(s.results.out_valid)}
            own = add(s, f"sent_{field.name}", ZeroUnless(field.width), "result", why, **given)
        drive(getattr(s.send, field.name), own)

    @update
    def admit() -> None:
        s.has_credit @= ~s.used.count[top]
        s.pipeline.recv.val @= s.recv.val & s.has_credit
        s.takes @= s.pipeline.recv.val & s.pipeline.recv.rdy
        s.recv.rdy @= s.has_credit & s.pipeline.recv.rdy & ~s.reset
        s.send.val @= s.results.out_valid & ~s.reset

    @update_ff
    def give_back() -> None:
        s.has_left <<= s.results.out_valid & s.send.rdy & ~s.reset
