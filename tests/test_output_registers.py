"""`--register-outputs`: when beats move. Its designs are in the other suites too."""

import re

import pytest
from designs import small

from mx_pymtl import to_verilog
from mx_pymtl.harness import Stimulus, corner_blocks, simulate


@pytest.mark.parametrize("level", ["cl", "rtl"])
@pytest.mark.parametrize(
    ("options", "latency"), [({}, 1), ({"stages": 2}, 3), ({"flow_control": "credit"}, 5)]
)
def test_every_beat_leaves_one_cycle_later(level, options, latency):
    design = small("e2m1", 2, register_outputs=True, **options)
    trace = simulate(design, Stimulus(corner_blocks(design.numerics, 12)), level)
    assert design.latency == latency
    assert trace.accepted.tolist() == list(range(12))
    assert trace.delivered.tolist() == list(range(latency, latency + 12))


def test_every_output_but_the_handshake_is_a_register():
    design = small("e2m1", 2, layout="planes", status=True, register_outputs=True)
    top = re.search(r"^module mx_converter \(.*?^endmodule", to_verilog(design), re.S | re.M)[0]
    outputs = set(re.findall(r"output \w+ +(?:\[\S+ +)?(\w+)", top))
    assert set(re.findall(r"always @\((.*?)\)", top)) == {"posedge aclk"}
    assert sorted(outputs - set(re.findall(r"(\w+) <= ", top))) == [
        "m_axis_scale_tvalid",
        "m_axis_tvalid",
        "s_axis_tready",
    ]
