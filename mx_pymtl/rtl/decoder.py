"""The decoder's block diagram: one step for the scale, and one for each lane."""

from mx_pymtl.rtl.families import family_of
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.spec.formats import InputType
from mx_pymtl.spec.numerics import Numerics


def decoder_steps(numerics: Numerics, output_type: InputType) -> list[Step]:
    shared, lane = family_of(numerics).decode(numerics, output_type)
    return [
        Step("read_scale", "Works out, once for all lanes, what they need of the scale.", shared),
        Step("value", "Multiplies one element by the scale, and rounds once.", lane, per_lane=True),
    ]
