"""The pipeline mechanism, on a diagram of its own and on the real ones."""

import random
import re
from itertools import product
from pathlib import Path

import pytest
from designs import name_of, small
from pymtl3 import Bits4, Component, DefaultPassGroup, InPort, OutPort, update

from mx_pymtl import Design, Numerics, to_verilog
from mx_pymtl.rtl import pipeline
from mx_pymtl.rtl.largest import find_largest
from mx_pymtl.rtl.parts.wiring import listed
from mx_pymtl.rtl.pipeline.datapath import Datapath
from mx_pymtl.rtl.pipeline.graph import Terminal, join
from mx_pymtl.rtl.pipeline.phase import Let, Phase, Step, WiringError, part
from mx_pymtl.rtl.pipeline.schedule import Shape, schedule
from mx_pymtl.units.assembly import unit_of


class Add(Component):
    def construct(s, times=1):
        s.a, s.b, s.total = InPort(8), InPort(8), OutPort(8)

        @update
        def add():
            s.total @= s.a + s.b * times


def chain(stages, delays=(3, 1, 1, 1)):
    """Adds b to a once for each delay. `tag` only travels."""
    phases = [Phase(Add(), delay, f"add_{i}", total="a") for i, delay in enumerate(delays)]
    return planned_from(phases, stages)


def planned_from(phases, stages=0):
    a, b, tag = (Terminal(name, name, 8) for name in ("a", "b", "tag"))
    nodes = join([a, b, tag], [Step("adders", "", phases)], [a, tag], lanes=1, exit_delay=0)
    return schedule(Shape(stages), nodes)


def outputs(planned, inputs, names):
    datapath = Datapath(planned)
    datapath.apply(DefaultPassGroup())
    datapath.advance @= 1
    seen = []
    for given in inputs:
        for name, value in given.items():
            ports = getattr(datapath, f"in_{name}")
            for port, x in zip(ports, value, strict=True) if name == "key" else [(ports, value)]:
                port @= x
        datapath.sim_eval_combinational()
        seen.append(tuple(int(listed(getattr(datapath, f"out_{name}"))[0]) for name in names))
        datapath.sim_tick()
    return seen[planned.shape.stages :]


@pytest.mark.parametrize("stages", [0, 1, 3, 8])
def test_whatever_crosses_a_cut_is_carried(stages):
    inputs = [{"a": n, "b": 3 * n % 7, "tag": 99 - n} for n in range(20)]
    wanted = [(given["a"] + 4 * given["b"], given["tag"]) for given in inputs]
    assert outputs(chain(stages), inputs, ["a", "tag"]) == wanted[: 20 - stages]


@pytest.mark.parametrize(
    ("delays", "stages", "cuts"),
    [((3, 1, 1, 1), 1, [0, 1, 1, 1]), ((2, 2, 2, 6), 1, [0, 0, 0, 1]), ((4,) * 4, 3, [0, 1, 2, 3])],
)
def test_the_cuts_make_the_slowest_stage_as_short_as_it_can_be(delays, stages, cuts):
    assert list(chain(stages, delays).stages.values())[1:-1] == cuts


def result(*phases, a, b):
    return outputs(planned_from(phases), [{"a": a, "b": b}], ["a"])[0][0]


def test_a_component_keeps_its_keyword_arguments():
    assert result(Phase(Add(times=5), 1, total="a"), a=2, b=3) == 17


def test_slices_and_joins_are_expressions():
    swapped = Let(b=(part("b", 0, 4), part("b", 4, 8)))
    add = Phase(Add(), 1, a=(Bits4(1), part("a", 4, 8)), total="a")
    assert result(swapped, add, a=0x2F, b=0x43) == 0x12 + 0x34


@pytest.mark.parametrize(
    ("phases", "cause"),
    [
        (lambda: [Phase(Add(), 1, totl="a")], "add has no port `totl`; it has a, b, total"),
        (lambda: [Phase(Add(), 1).starts_early("sum", 0)], "no port `sum`"),
        (lambda: [Phase(Add(), 1, b="c")], "add, in adders, reads `c`, which nothing before it"),
        (lambda: [Let(a=part("c", 0))], "reads `c`"),
        (lambda: [Let(a=part("b", 4, 9))], "`b`"),
        (lambda: [Phase(Add(), 1, b=part("b", 0, 4))], "takes 1 x 8 bits at `b`"),
        (lambda: [Phase(Add(), 1, total=3)], "the output `total` takes a name"),
        (lambda: [Let(tag=part("a", 0))], "exit takes 1 x 8 bits at `tag`"),
    ],
)
def test_wrong_wiring_is_refused_by_name(phases, cause):
    with pytest.raises(WiringError, match=cause):
        planned_from(phases())


def test_the_pipeline_knows_nothing_of_mx():
    text = "".join(path.read_text() for path in Path(pipeline.__file__).parent.glob("*.py"))
    imported = set(re.findall(r"from mx_pymtl\.(?!rtl\.pipeline)([\w.]+)", text))
    assert imported <= {"errors", "support.elaboration", "rtl.parts.wiring", "rtl.printing"}
    assert not re.findall(r"(?i)largest|scale|exponent|element|format_code|random_bits", text)


def test_spare_registers_go_where_the_fewest_bits_cross():
    assert chain(8).flip_flops == 24 + 7 * 16


@pytest.mark.parametrize("width", [8, 15])
@pytest.mark.parametrize(("optimize", "stages"), list(product(["area", "speed"], [0, 2, 7])))
def test_the_largest_key(optimize, stages, width):
    shape, draw = Shape(stages, 8, is_fast=optimize == "speed"), random.Random(0)
    step = Step("step_1", "", find_largest(shape, width))
    ends = Terminal("key", "key", width, 8), Terminal("largest", "largest", width)
    nodes = join(ends[:1], [step], ends[1:], 8, 0)
    planned = schedule(shape, nodes)
    keys = [[draw.randrange(draw.choice([2, 17, 2**width])) for _ in range(8)] for _ in range(99)]
    seen = outputs(planned, [{"key": row} for row in keys], ["largest"])
    assert seen == [(max(row),) for row in keys[: 99 - stages]]


@pytest.mark.parametrize(
    "design",
    [
        small(name, 32, lanes=lanes, stages=stages, optimize=optimize)
        for name, lanes in [("e4m3", 32), ("e2m1", 1), ("all", 4), ("nvfp4", 16)]
        for optimize, stages in [("area", 1), ("area", "max"), ("speed", 5), ("speed", "max")]
    ],
    ids=name_of,
)
def test_no_phase_reads_a_signal_before_it_is_made(design):
    planned = unit_of(design).schedule
    entry, *_, exit_ = planned.stages
    assert (planned.stages[entry], planned.stages[exit_]) == (0, design.stages + (design.beats > 1))
    for node, stage in planned.stages.items():
        assert all(planned.made_at(net) <= stage for net in node.reads.values())


def test_registers_go_inside_the_datapath():
    planned = unit_of(Design(Numerics("e4m3"), stages=3)).schedule
    assert planned.front
    assert planned.back
    assert {stage for node, stage in planned.stages.items() if node.phase} == {0, 1, 2, 3}


def test_only_a_stream_built_for_speed_copies_its_stall():
    def copies(**options):
        return "full_copy" in to_verilog(small("e2m1", **{"stages": 2, **options}))

    assert copies(optimize="speed")
    assert not copies()
    assert not copies(optimize="speed", interface="bare")
    assert not copies(optimize="speed", stages=0, lanes=2)
