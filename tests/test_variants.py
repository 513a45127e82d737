"""A user's own step or component goes through the harness and the printer."""

import inspect
import re
from dataclasses import replace

import pytest
import variants
from pymtl3 import Component, InPort, OutPort
from variants import PAIR, Branches, Chain, Delayed, Link, Mine, Truncate, forgets_a_lane

from mx_pymtl import ConverterRTL, Design, MessageUnit, MxError, Numerics, Phase, to_verilog
from mx_pymtl.harness import MismatchError, VerilogSource, check, corner_stimulus
from mx_pymtl.harness.cases import with_stalls
from mx_pymtl.verilog.emit import with_our_ports


def stimulus_for(design):
    return with_stalls(design, corner_stimulus(design, 60))


def test_own_steps_keep_our_pipeline_and_layout_at_every_level():
    numerics = replace(PAIR.numerics, block_size=8)
    ours = Design(numerics, lanes=4, stages=2, layout="inline")
    design = ours.with_step("largest_exponent", Chain).with_step("element", Truncate)
    check(design, stimulus_for(design))
    text = to_verilog(design)
    assert "Turns a BF16 value into an E2M1 element" in text
    assert "mx-pymtl translate" not in text
    assert design.as_decoder() == ours.as_decoder()


def test_a_wrong_step_is_caught():
    design = PAIR.with_step("largest_exponent", forgets_a_lane)
    with pytest.raises(MismatchError, match="differs"):
        check(design, stimulus_for(design), "rtl")


class Split(Component):
    def construct(s):
        s.key, s.exponent, s.sign = [InPort(8), InPort(8)], OutPort(8), OutPort(8)
        s.exponent //= s.key[0]
        s.sign //= s.key[1]


def test_a_users_signal_cannot_take_the_place_of_ours():
    def phases(sizes):
        return [Phase(Split(), 0), Phase(Link(8), 2, a="exponent", b="sign", larger="largest")]

    design = PAIR.with_step("largest_exponent", phases)
    check(design, stimulus_for(design), "rtl")


@pytest.mark.parametrize(
    ("step", "logic", "cause"),
    [
        ("unpack", Chain, "one of largest_exponent, element"),
        ("element", Chain, "Chain reads `key`, but the step element has only"),
        ("largest_exponent", lambda _: Split(), "must have an output named `largest`"),
        ("largest_exponent", Delayed, "Delayed has a register"),
        ("largest_exponent", lambda _: 3, "a component or a list of Phase"),
        ("largest_exponent", Link(8), "takes a class or a function"),
        ("largest_exponent", lambda z: Chain(replace(z, key_bits=9)), "takes 2 x 9 bits"),
    ],
)
def test_a_step_that_does_not_fit_is_refused(step, logic, cause):
    with pytest.raises(MxError, match=cause):
        to_verilog(PAIR.with_step(step, logic))


def test_the_printer_names_the_line_that_it_cannot_take():
    lines = inspect.getsource(variants).splitlines()
    (number,) = (n for n, line in enumerate(lines, 1) if "refuses this line" in line)
    with pytest.raises(MxError, match=f"variants.py, line {number}: choose with"):
        to_verilog(PAIR.with_step("largest_exponent", Branches))


@pytest.mark.parametrize("kind", [Mine, MessageUnit])
def test_a_whole_component_gets_the_ports_of_its_design(kind):
    design = Design(Numerics("e2m3", block_size=2), stages=1, packets=True)
    text = to_verilog(kind(design), "mine")
    assert not re.search(r"\.py\b|0x7f[0-9a-f]{8}", text)
    check(design, stimulus_for(design), ["cl", VerilogSource(text, "mine")])


def test_our_own_component_gives_our_own_verilog():
    assert to_verilog(ConverterRTL(PAIR)) == to_verilog(PAIR)


@pytest.mark.parametrize(("given", "cause"), [(Link(8), "with a Design"), ("e4m3", "expected a")])
def test_what_is_no_design_is_refused(given, cause):
    with pytest.raises(MxError, match=cause):
        to_verilog(given)


class Tunable(Component):
    def construct(s, design, scale=1):
        s.values, s.scale, s.elements = InPort(32), OutPort(8), OutPort(8)
        s.scale //= scale
        s.elements //= s.values[0:8]


def test_a_parameter_that_was_set_reaches_the_verilog():
    component = Tunable(replace(PAIR, interface="bare"))
    component.set_param("top.construct", scale=77)
    assert "8'd77" in to_verilog(component)


@pytest.mark.parametrize(
    ("port", "cause"),
    [
        ("input logic [0:0] cfg__mode", "no use for its port `cfg__mode`"),
        ("output logic [8:0] scale", "`scale` must have 8 bits"),
        ("output logic [8-1:0] scale", "cannot read the width of the port `scale`"),
        ("output logic [3:0] elements [0:3]", "`elements` must have 2 lanes of 4 bits"),
    ],
)
def test_a_port_that_does_not_fit_is_not_hidden_by_the_wrapper(port, cause):
    text = f"module m (input logic [15:0] values [0:1], {port}); endmodule"
    with pytest.raises(MxError, match=cause):
        with_our_ports(replace(PAIR, interface="bare"), VerilogSource(text, "m"))


@pytest.mark.parametrize("kind", ["logic [7 : 0]", "bit [7:0]", "wire logic unsigned [ 7:0 ]"])
def test_the_wrapper_reads_the_usual_spellings_of_a_width(kind):
    text = f"module m (input logic [15:0] values [0:1], output {kind} scale); endmodule"
    wrapped = with_our_ports(replace(PAIR, interface="bare"), VerilogSource(text, "m"))
    assert ".scale(scale)" in wrapped.text


def test_a_variant_has_the_names_of_its_classes():
    design = PAIR.with_step("largest_exponent", Chain).with_step("element", Truncate)
    assert design.name == "Chain + Truncate"
