"""Sets of designs in which every two option values that can combine meet at least once."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import combinations, product
from typing import Any

from mx_pymtl import Design, MxError
from mx_pymtl.spec import options
from mx_pymtl.spec.formats import ELEMENTS, FORMATS, NVFP4

Options = dict[str, Any]
Pair = frozenset[tuple[str, Any]]


@dataclass(frozen=True)
class Space:
    """The options of one kind of design.

    The first of each option's `choices` is the quickest to prove. Each of the `openers` lets in
    values that the defaults refuse. Every design has the options `base`, unless a pair sets them.
    """

    choices: dict[str, list[Any]]
    openers: list[Options]
    base: Options


_VALUES = {name: list(option.values) for name, option in options.OPTIONS.items()}
CONVERTERS = Space(
    {
        **{name: values for name, values in _VALUES.items() if name not in options.DOT_OPTIONS},
        # One set of formats stands for all those that are joined with +.
        "format": [*sorted(ELEMENTS, key=lambda n: ELEMENTS[n].bits), "e4m3+e2m1", "all", NVFP4],
        "stages": [*range(1 + max(map(max, options.MAX_SPEED_STAGES.values())))],
    },
    [
        {"optimize": "speed"},
        {"rounding": options.STOCHASTIC},
        {"decoder": True},
        {"profile": "paper"},
        {"format": NVFP4},
        {"layout": "inline"},
        {"format": "e2m1", "block_size": 32},
        {"interface": "bare", "stages": 1},
        {"block_size": 8},
    ],
    {"block_size": 2},
)
_DOT_FORMATS = [*sorted(FORMATS, key=lambda name: FORMATS[name].exponent_bits), NVFP4]
_DOT_CHOICES = (
    "output_type", "interface", "flow_control", "optimize", "addend", "accumulate",
    "register_outputs", "enable",
)  # fmt: skip
# A dot product is slow to prove, so these have the standard's formats, and a few sizes and depths.
DOT_PRODUCTS = Space(
    {
        **{name: _VALUES[name] for name in _DOT_CHOICES},
        "format": _DOT_FORMATS,
        "format_b": _DOT_FORMATS,
        "block_size": [2, 8, 32],
        "lanes": [1, 2, 8, 32],
        "stages": [0, 1, 8, *options.MAX_DOT_STAGES],
    },
    [
        {"optimize": "speed"},
        {"accumulate": True},
        {"addend": True},
        {"format": NVFP4},
        {"interface": "bare", "stages": 1},
        {"block_size": 8},
        {"block_size": 32},
    ],
    {"block_size": 2, "dot": True},
)


@lru_cache(maxsize=1024)
def pairs_in(design: Design) -> frozenset[Pair]:
    unused = set(() if design.is_converter else options.CONVERTER_OPTIONS)
    unused.update(() if design.dot else options.DOT_OPTIONS)
    values = [(n, x) for n, x in design.options().items() if x is not None and n not in unused]
    return frozenset(map(frozenset, combinations(values, 2)))


def covering_designs(space: Space) -> list[Design]:
    starts = dict(_starts(space))
    missing, designs = set(starts), []
    for pair, start in starts.items():
        if pair in missing:
            designs.append(_extended(space, start, pair, missing))
            missing -= pairs_in(designs[-1])
    return designs


def _design(given: Options) -> Design | None:
    return _design_with(frozenset(given.items()))


# The search tries the same options many times over.
@cache
def _design_with(given: frozenset[tuple[str, Any]]) -> Design | None:
    try:
        return Design.from_flags(dict(given))
    except MxError:
        return None


def _starts(space: Space) -> Iterator[tuple[Pair, Options]]:
    """Yield each pair that can combine, with the options of a design that has it.

    Rare pairs come first.
    """
    names = sorted(space.choices, key=lambda name: -len(space.choices[name]))
    openers = [
        {name: value for opener in chosen for name, value in opener.items()}
        for count in range(4)
        for chosen in combinations(space.openers, count)
    ]
    for first, second in combinations(names, 2):
        for a, b in product(space.choices[first], space.choices[second]):
            pair = {first: a, second: b}
            for opener in openers:
                given = space.base | opener | pair
                if (design := _design(given)) and frozenset(pair.items()) in pairs_in(design):
                    yield frozenset(pair.items()), given
                    break


def _extended(space: Space, start: Options, pair: Pair, missing: set[Pair]) -> Design:
    """Give each option in turn the value that meets the most pairs that are still missing."""
    best = Design.from_flags(start)
    for name, values in [*space.choices.items()] * 2:
        most = len(pairs_in(best) & missing)
        for given in [start | {name: value} for value in values]:
            if (design := _design(given)) and pair in (met := pairs_in(design)):
                gain = len(met & missing)
                if gain > most:
                    start, best, most = given, design, gain
    return best
