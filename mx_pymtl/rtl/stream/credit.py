"""Flow control by credit: a pipeline that never stalls, in front of a FIFO that never overflows."""

from pymtl3 import Component, Wire, update, update_ff

from mx_pymtl.rtl.parts.mask import ZeroUnless
from mx_pymtl.rtl.parts.wiring import connect_all
from mx_pymtl.rtl.parts.words import add, drive, word
from mx_pymtl.rtl.printing import printed
from mx_pymtl.rtl.stream.fifo import FastFifo
from mx_pymtl.rtl.stream.plan import Pipelining
from mx_pymtl.rtl.stream.ring import Tally
from mx_pymtl.rtl.stream.unit import rtl_of


def build_credit(s: Component, inner: Pipelining, credits: int) -> None:
    """Build flow control by credit in the component `s`: recv -> pipeline -> FIFO -> send.

    A beat holds a credit from its entry until the cycle after it has left.
    """
    outputs, top = inner.arithmetic.outputs, credits - 1
    s.takes = Wire()
    s.has_left = Wire()
    s.has_credit = Wire()
    why = f"The tally has a set bit for each beat in flight. The FIFO has {credits} slots."
    s.used = printed(Tally(credits), names={"count": "used"}, comment=why)
    connect_all([s.used.up, s.used.down], [s.takes, s.has_left])
    s._probes = {"used": s.used.count, "has_left": s.has_left}

    summary = "The pipeline never stalls. Each result is valid for one cycle."
    s.pipeline = pipeline = printed(rtl_of(inner), module="pipeline", summary=summary)
    for field in inner.arithmetic.inputs:
        connect_all(getattr(pipeline.recv, field.name), getattr(s.recv, field.name))

    made = word([getattr(pipeline.send, field.name) for field in outputs])
    s.results = FastFifo(len(made), credits)
    pipeline.send.rdy //= s.results.recv.rdy
    connect_all([s.results.recv.val, s.results.send.rdy], [pipeline.send.val, s.send.rdy])
    drive(s.results.recv.data, made)
    rest = word(s.results.send.data)
    for field in outputs:
        own, rest = rest[: field.width], rest[field.width :]
        if field.port == "tuser" and not inner.is_inner:
            why = "Each field of tuser is zero between beats, as AXI4-Stream checkers reject X."
            given = {"given": own, "keeps": word(s.results.send.val)}
            own = add(s, f"sent_{field.name}", ZeroUnless(field.width), "result", why, **given)
        drive(getattr(s.send, field.name), own)

    # A beat that gives no result needs no slot in the FIFO.
    reduces = int(inner.arithmetic.reduces)

    @update
    def admit() -> None:
        s.has_credit @= ~s.used.count[top]
        s.pipeline.recv.val @= s.recv.val & s.has_credit
        s.takes @= s.pipeline.recv.val & s.pipeline.recv.rdy & (s.recv.last if reduces else 1)
        s.recv.rdy @= s.has_credit & s.pipeline.recv.rdy & ~s.reset

    if inner.is_inner:
        s.send.val //= s.results.send.val
    else:

        @update
        def offer() -> None:
            s.send.val @= s.results.send.val & ~s.reset

    @update_ff
    def give_back() -> None:
        s.has_left <<= s.results.send.val & s.send.rdy & ~s.reset
