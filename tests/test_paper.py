"""The paper profile against the paper's tables, with the corrections of docs/paper.md."""

import numpy as np
import pytest

from mx_pymtl import quantize
from mx_pymtl.spec.formats import FORMATS

# Tables III to VII: the mantissa for each value of the top fraction bits. The last one carries.
TWO_BITS = "00 01 01 10 10 11 11 00"
THREE_BITS = "000 001 001 010 010 011 011 100 100 101 101 110 110 111 111 000"
ROUNDING_TABLES = {
    "e5m2": (TWO_BITS, 0b11110_11),
    "e4m3": (THREE_BITS, 0b1110_111),
    "e3m2": (TWO_BITS, 0b110_11),
    "e2m3": (THREE_BITS, 0b10_111),
    "e2m1": ("0 1 1 0", 0b10_1),
}
# Table II: the scale for some largest exponent fields.
SCALE_TABLE = {
    "e5m2": {0: 0, 1: 0, 15: 0, 16: 1, 17: 2, 254: 239},
    "e4m3": {0: 0, 1: 0, 7: 0, 8: 1, 254: 247},
    "e3m2": {0: 0, 1: 0, 2: 0, 3: 0, 4: 1, 254: 251},
    "e2m3": {0: 0, 1: 0, 2: 1, 3: 2, 254: 253},
    "e2m1": {0: 0, 1: 0, 2: 1, 3: 2, 254: 253},
    "int8": {0: 0, 1: 1, 2: 2, 254: 254},
}
MARKERS = {
    "e5m2": (0b11111_10, 0b11111_00),
    "e4m3": (0b1111_110, 0b1111_000),
    "e3m2": (0b111_10, 0b111_00),
    "e2m3": (0b11_110, 0b11_000),
    "e2m1": (0b11_1, 0b11_0),
}


def paper(name, words, **options):
    return quantize(np.uint32(words).view(np.float32), name, profile="paper", **options)


@pytest.mark.parametrize("name", FORMATS)
def test_scale_table(name):
    fields, scales = zip(*SCALE_TABLE[name].items(), strict=True)
    assert paper(name, [[field << 23] for field in fields]).scales.ravel().tolist() == list(scales)


@pytest.mark.parametrize("low_bits", [0, 1])
@pytest.mark.parametrize("name", ROUNDING_TABLES)
def test_rounding_tables(name, low_bits):
    table, largest = ROUNDING_TABLES[name]
    mantissas = [int(row, 2) for row in table.split()]
    bits = len(table.split()[0])
    top = largest >> bits
    fractions = [row << (22 - bits) | low_bits * 0x7FFFF for row in range(len(mantissas))]
    words = [[100 << 23 | fraction, 99 << 23 | fraction] for fraction in fractions]
    at_top, below = paper(name, words).codes.T.tolist()
    assert at_top == [top << bits | m for m in mantissas[:-1]] + [largest]
    assert below == [(top - 1) << bits | m for m in mantissas[:-1]] + [top << bits]


def test_worked_example():
    inputs = [
        (0, 0b10101011, 0b011),
        (0, 0b10101000, 0b110),
        (0, 0b00101011, 1),
        (1, 0b10001111, 1),
    ]
    tensor = paper("e5m2", [sign << 31 | field << 23 | top << 20 for sign, field, top in inputs])
    assert tensor.scales.tolist() == [0b10011100]
    assert tensor.codes.tolist() == [0b01111010, 0b01101111, 0, 0b10001001]


@pytest.mark.parametrize("name", MARKERS)
def test_markers_and_how_they_decode(name):
    (nan, infinity), sign = MARKERS[name], 1 << FORMATS[name].magnitude_bits
    tensor = paper(name, [[0x7F800001, 0xFF800000], [0x3F800000, 0xFF800000]])
    assert tensor.scales.ravel().tolist() == [0xFF, 0xFE]
    assert tensor.codes.tolist() == [[nan, sign | nan], [infinity, sign | infinity]]
    np.testing.assert_array_equal(tensor.dequantize(), [[np.nan, np.nan], [np.inf, -np.inf]])


def test_a_block_of_zeros_gives_ones_at_scale_zero():
    tensor = paper("e4m3", [0, 0])
    assert (tensor.scales.tolist(), tensor.codes.tolist()) == ([0], [0x38, 0x38])


def test_int8_is_sign_and_magnitude_and_scale_254_is_finite():
    values = np.float32([-1.5, 2**-7, 0.25]) * np.float32(2.0**127)
    tensor = quantize(values, "int8", profile="paper")
    assert (tensor.scales.tolist(), tensor.codes.tolist()) == ([254], [0x80 | 96, 1, 16])
    np.testing.assert_array_equal(tensor.dequantize(), np.array([-1.5, 2**-6, 0.25]) * 2.0**127)


def test_an_fp16_subnormal_has_its_fp32_exponent():
    tensor = quantize(np.float16([2**-24, 0]), "e5m2", profile="paper")
    assert (tensor.scales.tolist(), tensor.codes.tolist()) == ([127 - 24 - 15], [0x78, 0])
