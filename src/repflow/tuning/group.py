"""Subjects' scores by region and level, and the tests of Arbuckle et al. (2022) on them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from repflow.arrays import Array
from repflow.stats import Result, bonferroni_by_key, one_sample_t, paired_t, repeated_measures_anova
from repflow.stats.means import Alternative

#: With more regions than this, only those pairs are tested that have the reference region.
MOST_PAIRED_REGIONS = 24


@dataclass(frozen=True)
class Scores:
    """`values` is (subjects, rois, levels), NaN where there is none. A level is a model, say."""

    values: Array
    rois: list[str]
    levels: list[str]

    @classmethod
    def of(cls, cells: Iterable[tuple[str, str, str, float]]) -> "Scores":
        """From (subject, roi, level, value), in the order in which the names first appear."""
        cells = list(cells)
        places: list[dict[Any, int]] = [
            {name: i for i, name in enumerate(dict.fromkeys(cell[axis] for cell in cells))}
            for axis in range(3)
        ]
        values = np.full([len(axis) for axis in places], np.nan)
        for subject, roi, level, value in cells:
            values[places[0][subject], places[1][roi], places[2][level]] = value
        return cls(values, list(places[1]), list(places[2]))

    def level(self, name: str) -> Array:
        """(subjects, rois)"""
        return self.values[..., self.levels.index(name)]

    def select(self, rois: Sequence[str]) -> "Scores":
        return Scores(self.values[:, [self.rois.index(r) for r in rois]], list(rois), self.levels)

    def known(self) -> "Scores":
        """Without the regions and levels that have no value, which would void every ANOVA."""
        finite = np.isfinite(self.values)
        rois, levels = (np.flatnonzero(finite.any(axis=(0, other))) for other in (2, 1))
        return Scores(
            self.values[:, rois][..., levels],
            [self.rois[index] for index in rois],
            [self.levels[index] for index in levels],
        )


class Contrast(NamedTuple):
    """What a test is about. `effect` is `mean`, `roi`, `level` or `roi x level`; `planned` is a
    one-sided `roi`, and `roi_main` is that of a two-way ANOVA.

    A factor that the effect does not have is fixed at the value named, or else averaged over. One
    that it has is limited to the two values named, or else takes them all.
    """

    effect: str
    roi: str | None = None
    other_roi: str | None = None
    level: str | None = None
    other_level: str | None = None


Tests = dict[Contrast, Result]


def above_zero(scores: Scores) -> Tests:
    """One-sided t tests. A level's regions are a family."""
    tests: Tests = {}
    for level in scores.levels:
        tests |= _family(
            (Contrast("mean", roi, level=level), one_sample_t(values, alternative="greater"))
            for roi, values in zip(scores.rois, scores.level(level).T, strict=True)
        )
    return tests


def between_regions(
    scores: Scores, level: str, reference: str | None = None, alternative: Alternative = "two-sided"
) -> Tests:
    """A one-way ANOVA over the regions, and paired t tests.

    The `reference` region against each other one is a family, tested for `alternative`. The
    remaining pairs are another, and always two-sided.
    """
    if len(scores.rois) < 2:
        return {}
    values = dict(zip(scores.rois, scores.level(level).T, strict=True))
    others = [roi for roi in scores.rois if roi != reference]

    def paired(pairs: Iterable[tuple[str, str]], alternative: Alternative) -> Tests:
        return _family(
            (Contrast("roi", a, b, level), paired_t(values[a], values[b], alternative))
            for a, b in pairs
        )

    anova = repeated_measures_anova(scores.level(level), ["roi"])["roi"]
    tests = {Contrast("roi", level=level): anova}
    if reference in values:
        tests |= paired(((reference, other) for other in others), alternative)
    if len(values) <= MOST_PAIRED_REGIONS:
        tests |= paired(combinations(others, 2), "two-sided")
    return tests


def between_two_levels(scores: Scores, first: str, second: str) -> Tests:
    """The region x level ANOVA, and first minus second in each region, as a family."""
    both = np.stack([scores.level(first), scores.level(second)], axis=-1)
    return _two_way(both, first, second) | _family(
        (Contrast("level", roi, None, first, second), paired_t(*both[:, index].T))
        for index, roi in enumerate(scores.rois)
    )


def between_all_levels(scores: Scores) -> Tests:
    """The region x level ANOVA, and a one-way ANOVA in each region, as a family."""
    return _two_way(scores.values) | _family(
        (Contrast("level", roi), repeated_measures_anova(values, ["level"])["level"])
        for roi, values in zip(scores.rois, scores.values.swapaxes(0, 1), strict=True)
    )


def model_tests(scores: Scores, reference: str | None = None) -> Tests:
    """Every model against each earlier one, and each but the first and last between regions."""
    tests: Tests = {}
    for earlier, later in combinations(scores.levels, 2):
        tests |= between_two_levels(scores, later, earlier)
    for model in scores.levels[1:-1]:
        tests |= between_regions(scores, model, reference)
    return tests


def planned_tests(scores: Scores, pairs: Sequence[tuple[str, str]]) -> Tests:
    """One-sided paired t tests that the first region of a pair exceeds the second, as a family."""
    tests: Tests = {}
    for level in scores.levels:
        values = dict(zip(scores.rois, scores.level(level).T, strict=True))
        tests |= _family(
            (Contrast("planned", a, b, level), paired_t(values[a], values[b], "greater"))
            for a, b in pairs
            if a in values and b in values
        )
    return tests


def regions_main_effect(scores: Scores, *two_levels: str) -> Tests:
    """That of the region x level ANOVA over all levels, or over the two that are named."""
    if len(scores.rois) < 2:
        return {}
    values = scores.values[..., [scores.levels.index(n) for n in two_levels or scores.levels]]
    anova = repeated_measures_anova(values.mean(axis=2), ["roi"])["roi"]
    return {Contrast("roi_main", None, None, *two_levels): anova}


def main_effects_by_pair(scores: Scores) -> Tests:
    """The regions' main effect in each two-way ANOVA of `model_tests`."""
    tests: Tests = {}
    for earlier, later in combinations(scores.levels, 2):
        tests |= regions_main_effect(scores, later, earlier)
    return tests


def rows_of(tests: Mapping[Contrast, Result], level: str) -> Iterator[dict[str, Any]]:
    """A tidy row for each test, with the word `level` replaced by what the levels are."""
    for contrast, result in tests.items():
        names = {key.replace("level", level): name for key, name in contrast._asdict().items()}
        yield names | {"effect": contrast.effect.replace("level", level)} | result.row()


def _two_way(values: Array, first: str | None = None, second: str | None = None) -> Tests:
    if values.shape[1] < 2:
        return {}
    results = repeated_measures_anova(values, ["roi", "level"])
    return {Contrast(e, None, None, first, second): results[e] for e in ("level", "roi x level")}


def _family(tests: Iterable[tuple[Contrast, Result]]) -> Tests:
    return bonferroni_by_key(dict(tests))
