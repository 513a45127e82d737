"""The printer on RTL that no design has: it prints what PyMTL3 computes, or refuses."""

import pytest
from pymtl3 import (
    Bits4,
    Component,
    DefaultPassGroup,
    InPort,
    OutPort,
    reduce_xor,
    sext,
    update,
    update_ff,
)

from mx_pymtl import MxError
from mx_pymtl.verilog.printer.body import Body, Source
from mx_pymtl.verilog.printer.modules import Printer


class Unit(Component):
    def construct(s, case):
        s.a, s.y = InPort(4), OutPort(4)
        two, twelve = 2, Bits4(12)
        if case == "negative int":

            @update
            def compare():
                s.y @= 5 if two - 3 < 0 else 9

        elif case == "negative index":

            @update
            def lanes():
                for i in range(4):
                    s.y[i] @= 1 if i - 1 > 0 else 0

        elif case == "bits wrap":

            @update
            def wrap():
                s.y @= ((twelve << 1) >> 1) | ((Bits4(15) + Bits4(3)) >> 1)

        elif case == "overridden default":

            @update_ff
            def override():
                s.y <<= s.a
                if s.reset:
                    s.y <<= 0

        elif case == "priority":

            @update_ff
            def priority():
                if s.a[0]:
                    if s.a[1]:
                        s.y <<= 2
                    if s.a[2]:
                        s.y <<= 3

        elif case == "variable shift":

            @update
            def shift():
                s.y @= s.a >> s.a

        elif case == "parity":

            @update
            def parity():
                s.y @= sext(reduce_xor(s.a), 4)

        elif case == "wide sext":

            @update
            def extend():
                s.y @= sext(s.a[0:2], 4)


def printed(unit):
    unit.elaborate()
    printer = Printer(Source(unit), "unit")
    body = Body(unit, printer.source)
    for name, port in body.ports.items():
        port.name, port.direction = name, "output" if name == "y" else "input"
    return "\n".join(printer.top(body, list(body.ports.values()), body.ports["clk"], {}).lines)


@pytest.mark.parametrize("case", ["negative int", "negative index", "bits wrap"])
def test_a_constant_is_what_pymtl_makes_it(case):
    simulated = Unit(case)
    simulated.apply(DefaultPassGroup())
    simulated.sim_eval_combinational()
    assert f"assign y = 4'd{int(simulated.y)};" in printed(Unit(case))


def test_a_shift_may_have_a_variable_distance():
    assert "assign y = a >> a;" in printed(Unit("variable shift"))


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("overridden default", "two statements assign the same bit"),
        ("priority", "two statements assign the same bit"),
        ("parity", "cannot print this Reduce"),
        ("wide sext", "cannot print this SignExt"),
    ],
)
def test_what_is_outside_the_subset_is_refused(case, cause):
    with pytest.raises(MxError, match=rf"test_printer.py, line \d+: {cause}"):
        printed(Unit(case))
