"""Each property accepts the functional level's answer, and no other."""

import numpy as np
import pytest
from designs import FAMILIES, PAIRWISE, name_of, thinned
from evaluation import evaluate

from mx_pymtl import Design
from mx_pymtl.fl.blocks import decode_words, encode_blocks
from mx_pymtl.formal.claims.beats import Lane
from mx_pymtl.formal.claims.judge import Judge
from mx_pymtl.formal.solvers.gates import Gates
from mx_pymtl.harness import corner_stimulus
from mx_pymtl.spec.formats import FORMATS, INPUT_TYPES
from mx_pymtl.units.assembly import unit_of

pytestmark = pytest.mark.flow


def small(name, **options):
    return Design.from_options(format=name, block_size=4, **options)


KINDS = list(INPUT_TYPES)
CONVERTERS = [
    *(small(numerics.format, profile=numerics.profile) for numerics in FAMILIES),
    *(Design(design.numerics) for design in PAIRWISE),
    *(
        small(name, rounding="stochastic", random_bits=bits, input_type=KINDS[i % 3])
        for i, (name, bits) in enumerate(zip(FORMATS, (16, 8, 1, 3, 16, 5), strict=True))
    ),
    small("all", scale_rule="fit"),
    small("e3m2+e2m1", rounding="stochastic", input_type="fp16"),
    *(small("nvfp4", input_type=kind) for kind in KINDS),
    small("nvfp4", input_type="fp16", flush_subnormals=True),
]
DECODERS = [
    small(name, decoder=True, output_type=kind, flush_subnormals=flush)
    for name in ("all", "nvfp4")
    for kind in KINDS
    for flush in (False, True)
] + [small("e4m3+e2m3", decoder=True)]


def sample(design):
    """Hard blocks, with the side and the random bits of each, or None."""
    stimulus = corner_stimulus(design, 400)
    side = getattr(stimulus, f"{design.numerics.side}s", None)
    random = stimulus.random_bits
    return (
        stimulus,
        None if side is None else side.astype(np.uint32),
        None if random is None else random.astype(np.uint16),
    )


def ruling_of(design):
    """A function from arrays of a lane's inputs and outputs to the property's three outputs."""
    numerics, gates = design.numerics, Gates()
    widths = {
        "value": design.float_type.bits,
        "code": numerics.element.bits,
        "scale": 8,
        "side": sum(
            field.bits for field in unit_of(design).streams[0].fields if field.name == numerics.side
        ),
        "random": numerics.random_bits or 0,
    }
    words = {name: gates.free_word(width) for name, width in widths.items()}
    ruling = Judge(design).rule(gates, Lane(**words))

    def run(wanted, **arrays):
        # A block is on the first axis, a lane on the second, and the answers tried on the third.
        given = {name: np.int64(array) for name, array in arrays.items() if array is not None}
        given = {n: a.reshape(a.shape + (1,) * (3 - a.ndim)) for n, a in given.items()}
        return evaluate(gates, [getattr(ruling, name) for name in wanted.split()], words, given)

    return run


@pytest.mark.parametrize("design", thinned(CONVERTERS, 3), ids=name_of)
def test_a_converters_property_over_every_scale_and_code(design):
    rule, (stimulus, side, random) = ruling_of(design), sample(design)
    scales, codes = encode_blocks(stimulus.blocks, design.numerics, side, random)
    given = {"value": stimulus.blocks, "side": side, "random": random}

    every_scale = np.arange(256)[None, None]
    allowed, needed = rule("scale_allowed scale_needed", scale=every_scale, **given)
    accepted = allowed.all(axis=1) & needed.any(axis=1)
    np.testing.assert_array_equal(accepted, np.arange(256) == scales[:, None])

    every_code = np.arange(2**design.numerics.element.bits)[None, None]
    (right,) = rule("element_right", scale=scales, code=every_code, **given)
    np.testing.assert_array_equal(right, every_code == codes[..., None])


@pytest.mark.parametrize("design", DECODERS, ids=name_of)
def test_a_decoders_property_over_the_floats_near_its_answer(design):
    """The floats tried also include those one bit away, the zeros, the infinities and NaNs."""
    rule, (stimulus, side, _), kind = ruling_of(design), sample(design), design.float_type
    scales = stimulus.scales.astype(np.uint8)
    words = decode_words(scales, stimulus.blocks, design.numerics, kind.name, side)
    words = np.int64(words)[..., None]
    specials = np.array([0, -0.0, np.inf, -np.inf, np.nan], kind.dtype).view(kind.word)
    tried = [words + np.arange(-4, 5), words ^ 1 << np.arange(kind.bits), 0 * words + specials]
    values = np.concatenate(tried, axis=-1) % 2**kind.bits
    (right,) = rule("element_right", value=values, code=stimulus.blocks, scale=scales, side=side)
    np.testing.assert_array_equal(right, values == words)
