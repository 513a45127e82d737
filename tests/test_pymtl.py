"""Our units inside someone else's PyMTL3 design, and the system model."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from designs import small
from pymtl3 import Bits8, Bits32, Component, DefaultPassGroup
from pymtl3.stdlib.basic_rtl import Reg
from pymtl3.stdlib.stream import NormalQueueRTL, SinkRTL, SourceRTL
from reference import reference_blocks, reference_values

from mx_pymtl import Design, MessageUnit, MxError, Numerics, message_types
from mx_pymtl.harness import LEVELS, check, corner_stimulus
from mx_pymtl.harness.cases import with_stalls

SYSTEM = runpy.run_path(str(Path(__file__).parent.parent / "sim" / "system.py"))


def test_a_1025_bit_message_goes_through_the_standard_source_queue_and_sink():
    design = Design(Numerics("e4m3"), stages=3)
    given, made = message_types(design)

    class Chain(Component):
        def construct(s):
            s.source = SourceRTL(given, [given([Bits32(0x43E00000)] * 32, 1)] * 3)
            s.queue, s.unit = NormalQueueRTL(given), MessageUnit(design)
            s.sink = SinkRTL(made, [made([Bits8(0x7E)] * 32, 127, 1)] * 3, interval_delay=2)
            s.source.send //= s.queue.recv
            s.queue.send //= s.unit.recv
            s.unit.send //= s.sink.recv

    chain = Chain()
    chain.apply(DefaultPassGroup())
    chain.sim_reset()
    for _ in range(20):
        chain.sim_tick()
    assert given.nbits == 1025
    assert chain.sink.done()


THEIR_TEST = """
from pymtl3 import *
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL
from pymtl3.stdlib.test_utils import config_model_with_cmdline_opts
from mx_pymtl import Design, MessageUnit, Numerics, message_types

class Theirs(Component):
    def construct(s, design):
        given, made = message_types(design)
        s.recv, s.send, s.unit = RecvIfcRTL(given), SendIfcRTL(made), MessageUnit(design)
        s.recv //= s.unit.recv
        s.unit.send //= s.send

def test_theirs(cmdline_opts):
    design = Design(Numerics("e2m1", block_size=2), stages=1)
    top = config_model_with_cmdline_opts(Theirs(design), cmdline_opts, duts=[])
    assert not isinstance(top, Theirs)
    top.apply(DefaultPassGroup())
    top.sim_reset()
    top.recv.val @= 1
    top.recv.msg.values[1] @= 0x41000000
    top.sim_tick()
    assert (top.send.msg.scale, top.send.msg.codes) == (128, [0, 6])
"""


def run_pytest(folder, *arguments):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *arguments]
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    return done.stdout.splitlines()[-1]


def test_the_plugin_imports_nothing_heavy_until_it_is_needed(tmp_path):
    (tmp_path / "conftest.py").write_text("import sys; EARLY = set(sys.modules)")
    (tmp_path / "test_theirs.py").write_text(
        "from conftest import EARLY\n"
        "def test_theirs():\n"
        "    heavy = {n for n in EARLY if n.startswith(('numpy', 'ml_dtypes', 'mx_pymtl'))}\n"
        "    assert heavy == {'mx_pymtl', 'mx_pymtl.pytest_plugin'}"
    )
    assert run_pytest(tmp_path).startswith("1 passed")


def test_the_public_names_are_there_when_asked_for():
    code = "import mx_pymtl as m; m.harness.check; from mx_pymtl import *; print(*dir(m))"
    names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"quantize", "ConverterRTL", "MessageUnit"} < set(names)


def test_a_variant_may_have_the_standard_streams_and_one_level_needs_no_list():
    design = small("all", lanes=2, stages=1, packets=True)
    stimulus = with_stalls(design, corner_stimulus(design, 20))
    check(design, stimulus, ["cl", MessageUnit])
    check(design, stimulus, "cl")


@pytest.mark.parametrize(
    ("variant", "cause"),
    [
        (lambda design: NormalQueueRTL(Bits32), "NormalQueueRTL.recv needs `values`, a list of 4"),
        (lambda design: Reg(Bits32), "Reg has no interface that the harness can drive"),
    ],
)
def test_a_variant_with_other_ports_is_refused_by_name(variant, cause):
    with pytest.raises(MxError, match=cause):
        check(small("e2m1"), corner_stimulus(small("e2m1"), 1), variant)


@pytest.mark.flow
def test_a_users_test_verilog_run_needs_no_set_up(tmp_path):
    (tmp_path / "test_theirs.py").write_text(THEIR_TEST)
    assert run_pytest(tmp_path, "--test-verilog").startswith("1 passed")


@pytest.mark.flow
def test_that_run_takes_our_verilog_level_and_dumps_a_waveform(tmp_path):
    text = THEIR_TEST.replace("MessageUnit(design)", 'MessageUnit(design, "verilog")')
    text = text.replace("stages=1", "stages=0").replace("sim_tick", "sim_eval_combinational")
    (tmp_path / "test_theirs.py").write_text(text)
    assert run_pytest(tmp_path, "--test-verilog", "--dump-vcd").startswith("1 passed")
    (waveform,) = tmp_path.glob("*verilator*.vcd")
    assert "m_axis_tvalid" in waveform.read_text()


def test_our_suite_runs_the_verilog_under_that_flag():
    test = "test_levels.py::test_a_decoders_latency_is_its_stages_at_any_width[verilog]"
    assert run_pytest(Path(__file__).parent, test, "--test-verilog").startswith("1 passed")


@pytest.mark.parametrize(("stages", "lanes", "link"), [(3, 2, 0.9), (0, 4, 2)])
@pytest.mark.flow
def test_swapping_levels_changes_neither_the_bits_nor_the_timed_cycles(stages, lanes, link):
    design = small("e2m1", stages=stages, lanes=lanes)
    tensor = np.random.default_rng(0).standard_normal(120, np.float32)
    wanted = reference_values(*reference_blocks(tensor.reshape(-1, 4), design.numerics), "e2m1")
    cycles = set()
    for levels in [*zip(LEVELS, LEVELS, strict=True), *zip(LEVELS, LEVELS[::-1], strict=True)]:
        result = SYSTEM["run"](tensor, design, levels, link)
        np.testing.assert_array_equal(result.values, wanted.ravel())
        cycles |= set() if "fl" in levels else {result.cycles}
    # 30 blocks of two bytes and a scale, and little more than the link takes for them.
    assert result.bytes_moved == 90
    assert len(cycles) == 1
    assert 90 / link <= min(cycles) <= 90 / link + 2 * design.latency + 3


def test_the_system_model_says_how_many_lanes_fill_a_link(capsys):
    assert SYSTEM["main"](["--values", "256", "--format", "e2m1", "--link", "4"]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == "8 lanes fill the link"
