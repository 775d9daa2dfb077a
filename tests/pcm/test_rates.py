"""A quick part of `benchmarks/validate_pcm_findings.py`, on the faults that were once common."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/validate_pcm_findings.py"))


def counted(title, noise, studies):
    situation = BENCHMARK["SITUATIONS"][title]
    return situation, BENCHMARK["counts"](situation, noise, range(studies))


@pytest.mark.parametrize(
    ("title", "noise", "studies"),
    [
        ("1 own patterns", "white", 15),
        ("2, 3 one subject, noise", "smooth", 40),
        ("4 unequal counts, noise", "white", 15),
        ("5 midway", "smooth", 15),
        ("5 midway, one subject", "smooth", 40),
        ("11 one subject, own patterns", "smooth", 40),
        ("first finger, one subject", "smooth", 40),
    ],
)
def test_false_claims_are_rare(title, noise, studies):
    situation, found = counted(title, noise, studies)
    assert [name for name in situation.false if BENCHMARK["too_many"](found[name], studies)] == []


@pytest.mark.parametrize(
    "title", ["1 a model beside own patterns", "5 one is true", "11 one subject, signal 0.6"]
)
def test_what_is_there_is_found(title):
    _, found = counted(title, "white", 8)
    assert min(found.values()) >= 7
