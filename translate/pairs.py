"""A set of designs in which every two option values that can combine meet at least once."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import combinations, product
from typing import Any

from mx_pymtl import Design, MxError
from mx_pymtl.spec import options
from mx_pymtl.spec.formats import ELEMENTS, NVFP4

Options = dict[str, Any]
Pair = frozenset[tuple[str, Any]]

# The first value of each is the quickest to prove. One set stands for all those joined with +.
CHOICES: dict[str, list[Any]] = {
    **{name: list(option.values) for name, option in options.OPTIONS.items()},
    "format": [*sorted(ELEMENTS, key=lambda name: ELEMENTS[name].bits), "e4m3+e2m1", "all", NVFP4],
    "stages": [*range(1 + max(map(max, options.MAX_SPEED_STAGES.values())))],
}
# Each of these lets in values that the defaults refuse.
_OPENERS: list[Options] = [
    {"optimize": "speed"},
    {"rounding": options.STOCHASTIC},
    {"decoder": True},
    {"profile": "paper"},
    {"format": NVFP4},
    {"layout": "inline"},
    {"format": "e2m1", "block_size": 32},
    {"interface": "bare", "stages": 1},
    {"block_size": 8},
]


@lru_cache(maxsize=1024)
def pairs_in(design: Design) -> frozenset[Pair]:
    unused = options.CONVERTER_OPTIONS if design.decoder else ()
    values = [(n, x) for n, x in design.options().items() if x is not None and n not in unused]
    return frozenset(map(frozenset, combinations(values, 2)))


def covering_designs() -> list[Design]:
    starts = dict(_starts())
    missing, designs = set(starts), []
    for pair, start in starts.items():
        if pair in missing:
            designs.append(_extended(start, pair, missing))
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


def _starts() -> Iterator[tuple[Pair, Options]]:
    """Each pair that can combine, with a design's options that show it. Rare pairs come first."""
    names = sorted(CHOICES, key=lambda name: -len(CHOICES[name]))
    openers = [c for n in range(4) for c in combinations(_OPENERS, n)]
    for first, second in combinations(names, 2):
        for a, b in product(CHOICES[first], CHOICES[second]):
            pair = {first: a, second: b}
            size = {"block_size": 2}
            for chosen in openers:
                given = {**size, **{n: x for one in chosen for n, x in one.items()}, **pair}
                if (design := _design(given)) and frozenset(pair.items()) in pairs_in(design):
                    yield frozenset(pair.items()), given
                    break


def _extended(start: Options, pair: Pair, missing: set[Pair]) -> Design:
    """Give each option in turn the value that meets the most pairs that are still missing."""

    def gain(given: Options) -> int:
        met = pairs_in(design) if (design := _design(given)) else frozenset()
        return len(met & missing) if pair in met else -1

    for name, values in [*CHOICES.items()] * 2:
        start = max([start, *({**start, name: value} for value in values)], key=gain)
    return Design.from_flags(start)
