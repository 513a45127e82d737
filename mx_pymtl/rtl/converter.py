"""The converter: the paper's three steps, as a block diagram."""

from mx_pymtl.options import Design
from mx_pymtl.rtl.families import family_of
from mx_pymtl.rtl.largest import largest_key
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.stream.gather import gather_steps
from mx_pymtl.rtl.stream.packets import with_packets
from mx_pymtl.rtl.stream.unit import StreamUnit, plan


def converter_steps(design: Design) -> list[Step]:
    numerics, family = design.numerics, family_of(design.numerics)
    key_bits = family.key_bits(numerics)
    steps = [
        Step(
            "unpack",
            "One input, cut down to a key for step 1 and the bits that step 3 needs.",
            family.unpack(numerics),
            per_lane=True,
        ),
        Step(
            "largest_exponent",
            "Step 1: the largest of the lanes' keys.",
            largest_key(design, key_bits),
        ),
        *gather_steps(design, key_bits),
        Step(
            "shared_scale",
            "Step 2: the scale of the block, and what every element needs to know of it.",
            family.scale(numerics),
            points=("largest",),
        ),
        Step("element", "Step 3: one element.", family.element(numerics), per_lane=True),
    ]
    return with_packets(design, "value", steps)


class ConverterRTL(StreamUnit):
    """From floats to MX, as a valid/ready stream."""

    def construct(s, design: Design) -> None:
        s.build(plan(converter_steps, design.as_converter(), True))
