"""Subjects' results by set and region, and their tests across the group."""

from collections.abc import Callable, Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from repflow.arrays import Array
from repflow.patterns.sets import ALL
from repflow.stats import (
    Result,
    bonferroni_by_key,
    compare_slopes,
    one_sample_t,
    slope_through_origin,
)

#: By set and then by region, each column's values over subjects.
Grouped = dict[str, dict[str, dict[str, Array]]]
#: By measure, set and region.
Tests = dict[str, dict[str, dict[str, Result]]]

_LARGEST_CORRELATION = 1 - 1e-12  # keeps Fisher's z finite


def by_set_and_region(
    rows: Iterable[Mapping[str, Any]], columns: Iterable[str], sets: Iterable[str]
) -> Grouped:
    """Gather rows that have `set` and `roi`. Sets keep the order given; empty ones are dropped."""
    gathered: dict[str, dict[str, list[Mapping[str, Any]]]] = {name: {} for name in sets}
    for row in rows:
        gathered[row["set"]].setdefault(row["roi"], []).append(row)
    return {
        name: {
            roi: {column: np.array([row[column] for row in own], float) for column in columns}
            for roi, own in regions.items()
        }
        for name, regions in gathered.items()
        if regions
    }


def distance_tests(grouped: Grouped) -> Tests:
    """One-sided t tests: is the mean distance above zero, and decoding above chance?"""
    return {
        "distance": _each(grouped, lambda v: one_sample_t(v["distance"], alternative="greater")),
        "accuracy_above_chance": _each(
            grouped, lambda v: one_sample_t(v["accuracy"] - v["chance"], alternative="greater")
        ),
    }


def task_tests(grouped: Grouped) -> Tests:
    """Tests of two tasks, from the columns `distance_reference`, `distance_other`, `correlation`.

    `slope` regresses the other task's distances on the reference's, over subjects, without an
    intercept. `slope_difference` asks whether it is greater in a set than in each later one.
    """

    def both(values: Mapping[str, Array]) -> tuple[Array, Array]:
        return values["distance_reference"], values["distance_other"]

    differences = {
        f"{first} - {second}": _corrected(
            {
                roi: compare_slopes(both(values), both(grouped[second][roi]), "greater")
                for roi, values in grouped[first].items()
                if roi in grouped[second]
            }
        )
        for first, second in combinations([name for name in grouped if name != ALL], 2)
    }
    return {
        "distance_reference": _each(grouped, lambda v: one_sample_t(both(v)[0], 0, "greater")),
        "distance_other": _each(grouped, lambda v: one_sample_t(both(v)[1], 0, "greater")),
        "slope": _each(grouped, lambda v: slope_through_origin(*both(v))),
        "slope_difference": differences,
        "correlation_z": _each(
            grouped, lambda v: one_sample_t(fisher_z(v["correlation"]), 0, "greater")
        ),
    }


def fisher_z(correlations: Array) -> Array:
    return np.arctanh(correlations.clip(-_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _each(
    grouped: Grouped, test: Callable[[dict[str, Array]], Result]
) -> dict[str, dict[str, Result]]:
    tested = {
        name: _corrected({roi: test(values) for roi, values in regions.items()})
        for name, regions in grouped.items()
    }
    return {name: regions for name, regions in tested.items() if regions}


def _corrected(by_region: Mapping[str, Result]) -> dict[str, Result]:
    """The regions are one family for Bonferroni's correction."""
    with_data = {roi: result for roi, result in by_region.items() if result.n}
    return bonferroni_by_key(with_data)
