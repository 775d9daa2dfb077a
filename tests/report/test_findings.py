from repflow.report.patterns_sets import significant_regions
from repflow.stats import Result, bonferroni


def test_a_region_that_passes_only_uncorrected_is_named():
    family = bonferroni([Result("t", 9, 3.0, p, df=8) for p in (0.001, 0.03, 0.4)])
    said = significant_regions(dict(zip(["M1", "S1", "V1"], family, strict=True)))
    assert said.startswith("in M1, S1 (")
    assert said.endswith("not significantly in V1; after Bonferroni's correction, not in S1")
    assert "correction" not in significant_regions({"S1": bonferroni(family[1:2])[0]})
