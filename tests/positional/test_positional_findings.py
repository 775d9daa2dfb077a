"""A quick part of `benchmarks/validate_positional.py`."""

from functools import partial

import numpy as np
import pytest
from positional.situations import study
from tuning.situations import held, is_rare

from repflow.analyses._positional_findings import verdict_by_findings


@pytest.mark.parametrize(
    ("cause", "true", "false"),
    [
        ("one pattern", [], ["position_decoded", "lag_effect", "subset_decodes"]),
        ("gain", ["position_decoded"], ["shape_changes", "beyond_timing"]),
    ],
)
def test_false_claims_are_rare(cause, true, false):
    counts = held(partial(study, cause=cause), 12)
    assert all(counts[claim] >= 10 for claim in true)
    assert all(is_rare(counts[claim], 12) for claim in false)


@pytest.mark.parametrize(
    ("options", "verdict"),
    [({}, "code_possible"), ({"timing": {"shape": 2}}, "timing"), ({"subjects": 1}, "untested")],
)
def test_the_verdict_follows_from_the_findings(options, verdict):
    findings = study(np.random.default_rng(0), "code", noise=0.5, **options)
    assert verdict_by_findings(findings, "roi") == verdict


def test_perfect_decoding_holds_with_the_standard_error_of_guessing():
    findings = study(np.random.default_rng(0), "code", subjects=3, noise=0.01).set_index("claim")
    t = (2 / 3) / np.sqrt(2 / 9 / 24 / 3)
    assert findings.holds["position_decoded"] == 1
    assert f"t(2) = {t:.2f}" in findings.text["position_decoded"]
