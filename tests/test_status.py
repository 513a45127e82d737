"""The output `status`: a NaN scale is 1, a malformed packet is 2, and both are 3."""

import numpy as np
import pytest
from designs import small
from pymtl3 import DefaultPassGroup

from mx_pymtl import ConverterFL, MessageUnit, TaggedValues
from mx_pymtl.harness import LEVELS, Stimulus, simulate

GOALS = ["area", "speed"]


def statuses(trace):
    assert not trace.status[trace.last == 0].any()
    return trace.status[trace.last != 0].tolist()


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("level", LEVELS[:3])
def test_a_converter_reports_each_packet_alone(level, goal):
    design = small("e2m1", 2, input_type="fp16", layout="inline", status=True, optimize=goal)
    whole, nan = [1, 1, 1, 1], np.nan
    packets = [
        ([1, 2, 3, 4], whole + whole, 0),
        ([nan, 2, 3, 4], whole + whole, 1),
        ([1, 2, 3, nan], [*whole, 1, 1, 0, 0], 0),
        ([1, 2, 3, 4], [*whole, 1, 1, 1, 0], 2),  # It ends inside a value.
        ([1, 2, 3, 4], [*whole, 0, 0, 1, 1], 2),  # The kept bytes are not the low ones.
        ([1, 2, np.inf, 4], [1, 1, 0, 0, *whole], 3),  # A beat is short before the last.
        ([1, 2, 3, 4], [*whole, 0, 0, 0, 0], 0),
    ]
    values, keeps, wanted = zip(*packets, strict=True)
    stimulus = Stimulus(np.float16(values).reshape(-1, 2), keep=keeps, lengths=(4,))
    assert statuses(simulate(design, stimulus, level)) == list(wanted)


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("level", LEVELS[:3])
@pytest.mark.parametrize(("layout", "size"), [("inline", 3), ("planes", 2)])
def test_a_decoder_reports_a_nan_and_a_packet_that_ends_in_a_block(level, goal, layout, size):
    options = {"layout": layout, "bus_bits": 32, "status": True, "optimize": goal}
    design = small("nvfp4", lanes=2, decoder=True, **options)
    scales = [0x38, 0x38, 0xFF, 0x38, 0x38, 0x38, 0x38, 0x7F, 0x7E, 0x38]
    lengths = (2 * size, 2 * size, 2 * size - 1, size + 1, 2 * size)
    given = {"scales": scales, "tensor_scales": 1.0, "lengths": lengths}
    trace = simulate(design, Stimulus(np.ones((10, 4), np.uint8), **given), level)
    assert statuses(trace) == [0, 1, 2, 3, 0]


@pytest.mark.parametrize("level", LEVELS[:3])
def test_a_decoder_reports_a_byte_that_is_missing_inside_a_packet(level):
    top = MessageUnit(small("e2m1", 2, decoder=True, layout="inline", status=True), level)
    top.apply(DefaultPassGroup())
    top.sim_reset()
    beats, got = [((1, 0), 0), ((1, 1), 1), ((1, 1), 0), ((1, 1), 1)], []
    top.send.rdy @= 1
    for _ in range(12):
        top.recv.val @= bool(beats)
        keep, last = beats[0] if beats else ((0, 0), 0)
        top.recv.msg.last @= last
        for byte in range(2):
            top.recv.msg.keep[byte] @= keep[byte]
        top.sim_eval_combinational()
        if top.recv.val & top.recv.rdy:
            beats.pop(0)
        if top.send.val:
            got.append(int(top.send.msg.status))
        top.sim_tick()
    assert got == [0, 2, 0, 0]


def test_the_functional_converter_returns_the_status_with_the_packet():
    converter = ConverterFL(small("e2m1", 2, layout="inline", status=True))
    converter.elaborate()
    packet = converter.convert(TaggedValues((0x7FC00000, 0), True))
    assert (packet.data.hex(), packet.status) == ("ff00", 1)
