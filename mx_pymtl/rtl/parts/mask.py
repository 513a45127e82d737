"""Clearing a signal unless a condition holds."""

from pymtl3 import Component, InPort, OutPort, sext, update

from mx_pymtl.rtl.pipeline.phase import Let, Phase, Phases


def zero_unless(name: str, width: int, keeps: str, delay: float, comment: str) -> Phases:
    masked = f"masked_{name}"
    mask = Phase(ZeroUnless(width), delay, f"mask_{name}", given=name, keeps=keeps, result=masked)
    return [mask.saying(comment), Let(**{name: masked})]


class ZeroUnless(Component):
    def construct(s, width: int) -> None:
        s.given = InPort(width)
        s.keeps = InPort()
        s.result = OutPort(width)

        @update
        def mask() -> None:
            s.result @= s.given & sext(s.keeps, width)
