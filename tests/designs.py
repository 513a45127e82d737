"""The sets of designs that several test files run."""

from itertools import combinations, product

import pytest

from mx_pymtl import Design, Numerics
from mx_pymtl.spec.formats import FORMATS, INPUT_TYPES
from mx_pymtl.spec.options import NONFINITE, PROFILES, ROUNDINGS, SCALE_RULES

FAMILIES = [Numerics(name, profile=profile) for name, profile in product(FORMATS, PROFILES)]


def small(name, block_size=4, **options):
    return Design.from_options(format=name, block_size=block_size, **options)


def in_flow(cases):
    """Return `cases` marked for CI's longer step, so that the quick tests leave them out."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.flow) for row in rows]


def slow(*case):
    """Return a case that `pytest -m flow` runs, but that CI has no time for."""
    return pytest.param(*case, marks=[pytest.mark.flow, pytest.mark.slow])


def thinned(cases, every):
    """Return `cases`, of which CI leaves out one in `every`."""
    return [slow(case) if n % every == every - 1 else case for n, case in enumerate(cases)]


def sampled(cases, every):
    """Return `cases`, of which the quick tests run one in `every`. CI runs the rest too."""
    return [case if n % every == 0 else in_flow([case])[0] for n, case in enumerate(cases)]


WITH_CREDIT = [
    small("e4m3+e2m1", lanes=2, stages=2, packets=True, flow_control="credit"),
    small("e2m1", 2, decoder=True, output_type="bf16", flow_control="credit"),
    small("e2m1", lanes=2, layout="planes", input_type="bf16", flow_control="credit"),
]

# Each kind of dot product, with each interface and output type.
DOTS = [
    small("e4m3", dot=True, stages=2),
    small("e2m1", dot=True, accumulate=True, stages=3, lanes=2, flow_control="credit"),
    small("e5m2", dot=True, format_b="e2m1", addend=True, stages=1, output_type="bf16"),
    small("nvfp4", dot=True, interface="bare", output_type="fp16"),
    small("int8", dot=True, format_b="e3m2", optimize="speed", stages="max", interface="bare"),
    small("nvfp4", dot=True, accumulate=True, stages=2, lanes=1, register_outputs=True),
    small("e2m3", dot=True, addend=True),
    small("e5m2", dot=True, accumulate=True, optimize="speed", stages="max", output_type="fp16"),
]

# Every option that adds a port, in each direction, and beside each other one at least once.
WITH_PORTS = [
    small("all", 8, lanes=2, stages=4, packets=True, scale_rule="rceil"),
    small("e4m3+e2m1", stages=2, interface="bare", rounding="stochastic", input_type="bf16"),
    small("e3m2", lanes=1, packets=True, rounding="stochastic", random_bits=3),
    small("e2m3", profile="paper", packets=True),
    small("nvfp4", stages=23, optimize="speed", interface="bare"),
    small("nvfp4", 8, lanes=2, stages=3, packets=True, input_type="fp16"),
    small("e5m2", decoder=True, interface="bare"),
    small("e2m1", decoder=True, lanes=1, output_type="bf16", flush_subnormals=True),
    small("all", 8, decoder=True, lanes=2, stages=3, packets=True, output_type="fp16"),
    small("nvfp4", decoder=True, stages="max", interface="bare"),
    small("nvfp4", decoder=True, lanes=1, stages=1, packets=True, output_type="fp16"),
    small("e2m3", 2, lanes=8, stages=2, optimize="speed", packets=True),
    small("nvfp4", 2, decoder=True, lanes=4, stages=2, interface="bare", enable=True),
    small("e3m2+e2m1", lanes=2, stages=1, layout="planes", bus_bits=64),
    small("e4m3+e2m1", lanes=8, decoder=True, layout="planes", bus_bits=16),
    *WITH_CREDIT,
    small("e2m1", 2, packets=True, register_outputs=True),
    small("e2m1", lanes=2, stages=1, layout="planes", status=True, register_outputs=True),
    small("e2m1", 2, stages=4, decoder=True, optimize="speed", layout="inline", status=True),
]

_MEMORY = [
    small("all", lanes=1, stages=1, layout="inline"),
    small("e3m2", 8, lanes=2, layout="planes", bus_bits=128, rounding="stochastic"),
    small("nvfp4", 2, lanes=4, layout="inline", bus_bits=8, input_type="bf16"),
    small("e3m2+e2m1", lanes=16, layout="planes", input_type="bf16"),
    small("e2m1", 32, lanes=4, layout="gguf", bus_bits=16),
    small("e2m1", 32, layout="gguf", bus_bits=1024, input_type="bf16"),
    small("e4m3+e2m3", lanes=8, layout="inline", stages=2, optimize="speed"),
]
# Each layout, with chunks that are narrower and wider than the bus, in each direction.
IN_MEMORY = [
    *(each for design in _MEMORY for each in (design, design.as_decoder())),
    small("e5m2", profile="paper", lanes=2, layout="inline"),
]

_FAST = {"optimize": "speed", "stages": 3, "input_type": "bf16"}
_PIPELINED = [
    small("e2m1", lanes=2, layout="planes", flow_control="credit", status=True, **_FAST),
    small("e3m2+e2m1", lanes=8, layout="planes", bus_bits=16, status=True, **_FAST),
    small("e2m1", 32, lanes=4, layout="gguf", bus_bits=16, **_FAST),
    small("e2m1", 2, layout="planes", bus_bits=32, **_FAST),
    small("e2m1", lanes=2, layout="inline", bus_bits=128, register_outputs=True, **_FAST),
]
# Layouts whose shifter is pipelined: with no packer, on narrow and wide buses, and in slices.
FAST_IN_MEMORY = [each for design in _PIPELINED for each in (design, design.as_decoder())]


def name_of(item):
    """A test id that `-k` can select on: `e4m3-ocp-stages3`."""
    if isinstance(item, Numerics):
        item = Design(item)
    if not isinstance(item, Design):
        return None
    options, defaults = (
        item.options(),
        Design(Numerics(block_size=item.numerics.block_size)).options(),
    )
    words = [options.pop("format"), options.pop("profile"), f"stages{options.pop('stages')}"]
    if item.numerics.block_size != 32:
        words.append(f"block{item.numerics.block_size}")
    for key, value in options.items():
        if value and value != defaults[key]:
            words.append(
                value if isinstance(value, str) else key if value is True else f"{key}{value}"
            )
    return "-".join(words)


def pairwise(**choices):
    """Combinations in which every two values of different options meet at least once."""
    candidates = [tuple(zip(choices, values, strict=True)) for values in product(*choices.values())]
    pairs = {candidate: set(combinations(candidate, 2)) for candidate in candidates}
    missing, chosen = set().union(*pairs.values()), []
    while missing:
        best = max(candidates, key=lambda candidate: len(pairs[candidate] & missing))
        missing -= pairs[best]
        chosen.append(dict(best))
    return chosen


_SHAPES = {"format": FORMATS, "input_type": INPUT_TYPES, "stages": (0, 2, 8), "lanes": (2, 4)}
PAIRWISE = [
    Design.from_options(block_size=4, **options)
    for options in (
        *pairwise(
            scale_rule=SCALE_RULES, rounding=ROUNDINGS, flush_subnormals=(False, True), **_SHAPES
        ),
        *pairwise(profile=["paper"], nonfinite=NONFINITE, **_SHAPES),
    )
]
