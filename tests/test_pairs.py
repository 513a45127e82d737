"""The proof matrix crosses every two option values, and its record keeps every failure."""

import runpy
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from random import Random

import pytest

from mx_pymtl import Design, MxError

SCRIPTS = Path(__file__).parent.parent / "translate"
PAIRS = runpy.run_path(str(SCRIPTS / "pairs.py"))
SPACES = PAIRS["CONVERTERS"], PAIRS["DOT_PRODUCTS"]


def typed_pairs(flags):
    return set(combinations(sorted(flags.items()), 2))


def test_the_matrix_has_every_option():
    named = {name for space in SPACES for name in (*space.choices, *space.base)}
    assert named == set(Design.from_options().options())


@pytest.mark.flow
@pytest.mark.parametrize("space", SPACES, ids=["converters", "dot products"])
def test_whatever_two_values_a_random_design_has_meet_in_the_matrix(space):
    # Listing the whole matrix takes a minute, so the longest lists keep every third value.
    choices = {name: x[::-3] if len(x) > 8 else x for name, x in space.choices.items()}
    random, wanted = Random(0), set()
    for _ in range(20_000):
        names = random.sample(sorted(choices), random.randint(2, 6))
        given = {name: random.choice(choices[name]) for name in names}
        with suppress(MxError):
            # A layout has packets even if they are not asked for.
            taken = Design.from_flags(space.base | given).options()
            wanted |= typed_pairs({name: taken[name] for name in given})
    designs = PAIRS["covering_designs"](replace(space, choices=choices))
    covered = set().union(*(typed_pairs(design.options()) for design in designs))
    assert len(wanted) > 400
    assert wanted - covered == set()


def test_a_recorded_failure_stays_until_its_design_is_proved(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    record_of = runpy.run_path(str(SCRIPTS / "prove_matrix.py"))["record_of"]
    earlier = {"not_proved": {"mended": "old fault", "skipped": "old fault"}}
    record = record_of(["mended", "skipped", "new"], {"mended": 90}, {"new": "fault"}, earlier)
    assert record == {
        "designs": 3,
        "proved": 1,
        "not_proved": {"skipped": "old fault", "new": "fault"},
        "processor_minutes": 1.5,
    }
