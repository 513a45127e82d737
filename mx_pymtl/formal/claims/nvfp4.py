"""The lane lemma of nvfp4, for every input, key and tensor scale, one scale code at a time."""

from dataclasses import replace

from mx_pymtl.formal.claims.beats import Lane
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.claims.lemmas import case_claims, lane_claims
from mx_pymtl.formal.solvers.diagrams import Diagrams
from mx_pymtl.formal.solvers.gates import FALSE, TRUE, Gates, Word, constant, invert, join
from mx_pymtl.spec.formats import INPUT_TYPES, SCALE_BITS

_G_FRACTION = INPUT_TYPES["fp32"].fraction_bits
# A fraction is compared with multiples of the tensor scale, so its bits are ordered this much
# higher.
_OFFSET = 2


def failing_tensor_scale(
    gates: Gates, judge: Judge, lane: Lane, key: Word, largest: Word, deadline: float
) -> Word | None:
    """Return an NVFP4 tensor scale for which one lane is wrong, or None if it is right for all."""
    if judge.design.decoder:
        diagrams = Diagrams(gates, lane.code + lane.scale + lane.side[::-1], deadline)
        right = judge.rule(gates, lane).element_right
        cases = case_claims(gates, right, lane.scale[:3] + lane.code[:1])
        return _first_failure(diagrams, [(TRUE, case) for case in cases], lane)

    fraction = judge.design.float_type.fraction_bits
    diagrams = Diagrams(gates, _order(lane, largest, fraction), deadline)
    shared = [*lane.scale, *_beside_the_scale(gates, lane, largest)]
    diagrams.build_by_cases(shared, largest[:fraction] + lane.side[:_G_FRACTION])
    for code in range(1 << SCALE_BITS):
        scale = constant(code, SCALE_BITS)
        chosen = gates.equal(lane.scale, scale)
        if not diagrams[chosen].satisfiable():
            continue
        # What the scale's code settles becomes a constant, and the division drops out of the lane.
        known = {b: v for b in shared for v in (FALSE, TRUE) if diagrams.implies(chosen, b ^ v ^ 1)}
        element = gates.substitute(lane.code, list(known), list(known.values()))
        ruling = judge.rule(gates, replace(lane, scale=scale, code=element))
        claims = [(gates.both(chosen, a), b) for a, b in lane_claims(gates, ruling, key, largest)]
        if failure := _first_failure(diagrams, claims, lane):
            return failure
    return None


def _first_failure(diagrams: Diagrams, claims: list[tuple[int, int]], lane: Lane) -> Word | None:
    for condition, claim in claims:
        if not diagrams.implies(condition, claim):
            return diagrams.example(diagrams.gates.both(condition, invert(claim)), lane.side)
    return None


def _order(lane: Lane, largest: Word, fraction: int) -> Word:
    """Return the order of the variables in the binary decision diagrams of an NVFP4 lane.

    The fractions' bits come last, from their top bits down.
    """
    value, g = lane.own[: len(lane.value)], lane.side
    fields = largest[fraction:], g[_G_FRACTION:], value[fraction:-1] + [FALSE] * 3
    exponents = zip(*fields, strict=False)
    places = {bit: place for place, bit in enumerate(g[:_G_FRACTION])}
    for word in (largest, value):
        lowest = _G_FRACTION - fraction + _OFFSET
        places |= {bit: place for place, bit in enumerate(word[:fraction], lowest)}
    first = [*lane.own[len(value) :], value[-1], g[-1], *join(map(list, exponents))]
    return first + sorted(places, key=lambda bit: -places[bit])


def _beside_the_scale(gates: Gates, lane: Lane, largest: Word) -> Word:
    """Return the gates in the logic of the block scale that an element's logic also reads."""
    from_key = {bit >> 1 for bit in largest}
    under_scale = gates.cone([bit >> 1 for bit in lane.scale], ())
    for node in under_scale:
        if any(x >> 1 in from_key for x in gates.operands[node] or ()):
            from_key.add(node)
    rest = gates.cone([bit >> 1 for bit in lane.code], set(under_scale))
    read = {x >> 1 for node in rest for x in gates.operands[node] or ()}
    return [2 * node for node in sorted(read & from_key) if gates.operands[node]]
