"""The converter's block diagram: unpacking, and then the paper's three steps."""

from dataclasses import replace

from mx_pymtl.rtl.families import family_of
from mx_pymtl.rtl.largest import find_largest
from mx_pymtl.rtl.own_steps import StepSizes, own_phases
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.rtl.pipeline.schedule import Shape
from mx_pymtl.rtl.stream.gather import gather_steps
from mx_pymtl.spec.design import OwnSteps
from mx_pymtl.spec.numerics import Numerics

# Up to this depth, the other phases of nvfp4 set the period, so finer phases would gain nothing.
_COARSE_STAGES = 16


def converter_steps(numerics: Numerics, shape: Shape, own_steps: OwnSteps = ()) -> list[Step]:
    family = family_of(numerics)
    key_bits = family.key_bits(numerics)
    unpack = (
        "Unpacks one input into the bits that rounding needs, and a key. The key is a number that "
        "is larger for an input that needs a larger scale."
    )
    largest = "Finds the largest of the lanes' keys."
    scale = "Makes the block's scale from the largest key, and what each element needs of it."
    element = "Divides one input by the scale, and rounds it to an element."
    steps = [
        Step("unpack", unpack, family.unpack(numerics), per_lane=True),
        Step("largest_exponent", largest, find_largest(shape, key_bits)),
        *gather_steps(shape, key_bits),
        Step("shared_scale", scale, family.scale(numerics), meeting="largest"),
        Step("element", element, family.element(numerics), per_lane=True),
    ]
    sizes = StepSizes(numerics, shape.lanes, key_bits)
    own = {name: own_phases(name, logic, sizes) for name, logic in own_steps}
    steps = [replace(step, phases=own.get(step.name, step.phases)) for step in steps]
    if shape.is_fast and shape.stalls and shape.stages:
        steps = [step.with_stall() for step in steps]
    return [step.finer() for step in steps] if shape.stages > _COARSE_STAGES else steps
