"""The proof matrix crosses every two option values."""

import runpy
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from random import Random

import pytest

from mx_pymtl import Design, MxError

PAIRS = runpy.run_path(str(Path(__file__).parent.parent / "translate" / "pairs.py"))


def typed_pairs(flags):
    return set(combinations(sorted(flags.items()), 2))


@pytest.mark.flow
def test_whatever_two_values_a_random_design_has_meet_in_the_matrix():
    choices, random, wanted = PAIRS["CHOICES"], Random(0), set()
    assert set(choices) == set(Design.from_options().options())
    for _ in range(40_000):
        names = random.sample(sorted(choices), random.randint(2, 6))
        given = {name: random.choice(choices[name]) for name in names}
        with suppress(MxError):
            # A layout has packets even if they are not asked for.
            taken = Design.from_flags(given).options()
            wanted |= typed_pairs({name: taken[name] for name in given})
    designs = PAIRS["covering_designs"]()
    covered = set().union(*(typed_pairs(design.options()) for design in designs))
    assert len(wanted) > 2000
    assert wanted - covered == set()
