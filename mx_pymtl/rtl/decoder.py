"""The decoder, as a block diagram."""

from mx_pymtl.options import Design
from mx_pymtl.rtl.families import family_of
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.stream.unit import StreamUnit


def decoder_steps(design: Design) -> list[Step]:
    shared, lane = family_of(design.numerics).decode(design.numerics, design.float_type)
    return [
        Step("read_scale", "Works out, once for all lanes, what they need of the scale.", shared),
        Step("value", "Multiplies one element by the scale, and rounds once.", lane, per_lane=True),
    ]


class DecoderRTL(StreamUnit):
    """From MX to floats, as a valid/ready stream."""

    def construct(s, design: Design) -> None:
        s.build(decoder_steps, design.as_decoder())
