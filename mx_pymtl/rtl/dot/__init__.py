"""The dot product's block diagram.

Every sum is exact, so it is an integer. Each integer comes with a flag `negated`, which says that
its sign is the opposite one. An adder can then add or subtract, and no product needs a negation.
"""

from mx_pymtl.rtl.dot.accumulator import accumulate
from mx_pymtl.rtl.dot.addend import add_addend
from mx_pymtl.rtl.dot.products import multiply_elements
from mx_pymtl.rtl.dot.rounding import Total, round_total
from mx_pymtl.rtl.dot.scales import apply_scales
from mx_pymtl.rtl.dot.tree import add_products
from mx_pymtl.rtl.pipeline.phase import Step
from mx_pymtl.spec.dot import DotSpec


def dot_steps(spec: DotSpec) -> list[Step]:
    multiply = "Multiplies two elements exactly. The product is a magnitude and a sign."
    scale = (
        f"Applies the two scales. The beat is then worth total * 2^(exponent - {-spec.unit}), "
        "or minus that if `negated` is high."
    )
    rounding = "Rounds the sum once to a float, with ties to even."
    more, total = steps_before_rounding(spec)
    return [
        Step("multiply", multiply, multiply_elements(spec), per_lane=True),
        Step("tree", "Adds the lanes' products exactly, in a tree of adders.", add_products(spec)),
        Step("apply_scales", scale, apply_scales(spec)),
        *more,
        Step("round", rounding, round_total(spec.output, total)),
    ]


def steps_before_rounding(spec: DotSpec) -> tuple[list[Step], Total]:
    """Return any step that adds to a beat's own sum, and what is known of the rounder's input."""
    total = Total(spec.term_bits, range(spec.largest_exponent + 1), spec.unit, spec.has_infinity)
    if spec.has_addend:
        phases, total = add_addend(spec.output, total)
        return [Step("add_addend", "Lines the addend up with the sum, and adds it.", phases)], total
    if spec.accumulates:
        phases, total = accumulate(spec, total)
        return [Step("accumulate", "Adds up the beats of a packet exactly.", phases)], total
    return [], total
