"""The dot product at every level, on tensors and in C, against exact fractions."""

import ctypes
import re
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import ml_dtypes
import numpy as np
import pytest
from designs import DOTS, name_of, sampled, small
from hypothesis import given, settings
from hypothesis import strategies as st
from pymtl3 import Bits32, Component, DefaultPassGroup
from pymtl3.stdlib.stream import SinkRTL, SourceRTL
from reference import reference_dot, reference_values

from mx_pymtl import MessageUnit, MxError, MxTensor, Numerics, dot, message_types, quantize
from mx_pymtl.harness import LEVELS, MismatchError, Stimulus, check, corner_stimulus, simulate
from mx_pymtl.harness.strategies import stimuli
from mx_pymtl.spec.formats import ELEMENTS, INPUT_TYPES
from mx_pymtl.units.assembly import unit_of
from mx_pymtl.verilog.emit import VerilogSource, to_verilog
from mx_pymtl.verilog.ports import top_ports

NAN, INFINITY = 0x7FC00000, 0x7F800000


def operands(design, stimulus):
    """The exact values of A and of B, a block to a row."""
    return (
        reference_values(stimulus.scales, stimulus.blocks, design.numerics.format, 1),
        reference_values(stimulus.b_scales, stimulus.b_blocks, design.format_b, 1),
    )


def expected_results(design, stimulus):
    a, b = (values.reshape(-1, design.lanes) for values in operands(design, stimulus))
    kind, ends = design.output_type, np.arange(len(a) + 1)
    if design.addend:
        words = np.asarray(stimulus.addends, INPUT_TYPES[kind].word)
        addends = words.view(INPUT_TYPES[kind].dtype)
        return [reference_dot(x, y, kind, c) for x, y, c in zip(a, b, addends, strict=True)]
    if design.accumulate:
        ends = sorted({0, *(np.flatnonzero(np.resize(stimulus.last, len(a))) + 1), len(a)})
    return [reference_dot(a[i:j].ravel(), b[i:j].ravel(), kind) for i, j in pairwise(ends)]


@st.composite
def any_design(draw):
    name = draw(st.sampled_from([*ELEMENTS, "nvfp4"]))
    return small(
        name,
        draw(st.sampled_from([2, 8, 32])),
        dot=True,
        format_b=name if name == "nvfp4" else draw(st.sampled_from(list(ELEMENTS))),
        output_type=draw(st.sampled_from(list(INPUT_TYPES))),
        **draw(st.sampled_from([{}, {"addend": True}, {"accumulate": True, "stages": 1}])),
    )


@settings(max_examples=2 * settings().max_examples)
@given(data=st.data())
def test_the_functional_level_rounds_the_exact_sum_once(data):
    design = data.draw(any_design())
    stimulus = data.draw(stimuli(design, 16))
    assert simulate(design, stimulus, "fl").results.tolist() == expected_results(design, stimulus)


def test_the_corner_cases_reach_every_kind_of_result():
    design = small("e5m2", 8, dot=True)
    stimulus = corner_stimulus(design, 400)
    sizes = np.uint32(expected_results(design, stimulus)) & 0x7FFFFFFF
    assert {0, INFINITY, NAN} <= set(sizes.tolist())
    assert ((sizes > 0) & (sizes < 1 << 23)).sum() > 20


@pytest.mark.parametrize("design", sampled(DOTS, 8), ids=name_of)
def test_the_levels_agree_in_bits_and_cycles_under_any_stalls(design):
    @settings(max_examples=settings().max_examples // 6)
    @given(stimuli(design, 12))
    def run(stimulus):
        check(design, stimulus, LEVELS)

    run()
    many = corner_stimulus(design, 600)
    assert simulate(design, many, "verilog").results.tolist() == expected_results(design, many)


ONE, INF, TOP = 0x3C, 0x7C, 0x7B  # These are codes of E5M2.
MINUS = 0x80


@pytest.mark.parametrize(
    ("a", "b", "scales", "result"),
    [
        ([TOP, 1, TOP | MINUS], [TOP, 1, TOP], (127, 127), (127 - 32) << 23),
        ([ONE, ONE | MINUS], [ONE | MINUS, ONE | MINUS], (127, 127), 0),
        ([MINUS] * 4, [ONE] * 4, (127, 127), 0),
        ([ONE | MINUS], [ONE], (0, 0), 0x80000000),
        ([ONE, 0x0C], [ONE, 0x0C], (127, 127), 0x3F800000),
        ([ONE, 0x0C, 1], [ONE, 0x0C, 1], (127, 127), 0x3F800001),
        ([ONE], [ONE], (0, 105), 1),
        ([ONE], [ONE], (0, 104), 0),
        ([ONE], [ONE], (254, 128), INFINITY),
        ([INF | MINUS, TOP], [1, TOP], (0, 0), INFINITY | 1 << 31),
        ([INF], [0], (127, 127), NAN),
        ([INF, INF], [ONE, ONE | MINUS], (127, 127), NAN),
        ([0], [0], (127, 255), NAN),
    ],
)
def test_results_that_were_worked_out_on_paper(a, b, scales, result):
    a, b = (np.uint8([(codes + [0] * 4)[:4]]) for codes in (a, b))
    design = small("e5m2", dot=True)
    stimulus = Stimulus(a, scales=[scales[0]], b_blocks=b, b_scales=[scales[1]])
    for level in ("fl", "rtl"):
        assert simulate(design, stimulus, level).results.tolist() == [result]


def test_a_packet_s_result_depends_on_neither_its_lanes_nor_its_order():
    wide = small("e4m3", dot=True, accumulate=True, stages=1)
    blocks = np.uint8([[0x7E, 3, 0, 0], [1, 0, 0, 0], [0xFE, 0x83, 0, 0]])
    b_blocks, scales = blocks & 0x7F, np.uint8([254, 100, 254])
    for design, order in ((wide, [0, 1, 2]), (replace(wide, lanes=1), [2, 0, 1])):
        operand_b = {"b_blocks": b_blocks[order], "b_scales": scales[order]}
        stimulus = Stimulus(blocks[order], scales=scales[order], **operand_b)
        assert simulate(design, stimulus, "rtl").results.tolist() == [(127 - 2 * 36) << 23]


def test_converters_wire_straight_to_both_operands():
    def widths(design, prefix):
        ports = [port for port in top_ports(unit_of(design)) if port.name.startswith(prefix)]
        return {port.name.removeprefix(prefix): port.width for port in ports}

    design = small("e4m3", dot=True, format_b="e2m1", stages=1)
    assert widths(design, "s_axis_a_") == widths(small("e4m3"), "m_axis_")
    assert widths(design, "s_axis_b_") | {"tlast": 1} == widths(small("e2m1"), "m_axis_")


def test_a_system_model_goes_from_floats_to_a_float():
    converter, product = small("e2m1", 2, stages=1), small("e2m1", 2, dot=True, stages=2)
    floats, result = message_types(converter)[0], message_types(product)[-1]

    def block(*values):
        return floats(values=[Bits32(int(bits)) for bits in np.float32(values).view(np.uint32)])

    class System(Component):
        def construct(s):
            s.a, s.b = SourceRTL(floats, [block(6, 2.9)]), SourceRTL(floats, [block(-1, 0.5)])
            s.to_a, s.to_b = MessageUnit(converter, "rtl"), MessageUnit(converter, "cl")
            s.dot = MessageUnit(product, "rtl")
            s.sink = SinkRTL(result, [result(result=Bits32(0xC0900000))])  # That is -4.5.
            s.a.send //= s.to_a.recv
            s.b.send //= s.to_b.recv
            s.to_a.send //= s.dot.recv
            s.to_b.send //= s.dot.recv_b
            s.dot.send //= s.sink.recv

    top = System()
    top.apply(DefaultPassGroup())
    top.sim_reset()
    for _ in range(12):
        top.sim_tick()
    assert top.sink.done()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--dot --layout planes", "layout"),
        ("--dot --format all", "no formats chosen at run time"),
        ("--dot --format-b foo", "--format-b must be one format"),
        ("--dot --format nvfp4 --format-b e2m1", "nvfp4"),
        ("--dot --format e2m1 --format-b nvfp4", "nvfp4"),
        ("--dot --profile paper", "profile"),
        ("--dot --flush-subnormals", "flush"),
        ("--dot --rounding toward-zero", "--rounding is a converter's option"),
        ("--dot --decoder", "decoder"),
        ("--dot --lanes 8", "--accumulate"),
        ("--dot --lanes 64", "at most 32 lanes"),
        ("--dot --accumulate --stages 2 --addend", "addend"),
        ("--dot --accumulate --stages 2 --interface bare", "axis"),
        ("--addend", "--addend needs --dot"),
        ("--format-b e2m1", "--format-b needs --dot"),
    ],
)
def test_what_is_not_built_is_refused_by_name(refused, flags, cause):
    assert cause in refused(f"translate -o . {flags}")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"b_blocks": None}, "b_blocks must be given in rows of 2"),
        ({"b_blocks": np.uint8([[1, 2, 3]])}, "b_blocks must be given in rows of 2"),
        ({"addends": np.float16([1])}, "addends must be given as bfloat16"),
        ({"addends": None}, "addends must be given as bfloat16"),
    ],
)
def test_a_stimulus_of_the_wrong_kind_is_refused(changes, cause):
    design = small("e4m3", 2, dot=True, addend=True, output_type="bf16")
    with pytest.raises(MxError, match=cause):
        simulate(design, replace(corner_stimulus(design, 3), **changes), "fl")


def test_a_wrong_sum_is_reported_with_every_beat_of_its_packet():
    design = small("e2m1", 2, dot=True, accumulate=True, stages=1)
    # This accumulator forgets every beat, so it is right only for a packet of one beat.
    text = to_verilog(design).replace("if (empties)", "if (1'b1)")
    stimulus = Stimulus(
        np.uint8([[2, 0], [4, 0], [2, 0]]),
        scales=[127],
        b_blocks=np.uint8([[2, 2]]),
        b_scales=[127],
        last=(True, False, True),
    )
    with pytest.raises(MismatchError) as caught:
        check(design, stimulus, [VerilogSource(text, "mx_converter")])
    heading, *beats = str(caught.value).splitlines()
    assert heading.startswith("packet 1, beats 1 to 2: result differs: expected 0x40400000,")
    assert beats == [
        "  beat 1: a_elements 04 00, a_scale 7f, b_elements 02 02, b_scale 7f",
        "  beat 2: a_elements 02 00, a_scale 7f, b_elements 02 02, b_scale 7f",
    ]


def c_model(cli, folder, design):
    assert cli(f"translate -o . --name mx --c-model {design.flags()}")[0] == 0
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-shared", "-fPIC"]
    subprocess.run(["gcc", *strict, "mx_model.c", "-o", "model.so"], check=True)
    model = ctypes.CDLL(str(folder / "model.so"))
    model.mx_dot.restype = model.mx_finish.restype = ctypes.c_uint32
    return model


@pytest.mark.parametrize("design", [DOTS[2], DOTS[5], DOTS[7]], ids=name_of)
def test_the_c_model(cli, tmp_path, design):
    design = replace(design, lanes=4)
    function = c_model(cli, tmp_path, design).mx_dot
    given = replace(corner_stimulus(design, 500), last=(True,))
    addends = given.addends if design.addend else [0] * 500
    rows = zip(given.scales, given.blocks, given.b_scales, given.b_blocks, addends, strict=True)
    results = [
        function(int(s), bytes(a.tolist()), int(t), bytes(b.tolist()), ctypes.c_uint32(int(c)))
        for s, a, t, b, c in rows
    ]
    assert results == expected_results(design, given)


def test_the_c_model_sums_a_packet_of_many_beats(cli, tmp_path):
    design = small("e4m3", dot=True, accumulate=True, stages=1)
    model = c_model(cli, tmp_path, design)
    words = int(re.search(r"mx_SUM_WORDS (\d+)", Path("mx_model.h").read_text())[1])
    given = replace(corner_stimulus(design, 300), last=(False, False, True))
    beats = list(zip(given.scales, given.blocks, given.b_scales, given.b_blocks, strict=True))
    results = []
    for start in range(0, 300, 3):
        total = (ctypes.c_int64 * words)()
        for s, a, t, b in beats[start : start + 3]:
            model.mx_accumulate(total, 4, int(s), bytes(a.tolist()), int(t), bytes(b.tolist()))
        results.append(model.mx_finish(total, 0))
    assert results == expected_results(design, given)


@given(data=st.data())
def test_tensors_give_the_exact_inner_product(data):
    design = data.draw(any_design())
    stimulus, size = corner_stimulus(design, 12, data.draw(st.integers(0, 999))), design.lanes

    def tensor(name, scales, codes):
        g = {"tensor_scale": np.float32(1)} if name == "nvfp4" else {}
        arrays = np.uint8(scales).reshape(4, 3), np.uint8(codes).reshape(4, 3 * size)
        return MxTensor(*arrays, Numerics(name, block_size=size), -1, (4, 3 * size), **g)

    a = tensor(design.numerics.format, stimulus.scales, stimulus.blocks)
    b = tensor(design.format_b, stimulus.b_scales, stimulus.b_blocks)
    kind = INPUT_TYPES[design.output_type]
    rows, columns = (values.reshape(4, -1) for values in operands(design, stimulus))
    expected = [[reference_dot(x, y, kind.name) for y in columns] for x in rows]
    assert dot(a, b, kind.dtype).view(kind.word).tolist() == expected


def test_nvfp4_tensors_include_both_tensor_scales():
    values = np.random.default_rng(0).standard_normal((2, 3, 40), np.float32)
    a, b = quantize(values[0] * 1e9, "nvfp4"), quantize(values[1], "nvfp4")
    rows, columns = a.dequantize(np.float64), b.dequantize(np.float64)
    expected = [[reference_dot(x, y, "fp32") for y in columns] for x in rows]
    assert dot(a, b).view(np.uint32).tolist() == expected


@pytest.mark.parametrize("shapes", [[(5,), (5,)], [(2, 3, 40), (4, 40)], [(0, 8), (8,)]])
def test_tensors_have_the_shapes_of_numpy_inner(shapes):
    a, b = (np.full(shape, 2, np.float32) for shape in shapes)
    result = dot(quantize(a, "e4m3"), quantize(b, "int8"), ml_dtypes.bfloat16)
    assert result.dtype == ml_dtypes.bfloat16
    np.testing.assert_array_equal(result.astype(np.float32), np.inner(a, b), strict=True)


def test_tensors_that_do_not_multiply_are_refused():
    ones = np.ones((32, 32), np.float32)
    good = quantize(ones, "e4m3")
    for cause, other in {
        "two MxTensors": ones,
        "along the last axis": quantize(ones, "e4m3", axis=0),
        "one length": quantize(ones[:, :8], "e4m3"),
        "only by nvfp4": quantize(ones, "nvfp4"),
        "profile ocp": quantize(ones, "e4m3", profile="paper"),
    }.items():
        with pytest.raises(MxError, match=cause):
            dot(good, other)
    for dtype in ("int32", "fp32"):
        with pytest.raises(MxError, match=f"float64; got {dtype}"):
            dot(good, good, dtype)
