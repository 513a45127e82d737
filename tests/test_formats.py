"""Every eKmR and intN: against exact fractions, through the RTL, and in files."""

from dataclasses import replace
from fractions import Fraction
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
from designs import name_of, sampled, small
from reference import GFLOAT, nearest

from mx_pymtl import ConverterRTL, DecoderRTL, Design, MxError, MxTensor, Numerics, quantize
from mx_pymtl.harness import check, corner_blocks, corner_stimulus
from mx_pymtl.harness.cases import with_stalls
from mx_pymtl.rtl.parts.clamp import AtLeast
from mx_pymtl.rtl.pipeline.phase import WiringError
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, INPUT_TYPES, Format
from mx_pymtl.spec.options import ROUNDINGS, SCALE_RULES

OTHERS = [name for name in GFLOAT if name not in FORMATS]


def magnitudes(name):
    """The value of each code without its sign, from the name alone."""
    if name.startswith("int"):
        bits = int(name[3])
        return [Fraction(code, 2 ** (bits - 2)) for code in range(2 ** (bits - 1))]
    k, r = int(name[1]), int(name[3])
    return [
        ((field > 0) + Fraction(mantissa, 2**r)) * Fraction(2) ** (max(field, 1) - 2 ** (k - 1) + 1)
        for field in range(2**k)
        for mantissa in range(2**r)
    ]


def test_there_are_21_formats():
    assert set(ELEMENTS) == set(GFLOAT)
    assert len(ELEMENTS) == 21
    assert (magnitudes("e3m4")[-1], Numerics("MXINT4").format) == (31, "int4")


@pytest.mark.parametrize("name", OTHERS)
def test_each_element_is_the_nearest_by_exact_fractions(name):
    values = corner_blocks(Numerics(name, block_size=4), 150).view(np.float32)
    values = values[np.isfinite(values).all(axis=1)]
    tensor, grid = quantize(values, name, block_size=4), magnitudes(name)
    blocks = zip(values, tensor.scales.ravel(), tensor.dequantize(np.float64), strict=True)
    for block, scale, decoded in blocks:
        unit = Fraction(2) ** (int(scale) - 127)
        sizes = [abs(Fraction(float(value))) / unit for value in block]
        assert max(sizes) < 2 * 2 ** (int(grid[-1]).bit_length() - 1)
        assert scale == 0 or max(sizes) >= 2 ** (int(grid[-1]).bit_length() - 1)
        wanted = [float(grid[nearest(grid, size)] * unit) for size in sizes]
        assert decoded.tolist() == np.copysign(wanted, block).tolist()


def test_int4_is_twos_complement_in_four_bits():
    tensor = quantize(np.float32([-1, 1.75, -1.99, 0.25]), "int4")
    assert tensor.codes.tolist() == [0b1100, 0b0111, 0b1001, 0b0001]
    assert tensor.dequantize().tolist() == [-1, 1.75, -1.75, 0.25]
    assert replace(tensor, codes=np.uint8([8] * 4)).dequantize().tolist() == [-2] * 4


_TURNS = zip(
    cycle(SCALE_RULES), cycle(INPUT_TYPES), cycle((False, False, True, False, False, False, True))
)
DESIGNS = [
    small(name, 2, rounding=rounding, scale_rule=rule, input_type=kind, flush_subnormals=flush)
    for name, others in zip(OTHERS, cycle([ROUNDINGS[1], "stochastic", ROUNDINGS[2]]))
    for rounding, (rule, kind, flush) in zip((ROUNDINGS[0], others), _TURNS, strict=False)
]
DESIGNS += [
    small(name, 2, decoder=True, output_type=kind) for name, kind in zip(OTHERS, cycle(INPUT_TYPES))
]
DESIGNS += [
    small("int2", 8, lanes=8, packets=True, stages=1),
    small("int3", 8, lanes=4, packets=True, decoder=True),
    small("e2m2", 8, lanes=1, layout="inline", bus_bits=16),
    small("e3m3", 8, lanes=2, layout="planes", decoder=True),
]


@pytest.mark.parametrize("design", sampled(DESIGNS, 5), ids=name_of)
def test_the_rtl_has_the_bits_and_the_cycles(design):
    blocks = 20 if design.packets else 80
    check(design, with_stalls(design, corner_stimulus(design, blocks)), ["cl", "rtl"])


@pytest.mark.parametrize("suffix", ["npz", "safetensors"])
@pytest.mark.parametrize("name", ["int2", "int3", "e2m2", "int7"])
def test_a_file_holds_elements_of_any_width(cli, name, suffix):
    values = np.random.default_rng(0).standard_normal((3, 7), np.float32)
    np.save("x.npy", values)
    for size in (2, 8):
        cli(f"convert x.npy -o y.{suffix} --format {name} --block-size {size}")
        assert cli(f"decode y.{suffix} -o back.npy")[0] == 0
        wanted = quantize(values, name, block_size=size).dequantize()
        np.testing.assert_array_equal(np.load("back.npy"), wanted)


def test_three_bits_are_packed_with_no_gap():
    tensor = MxTensor(
        np.uint8([127]),
        np.uint8([1, 2, 3, 4, 5, 6, 7, 0]),
        Numerics("int3", block_size=8),
        -1,
        (8,),
    )
    assert int.from_bytes(tensor.to_packet("planes").data, "little") == 0o07654321


@pytest.mark.parametrize("name", ["version3.npz", "version3.safetensors"])
def test_files_of_version_3_decode(cli, name):
    assert cli("decode -o back.npy", Path(__file__).parent / "released" / name)[0] == 0
    assert np.load("back.npy").tolist() == [[7, -1.25, 0.25], [-96, 0, 32]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "e3m4+e4m3"}, "e3m4 has no run-time code"),
        ({"format": "int4", "profile": "paper"}, "needs profile ocp"),
        ({"format": "e6m1"}, "K from 2 to 5"),
        ({"format": "e4m4"}, "up to 8 bits"),
        ({"format": "e3m0"}, "R from 1 to 5"),
        ({"format": "int1"}, "int2 to int7"),
        ({"format": "int3", "block_size": 4, "layout": "planes"}, "block size of 8 or more"),
    ],
)
def test_what_is_not_built_is_refused(options, cause):
    with pytest.raises(MxError, match=cause):
        Design.from_options(**options)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (Format(6, 1), "1 to 4 bits"),
        (Format(3, 5), "at most 8 bits"),
        (Format(3, 3, reserved=9), "its last binade"),
        (Format(1, 2, reserved=1), "all of its codes"),
        (Format(3, 0), "needs a mantissa bit"),
    ],
)
def test_a_row_past_a_parts_limit_raises(monkeypatch, row, cause):
    monkeypatch.setitem(ELEMENTS, row.name, row)
    with pytest.raises((WiringError, MxError), match=cause):
        ConverterRTL(Design(Numerics(row.name, block_size=2), stages=7)).elaborate()


def test_a_narrow_integer_is_refused_a_run_time_code(monkeypatch):
    monkeypatch.setitem(FORMATS, "int4", ELEMENTS["int4"])
    for unit in (ConverterRTL, DecoderRTL):
        with pytest.raises(WiringError, match="all of its lane"):
            unit(Design(Numerics("e4m3+int4", block_size=2))).elaborate()


def test_the_clamp_refuses_a_bound_that_it_would_get_wrong():
    with pytest.raises(WiringError, match="got 6"):
        AtLeast(6).elaborate()
