"""The proofs of layouts, of several blocks a beat and of the enable hold, and can fail."""

from dataclasses import replace

import pytest
from designs import FAST_IN_MEMORY, IN_MEMORY, name_of, small, thinned
from faults import edited, literally
from pymtl3 import Component, InPort, OutPort, update_ff

from mx_pymtl.formal.prove import verdicts_of
from mx_pymtl.harness import VerilogSource
from mx_pymtl.rtl.stream import packets

pytestmark = pytest.mark.flow

INLINE = small("e4m3+e2m1", input_type="bf16", lanes=2, layout="inline")
PLANES = small("e2m1", input_type="bf16", layout="planes", bus_bits=64)
DECODER = small("e4m3+e2m1", decoder=True, lanes=2, layout="inline")
ENABLED = small("e2m1", 2, lanes=4, stages=1, interface="bare", enable=True)
_SPEED = {"layout": "inline", "bus_bits": 32, "optimize": "speed", "status": True}
FAST = small("e2m1", 2, input_type="bf16", **_SPEED)
FAST_DECODER = FAST.as_decoder()
TWO_SCALES = small("e2m1", 2, lanes=4, decoder=True, layout="planes")
REGISTERED = small("e2m1", 2, input_type="bf16", register_outputs=True)
# Half a block of gguf makes no bytes, so the buffer must hold enough to fill that gap.
NARROW_BUS = "--format e2m1 --input-type bf16 --lanes 2 --layout gguf --bus-bits 8"


# A bus of 1024 bits takes a minute to prove, so the proof matrix has that one.
PROVED = [replace(d, bus_bits=min(d.bus_bits, 256)) for d in [*IN_MEMORY[::2], *FAST_IN_MEMORY]]


@pytest.mark.parametrize("design", thinned(PROVED, 3), ids=name_of)
def test_it_is_proved(cli, design):
    status, output, errors = cli(f"prove {design.flags()}")
    assert (status, errors) == (0, "")
    assert "passes once, in order" in output
    assert "the slower side moves a beat in every cycle" in output


@pytest.mark.parametrize(
    ("design", "old", "new", "claim"),
    [
        (INLINE, "closing & has_more", "1'b0", "knows when it holds the end"),
        (INLINE, "pushes ? placed", "recv_val ? placed", "directly above the bits that stay"),
        (INLINE, "is_open | padding", "is_open", "holds for the whole packet"),
        (INLINE, "fill <= 3'd0;", "fill <= fill;", "empty after a reset"),
        (INLINE, ".recv_last(framer_send_last)", ".recv_last(s_axis_tlast)", "core gets tlast"),
        (PLANES, "recv_rdy = ~held[7]", "recv_rdy = 1'b1", "never overflows it"),
        (PLANES, "scales_send_val & ~reset", "scales_send_val", "during reset"),
        (DECODER, "recv_keep[i] ? recv_data[i*8 +: 8] : 8'd0", "recv_data[i*8 +: 8]", "with zeros"),
        (DECODER, "finished ? 3'd0 : rest", "rest", "falls by each chunk"),
        (DECODER, "_recv_rdy & ~reset", "_recv_rdy & ~reset & m_axis_tready", "reaches"),
        (FAST, "offset + step", "offset ^ step ^ 1'b1", "where the one before it ended"),
        (
            FAST,
            "recv_rdy = send_rdy | ~send_val;",
            "recv_rdy = send_rdy | ~send_val | (held[0] & ~held[1] & recv_marks[0]);",
            "only behind a word that leaves",
        ),
        (FAST, "& ~by_1_mask)", "& by_1_mask)", "shifted by its amount"),
        (FAST, "earlier_events | ", "earlier_events & ", "collects the NaN scales"),
        (FAST_DECODER, "(skipping | ends_packet)", "skipping", "past the end of a packet"),
        (TWO_SCALES, "saved <= remaining[0]", "saved <= 1'b0", "saved for later blocks"),
        (REGISTERED, "m_axis_tready | ~m_axis_is_full", "m_axis_tready", "takes the next beat"),
        (ENABLED, ".advance(enable)", ".advance(1'b1)", "no register changes"),
        (ENABLED, ".in_values(values[i*64 +: 64])", ".in_values(values[63:0])", "numerics"),
    ],
)
def test_a_fault_is_refuted_by_its_own_claim(design, old, new, claim):
    *_, verdict = verdicts_of(
        design, VerilogSource(edited(design, *literally(old, new)), "mx_converter")
    )
    assert not verdict.holds
    assert claim in verdict.claim


def test_a_packer_with_a_bubble_is_too_slow():
    design = small("e2m1", 2, input_type="bf16", layout="inline", bus_bits=32)
    # It takes no chunk in the cycle in which a word leaves, and is otherwise right.
    text = edited(
        design,
        *literally("recv_rdy = send_rdy | ~send_val;", "recv_rdy = ~send_val;"),
        *literally("else if (recv_rdy) begin", "else if (send_rdy | ~send_val) begin"),
        (r"(?<=[ (])recv_val \?", "recv_val & ~send_val ?"),
    )
    *_, verdict = verdicts_of(design, VerilogSource(text, "mx_converter"))
    assert not verdict.holds
    assert "s_axis takes a beat in only 2 of every 3 cycles" in verdict.claim


def test_a_buffer_that_is_too_small_is_too_slow(cli, tight_buffers):
    status, output, _ = cli(f"prove {NARROW_BUS}")
    assert status == 1
    assert "REFUTED rate" in output
    assert "full-rate" not in output


def test_a_register_that_a_fault_makes_constant_is_refuted(cli, monkeypatch):
    class NeverOpen(Component):
        def construct(s):
            s.val, s.rdy, s.last, s.is_open = InPort(), InPort(), InPort(), OutPort()
            s._probes = {"is_open": s.is_open}

            @update_ff
            def stay_closed():
                s.is_open <<= 0

    monkeypatch.setattr(packets, "OpenPacket", NeverOpen)
    status, output, _ = cli("prove --format e3m2+e2m1 --block-size 4 --decoder --layout planes")
    assert status == 1
    assert "REFUTED registers: a register holds the flag that a packet has begun" in output
