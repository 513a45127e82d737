"""Layouts for memory: their bytes, their cycles, and the same bytes in software."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import gguf
import numpy as np
import pytest
from designs import FAST_IN_MEMORY, IN_MEMORY, in_flow, name_of, sampled, small
from hypothesis import given, settings
from pymtl3 import Component, DefaultPassGroup, connect
from pymtl3.stdlib.stream.ifcs import RecvIfcRTL, SendIfcRTL
from safetensors.numpy import load_file

from mx_pymtl import (
    Design,
    MessageUnit,
    MxError,
    MxTensor,
    Numerics,
    Packet,
    message_types,
    quantize,
    to_verilog,
)
from mx_pymtl.harness import LEVELS, Stimulus, check, corner_stimulus, simulate
from mx_pymtl.harness.cases import with_stalls
from mx_pymtl.harness.strategies import stimuli
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.ports import top_ports

WEIGHTS = np.random.default_rng(0).standard_normal((3, 70), np.float32)


def packets(data, keep, last):
    """The kept bytes of each packet, as hex, with `|` between beats."""
    beats = [bytes(row[kept != 0]).hex() for row, kept in zip(data, keep, strict=True)]
    text = "".join(beat + "| "[end] for beat, end in zip(beats, last, strict=True))
    return text.split(" ")[:-1]


@pytest.mark.parametrize("design", sampled([*IN_MEMORY, *FAST_IN_MEMORY], 13), ids=name_of)
def test_bits_and_cycles_for_any_packets_and_stalls(design):
    @settings(max_examples=round(settings().max_examples * 0.4))
    @given(stimuli(design, 64 // max(design.lanes, design.numerics.block_size)))
    def run(stimulus):
        check(design, stimulus, ["fl", "cl", "rtl"])

    run()


@pytest.mark.parametrize("level", LEVELS[:3])
class TestByHand:
    # In e2m1 these are codes 7, 2, 9, 0 at scale 127, then 6, 5, 4, 2 at scale 128.
    BLOCKS = np.float32([[6, 1, -0.5, 0], [8, 6, 4, 2]] * 2)

    def test_inline_with_a_short_block_and_a_packet_of_one_value(self, level):
        design = small("e2m1", lanes=2, layout="inline", bus_bits=32)
        trace = simulate(design, Stimulus(self.BLOCKS, lengths=(7, 1, 4)), level)
        wanted = ["7f270980|5604", "7f0700", "805624"]
        assert packets(trace.data, trace.keep, trace.last) == wanted
        assert not trace.data[trace.keep == 0].any()

    def test_only_a_last_beat_that_adds_nothing_comes_out_empty(self, level):
        design = small("e2m1", layout="planes", bus_bits=32)
        stimulus = Stimulus(self.BLOCKS, lengths=(8, 4, 0), trails=(True,))
        trace = simulate(design, stimulus, level)
        assert packets(trace.data, trace.keep, trace.last) == ["27095624|", "2709", ""]
        scales = packets(trace.scale_data, trace.scale_keep, trace.scale_last)
        assert scales == ["7f|80|", "7f|", ""]

    def test_a_beat_of_two_blocks_drops_the_one_that_has_no_lane(self, level):
        design = small("e2m1", lanes=8, layout="inline")
        trace = simulate(design, Stimulus(self.BLOCKS, lengths=(10,)), level)
        assert packets(trace.data, trace.keep, trace.last) == ["7f27098056247f27|00"]

    def test_each_packet_is_packed_at_its_formats_width(self, level):
        design = small("e4m3+e2m1", layout="inline", bus_bits=64)
        stimulus = Stimulus(self.BLOCKS[[0] * 3], lengths=(4,), format_codes=[4, 1, 7])
        trace = simulate(design, stimulus, level)
        wanted = ["7f2709", "797c68e000", "ff00000000"]
        assert packets(trace.data, trace.keep, trace.last) == wanted

    def test_the_papers_profile_fills_with_zero_codes(self, level):
        design = small("e4m3", profile="paper", layout="planes")
        trace = simulate(design, Stimulus(np.zeros((1, 4), np.float32), lengths=(1,)), level)
        assert packets(trace.data, trace.keep, trace.last) == ["38000000"]

    @pytest.mark.parametrize(("layout", "length"), [("inline", 5), ("planes", 3)])
    def test_a_decoders_packet_that_is_cut_short_leaves_nothing_behind(self, level, layout, length):
        design = small("e2m1", lanes=2, decoder=True, layout=layout, bus_bits=16)
        codes = np.uint8([[7, 2, 9, 0], [6, 5, 4, 2], [1, 1, 1, 1]])
        trace = simulate(design, Stimulus(codes, scales=[127, 128], lengths=(length,)), level)
        wanted = [6, 1, -0.5, 0, 8, 6, 0, 0, *[0.5] * 4]
        assert trace.values.view(np.float32).ravel().tolist() == wanted
        assert trace.last.tolist() == [0, 0, 0, 1, 0, 1]
        assert trace.keep.all()

    @pytest.mark.parametrize("goal", ["area", "speed"])
    @pytest.mark.parametrize("scale_lengths", [(9,), (1, 5)])
    def test_rows_of_three_blocks_take_three_scales_each(self, level, goal, scale_lengths):
        options = {"decoder": True, "layout": "planes", "bus_bits": 32, "optimize": goal}
        design = small("e2m1", 2, lanes=4, **options)
        # Every element is 1.0. A stimulus starts each packet on a new beat, so skips a fourth row.
        scales = [127, 128, 129, 0, 130, 131, 132, 0, 133, 134, 135]
        given = {"scales": scales, "lengths": (3,), "scale_lengths": scale_lengths}
        trace = simulate(design, Stimulus(np.full((11, 2), 2, np.uint8), **given), level)
        kept = trace.values.view(np.float32)[trace.keep[:, ::4] != 0]
        assert kept[::2].tolist() == [1, 2, 4, 8, 16, 32, 64, 128, 256]


_SHAPES = [(name, 4, "inline") for name in ("e4m3", "e3m2", "e2m1", "all")]
_SHAPES += [("e3m2", 8, "planes"), ("all", 16, "inline"), ("e2m1", 32, "gguf")]


@pytest.mark.parametrize("decoder", [False, True])
@pytest.mark.parametrize(("name", "size", "layout"), [_SHAPES[0], *in_flow(_SHAPES[1:])])
def test_the_slower_side_moves_a_beat_every_cycle(name, size, layout, decoder):
    shapes = [(*shape, "area") for shape in product((1, 2, 8, 32), (None, 8, 32, 128))]
    for lanes, bus, goal in [*shapes, (2, None, "speed"), (8, 8, "speed")]:
        options = {"layout": layout, "bus_bits": bus, "decoder": decoder, "optimize": goal}
        design = small(name, size, lanes=lanes, **options)
        stimulus = corner_stimulus(design, max(256 // size, 4 * lanes // size))
        for element in design.numerics.formats[2:5:2] if name == "all" else [None]:
            chosen = replace(stimulus, format_codes=element and [element.code])
            trace = simulate(design, chosen, "cl")
            slower = max(trace.accepted, trace.delivered, key=len)
            # The buffer needs a few beats to settle.
            steady = slower[len(slower) // 4 : -1]
            assert (np.diff(steady) == 1).all(), design.flags()


class Loop(Component):
    def construct(s, design, level):
        s.there, s.back = MessageUnit(design, level), MessageUnit(design.as_decoder(), level)
        connect(s.there.send, s.back.recv)
        connect(s.there.send_scale, s.back.recv_scale)
        s.recv = RecvIfcRTL(message_types(design)[0])
        s.send = SendIfcRTL(message_types(design.as_decoder())[1])
        connect(s.recv, s.there.recv)
        connect(s.back.send, s.send)


@pytest.mark.parametrize(
    ("lanes", "bus", "level", "goal"),
    [
        *in_flow([(2, 256, "rtl", "area")]),
        (1, 8, "cl", "area"),
        (4, 512, "cl", "area"),
        (2, 64, "cl", "speed"),
    ],
)
def test_planes_wired_straight_to_their_decoder_never_lock_up(lanes, bus, level, goal):
    top = Loop(small("e2m1", 2, lanes=lanes, layout="planes", bus_bits=bus, optimize=goal), level)
    top.apply(DefaultPassGroup())
    top.sim_reset()
    values = np.float32([1, 2, 3, 4] * 75).view(np.uint32).reshape(-1, lanes).tolist()
    sent, got = 0, []
    top.send.rdy @= 1
    for _ in range(4 * len(values) + 200):
        top.recv.val @= sent < len(values)
        top.recv.msg.last @= sent == len(values) - 1
        for lane in range(4 * lanes):
            top.recv.msg.keep[lane] @= 1
            top.recv.msg.values[lane // 4] @= values[sent % len(values)][lane // 4]
        top.sim_eval_combinational()
        sent += int(top.recv.val & top.recv.rdy)
        got += [list(map(int, top.send.msg.values))] * int(top.send.val)
        top.sim_tick()
    assert got == values


@pytest.mark.parametrize("design", sampled([*IN_MEMORY[:4], *FAST_IN_MEMORY[:4]], 5), ids=name_of)
def test_a_reset_inside_a_packet_leaves_nothing_behind(design):
    stimulus = with_stalls(design, corner_stimulus(design, 6))
    for cycles in range(1, 14, 2):
        check(design, replace(stimulus, reset_after=cycles), ["cl", "rtl"])


@pytest.mark.parametrize(
    ("flags", "ports"),
    [
        ("e4m3 --lanes 16 --layout planes", "m_axis_tdata 128, m_axis_scale_tdata 8"),
        ("e4m3 --lanes 16 --layout inline", "m_axis_tdata 256, m_axis_tkeep 32"),
        ("e4m3 --lanes 128 --layout inline", "m_axis_tdata 1024"),
        ("e3m2 --layout planes", "m_axis_tdata 256"),
        ("e2m1 --lanes 8 --layout gguf --decoder", "s_axis_tdata 64, m_axis_tkeep 32"),
        ("e2m1 --lanes 1 --layout planes", "m_axis_tdata 8"),
        ("nvfp4 --lanes 32 --layout planes", "tensor_scale 32, m_axis_scale_tkeep 2"),
        ("all --layout planes --decoder", "format_code 3, s_axis_scale_tlast 1"),
        ("e2m1 --layout inline --rounding stochastic", "random_bits 256"),
    ],
)
def test_ports_and_the_default_bus(flags, ports):
    words = f"--format {flags}".replace("--decoder", "--decoder 1").split()
    options = {k[2:]: int(x) if x.isdigit() else x for k, x in zip(*[iter(words)] * 2, strict=True)}
    found = {
        f"{port.name} {port.width}" for port in top_ports(unit_of(Design.from_options(**options)))
    }
    assert set(ports.split(", ")) <= found
    assert not [port for port in found if "tuser" in port]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--layout gguf", "only e2m1 in blocks of 32"),
        ("--layout gguf --format nvfp4 --block-size 32", "only e2m1"),
        ("--layout inline --format all --block-size 2", "a block size of 4 or more"),
        ("--layout inline --bus-bits 192", "8, 16, 32, 64, 128, 256, 512, 1024; got 192"),
        ("--layout planes --interface bare", "needs interface axis"),
        ("--layout rows", "tuser, planes, inline, gguf"),
        ("--bus-bits 64", "needs layout"),
        ("--status --packets", "status needs layout"),
        ("--register-outputs --interface bare", "needs interface axis"),
        ("--enable --stages 2", "needs interface bare"),
        ("--enable --interface bare", "one or more stages"),
    ],
)
def test_what_is_not_built_is_refused(refused, flags, cause):
    assert cause in refused(f"translate -o . {flags}")


@pytest.mark.parametrize("name", ["e4m3", "e3m2", "nvfp4"])
def test_planes_are_the_arrays_of_our_safetensors(cli, name):
    np.save("w.npy", WEIGHTS)
    cli(f"convert w.npy -o w.safetensors --format {name}")
    assert cli(f"convert w.npy -o w.bin --format {name} --layout planes")[0] == 0
    arrays = load_file("w.safetensors")
    assert Path("w.bin").read_bytes() == arrays["blocks"].tobytes()
    assert Path("w_scales.bin").read_bytes() == arrays["scales"].tobytes()


def test_the_gguf_package_reads_our_bytes_and_we_read_its():
    kind, values = gguf.GGMLQuantizationType.MXFP4, WEIGHTS[:, :64]
    ours = quantize(values, "e2m1")
    data = np.frombuffer(ours.to_packet("gguf").data, np.uint8).reshape(3, -1)
    np.testing.assert_array_equal(gguf.dequantize(data, kind), ours.dequantize())
    theirs = gguf.quantize(values, kind)
    back = MxTensor.from_packet(theirs, "e2m1", "gguf", shape=values.shape)
    np.testing.assert_array_equal(back.dequantize(), gguf.dequantize(theirs, kind))


@pytest.mark.parametrize(
    "flags",
    [
        "--format e2m3 --layout inline --axis 0 --block-size 4 --level cl --lanes 8",
        "--format nvfp4 --layout planes --axis flat --level cl",
        "--format e2m1 --layout gguf",
        "--format int8 --profile paper --layout planes",
    ],
)
def test_the_note_of_convert_says_how_to_come_back(cli, flags):
    np.save("w.npy", WEIGHTS)
    cli(f"convert w.npy -o w.npz {flags.split(' --level')[0]}")
    cli("decode w.npz -o wanted.npy")
    note = cli(f"convert w.npy -o w.bin {flags}")[2].split("to decode it, give ")[1]
    level = "--level cl --lanes 2" if "--level" in flags else ""
    assert cli(f"decode w.bin -o got.npy {note} {level}")[0] == 0
    np.testing.assert_array_equal(np.load("got.npy"), np.load("wanted.npy"))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("convert w.npz -o y.bin --layout inline", "one tensor, not 2"),
        ("convert w.npz -o y.bin", "needs --layout"),
        ("decode w.bin -o y.npy --format e4m3", "give --format and --layout"),
        ("decode w.bin -o y.npy --format e4m3 --layout inline", "a multiple of 33"),
        ("decode w.bin -o y.npy --format e2m1 --layout gguf --shape 3x32", "51 for that shape"),
        ("decode w.bin -o y.npy --format e2m1 --layout planes", "w_scales.bin"),
        ("decode w.bin -o y.npy --format nvfp4 --layout inline", "tensor scale"),
        ("decode w.npz -o y.npy --shape 3", "--shape is for a .bin"),
    ],
)
def test_bytes_that_do_not_add_up_are_refused(refused, command, cause):
    np.savez("w.npz", a=WEIGHTS, b=WEIGHTS)
    Path("w.bin").write_bytes(bytes(34))
    assert cause in refused(command)


@pytest.mark.parametrize(
    "flags",
    ["", "--optimize speed", "--decoder"],
)
def test_verify_finds_a_buffer_that_is_too_small_at_every_level(cli, tight_buffers, flags):
    options = f"--format e2m1 --lanes 8 --layout gguf --bus-bits 32 {flags}"
    status, output, _ = cli(f"verify {options} --blocks 2 --levels cl,rtl")
    assert status == 1
    assert "too slow" in output


def test_the_header_gives_the_bytes_of_a_block():
    text = to_verilog(Design.from_options(format="e3m2+e2m1", lanes=1, layout="inline"))
    assert "A block of e3m2 takes 25 bytes." in text
    assert "A block of e2m1 takes 17 bytes." in text


def test_a_pipelined_shifter_is_a_unit_like_any_other():
    design = small("e2m1", stages="max", optimize="speed", layout="inline", bus_bits=64)
    shifter = unit_of(design).shifter
    assert shifter.stages > 1
    # The chunk 0xabcdef has three cells. It is shifted by five bytes, and cut into two slices.
    amount = {"by_1": 1, "by_2": 0, "by_4": 1}
    stimulus = Stimulus.of({"blocks": np.uint16([[0xDEF, 0xABC]]), "marks": [3, 1], **amount})
    for level in LEVELS[:3]:
        made = simulate(shifter, stimulus, level).arrays
        assert (made["chunk"].tolist(), made["marks"].tolist()) == ([[0, 0xABCDEF]], [[0, 7]])


def test_planes_need_a_scale_for_each_block():
    with pytest.raises(MxError, match="needs 2 scales apart; got 1"):
        MxTensor.from_packet(Packet(bytes(64), bytes(1)), Numerics("e4m3"), "planes")


@pytest.mark.parametrize("level", LEVELS[:3])
def test_each_block_of_a_beat_has_its_own_scale(level):
    blocks = np.float32([[6, 1], [8, 6], [0, 0], [np.inf, -1], [3, 3]])
    trace = simulate(small("e2m1", 2, lanes=8, stages=1), Stimulus(blocks), level)
    assert trace.scales.tolist() == [[127, 128, 0, 255], [126, 0, 0, 0]]
    assert trace.codes.tolist() == [[7, 2, 6, 5, 0, 0, 0, 8], [7, 7, *[0] * 6]]
