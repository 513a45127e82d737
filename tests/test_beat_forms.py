"""The public components take a beat in whatever sequence or integer type a user has at hand."""

from array import array

import numpy as np
import pytest
from pymtl3 import Bits1, Bits32, Component, DefaultPassGroup, blocking, non_blocking

from mx_pymtl import (
    ConverterCL,
    ConverterFL,
    DecoderCL,
    DecoderFL,
    Design,
    Elements,
    MxError,
    Numerics,
    TaggedValues,
    Values,
)
from mx_pymtl.harness import check, corner_stimulus

NUMERICS = Numerics("e4m3", block_size=4)
# 1, 3, -2 and 0.125. Under the scale 2^-7 they are 128, 384, -256 and 16.
FLOATS = (0x3F800000, 0x40400000, 0xC0000000, 0x3E000000)
CODES = (0x70, 0x7C, 0xF8, 0x58)


def built(kind, **options):
    component = kind(Design(NUMERICS, **options))
    component.elaborate()
    return component


@pytest.mark.parametrize(
    "values", [list(FLOATS), np.uint32(FLOATS), array("I", FLOATS), [Bits32(x) for x in FLOATS]]
)
@pytest.mark.parametrize("last", [True, 1, np.True_, Bits1(1)])
def test_values_come_in_any_sequence(values, last):
    assert built(ConverterFL).convert(Values(values, last)) == Elements(120, CODES, True)


@pytest.mark.parametrize("scale", [127, np.uint8(127), np.array(127)])
def test_codes_come_as_a_range(scale):
    made = built(DecoderFL).decode(Elements(scale, range(0x38, 0x3C)))
    assert np.uint32(made.values).view(np.float32).tolist() == [1, 1.125, 1.25, 1.375]


def test_a_lane_that_is_not_kept_may_be_none():
    given = TaggedValues((*FLOATS[:3], None), True, np.array([True, True, True, False]))
    assert built(ConverterFL, packets=True).convert(given).codes == (*CODES[:3], 0)


def test_a_flag_is_needed_for_each_lane():
    with pytest.raises(MxError, match="kept needs a flag for each of the 4 lanes; got 1"):
        built(ConverterFL, packets=True).convert(TaggedValues(FLOATS, True, (True,)))


@pytest.mark.parametrize("count", [4, 16])
def test_two_scales_need_two_blocks(count):
    with pytest.raises(MxError, match=f"a beat has 8 codes; got {count}"):
        built(DecoderFL, lanes=8).decode(Elements((127, 130), (0x38,) * count))


def test_a_variant_may_have_a_helper_called_compute():
    class Variant(Component):
        def construct(s, design):
            s.ours = ConverterFL(design)

        def compute(s, block):
            calls.append(block)
            return s.ours.convert(block)

        @blocking
        def convert(s, block):
            return s.compute(block)

    calls, design = [], Design(NUMERICS)
    check(design, corner_stimulus(design, 5), [Variant])
    assert len(calls) == 5


def test_a_subclass_may_define_recv():
    class Counting(ConverterCL):
        @non_blocking(lambda s: s.is_ready())
        def recv(s, beat):
            calls.append(beat)
            s.take(beat)

    calls, design = [], Design(NUMERICS, stages=1)
    check(design, corner_stimulus(design, 5), [Counting])
    assert len(calls) >= 5


def test_a_decoder_with_no_stream_of_scales_takes_none():
    decoder = DecoderCL(Design(NUMERICS, stages=1))
    decoder.apply(DefaultPassGroup())
    assert not decoder.recv_scale.rdy()


def test_a_limit_is_named_before_the_values():
    with pytest.raises(MxError, match="bus bits needs layout"):
        Design(NUMERICS, bus_bits=3)
