"""The proofs of layouts, of several blocks a beat and of the enable hold, and can fail."""

import pytest
from designs import IN_MEMORY, name_of, small
from faults import edited, literally

from mx_pymtl.formal.prove import prove
from mx_pymtl.harness import VerilogSource

pytestmark = pytest.mark.flow

INLINE = small("e4m3+e2m1", input_type="bf16", lanes=2, layout="inline")
PLANES = small("e2m1", input_type="bf16", layout="planes", bus_bits=64)
DECODER = small("e4m3+e2m1", decoder=True, lanes=2, layout="inline")
ENABLED = small("e2m1", 2, lanes=4, stages=1, interface="bare", enable=True)


@pytest.mark.parametrize("design", IN_MEMORY[::2], ids=name_of)
def test_it_is_proved(cli, design):
    status, output, errors = cli(f"prove {design.flags()}")
    assert (status, errors) == (0, "")
    assert "passes once, in order" in output


@pytest.mark.parametrize(
    ("design", "old", "new", "claim"),
    [
        (INLINE, "closing & has_more", "1'b0", "in order"),
        (INLINE, "pushes ? placed", "recv_val ? placed", "in order"),
        (INLINE, "is_open | padding", "is_open", "in order"),
        (INLINE, "fill <= 3'd0;", "fill <= fill;", "after it"),
        (INLINE, ".recv_last(framer_send_last)", ".recv_last(s_axis_tlast)", "in order"),
        (PLANES, "recv_rdy = ~held[7]", "recv_rdy = 1'b1", "in order"),
        (PLANES, "scales_send_val & ~reset", "scales_send_val", "during reset"),
        (DECODER, "recv_keep[i] ? recv_data[i*8 +: 8] : 8'd0", "recv_data[i*8 +: 8]", "in order"),
        (DECODER, "finished ? 3'd0 : rest", "rest", "in order"),
        (DECODER, "_recv_rdy & ~reset", "_recv_rdy & ~reset & m_axis_tready", "reaches"),
        (ENABLED, ".advance(enable)", ".advance(1'b1)", "no register changes"),
        (ENABLED, ".in_values(values[i*64 +: 64])", ".in_values(values[63:0])", "numerics"),
    ],
)
def test_a_fault_is_refuted(design, old, new, claim):
    *_, verdict = prove(design, VerilogSource(edited(design, *literally(old, new)), "mx_converter"))
    assert not verdict.holds
    assert claim in verdict.claim
