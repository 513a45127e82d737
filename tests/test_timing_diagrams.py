"""The manual's timing diagrams of packets are what the RTL does."""

import re
from pathlib import Path

import numpy as np
import pytest

from mx_pymtl import Design
from mx_pymtl.harness import Stimulus, simulate

DOCS = Path(__file__).parent.parent / "docs"
SMALL = {"format": "e4m3", "input_type": "bf16", "block_size": 4, "stages": 1}
BLOCKS = np.full((3, 4), 0x3F80, np.uint16)


def drawn(page, signal):
    """Return what a row of the page's last diagram shows in each cycle."""
    row = re.findall(rf"^{signal} +(.*)$", (DOCS / page).read_text("utf-8"), re.M)[-1]
    if "‾" in row:
        return [level == "‾" for level in row[3::10]]
    return row.split()


def cycles_where(levels):
    return [cycle for cycle, is_high in enumerate(levels) if is_high]


@pytest.mark.parametrize(
    ("page", "options", "packet"),
    [
        (
            "interface.md",
            {"packets": True},
            {"last": (False, False, True), "keep": [[1] * 8, [1] * 8, [1] * 4 + [0] * 4]},
        ),
        ("memory.md", {"layout": "inline", "bus_bits": 64}, {"lengths": (10,)}),
    ],
)
def test_the_diagram_of_a_packet(page, options, packet):
    trace = simulate(Design.from_options(**SMALL, **options), Stimulus(BLOCKS, **packet), "rtl")
    assert cycles_where(drawn(page, "s_axis_tvalid")) == trace.accepted.tolist()
    assert cycles_where(drawn(page, "m_axis_tvalid")) == trace.delivered.tolist()
    assert cycles_where(drawn(page, "m_axis_tlast")) == trace.delivered[trace.last == 1].tolist()
    keeps = ["".join(str(int(bit)) for bit in beat[::-1]) for beat in trace.keep]
    assert [keep for keep in drawn(page, "m_axis_tkeep") if keep != "-"] == keeps
