"""The converter: the paper's three steps, as a block diagram."""

from mx_pymtl.rtl.families import family_of
from mx_pymtl.rtl.largest import find_largest
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.rtl.stream.gather import gather_steps
from mx_pymtl.spec.numerics import Numerics

# Up to this depth, nvfp4's other phases keep the cycle too long for finer ones to pay.
_COARSE_STAGES = 16


def converter_steps(numerics: Numerics, shape: Shape) -> list[Step]:
    family = family_of(numerics)
    key_bits = family.key_bits(numerics)
    steps = [
        Step(
            "unpack",
            "Unpacks one input into the bits that rounding needs, and a key, which sorts as the "
            "scale that this input would need.",
            family.unpack(numerics),
            per_lane=True,
        ),
        Step(
            "largest_exponent",
            "Finds the largest of the lanes' keys.",
            find_largest(shape, key_bits),
        ),
        *gather_steps(shape.beats, key_bits),
        Step(
            "shared_scale",
            "Makes the block's scale from the largest key, and what every element needs of it.",
            family.scale(numerics),
            meeting="largest",
        ),
        Step(
            "element",
            "Divides one input by the scale, and rounds it to an element.",
            family.element(numerics),
            per_lane=True,
        ),
    ]
    return [step.finer() for step in steps] if shape.stages > _COARSE_STAGES else steps
