"""Estimates that a design cannot support, judged by their variance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from repflow.arrays import Array
from repflow.errors import listed, warn
from repflow.glm.algebra import pseudoinverse, without
from repflow.glm.design import Design, run_names

#: The integral of the squared response to a brief trial, in seconds, for a peak of 1.
TRIAL_ENERGY = 4.2
_TIMES_OTHER_RUNS, _TIMES_ALL, _LEAST_IN_TRIALS, _TIMES_ONE_TRIAL = 10, 30, 2, 100

#: By run (from 0) and condition, the variance in the estimate's units and in lone trials'.
_Variances = dict[tuple[int, str], tuple[float, float]]


def without_hopeless(designs: Sequence[Design]) -> list[Design]:
    """The designs, with each hopeless estimate's columns kept but marked `unsupported`."""
    variances = {
        (run, name): pair for run, design in enumerate(designs) for name, pair in _variances(design)
    }
    labels = run_names(designs)
    hopeless: dict[tuple[int, str], float] = {}
    while found := _hopeless(variances):
        hopeless |= found
        variances = {key: pair for key, pair in variances.items() if key not in found}
    for (run, name), times in hopeless.items():
        warn(
            f"{labels[run]}: the estimate of {name} is left out, since the design gives it "
            f"{f'{times:.0f}' if times < 1000 else 'over 1000'} times the usual variance. Its "
            "trials are cut off by the run's end, or coincide with other events or confounds. "
            "The other runs are used."
        )
    if poor := [key for key, (_, in_trials) in variances.items() if in_trials > _TIMES_ONE_TRIAL]:
        warn(
            f"{labels[poor[0][0]]}: the design can hardly tell "
            f"{listed(dict.fromkeys(name for _, name in poor))} from the other regressors, so "
            "their estimates are mostly noise. Merge events that always come together."
        )
    return [
        _marked(design, {name for own, name in hopeless if own == run})
        for run, design in enumerate(designs)
    ]


def far_from_other_runs(covariance: Array, conditions: Mapping[int, str]) -> list[int]:
    """Which of these columns are hopeless, in a model of which only the covariance is known."""
    by_name = defaultdict(list)
    for column, name in conditions.items():
        by_name[name].append(covariance[column, column])
    return [
        c for c, name in conditions.items() if covariance[c, c] > _TIMES_ALL * _usual(by_name[name])
    ]


def telling_variances(estimator: Array) -> Array:
    """(rows,) each estimate's variance, or that of its usual difference from another if less.

    Events that fill a run leave its baseline unknown, which harms no difference.
    """
    covariance = estimator @ estimator.T
    own = covariance.diagonal()
    if len(own) < 2:
        return own
    differences = (own + own[:, None] - 2 * covariance)[~np.eye(len(own), dtype=bool)]
    return np.minimum(own, np.median(differences.reshape(len(own), -1), axis=1))


def _variances(design: Design) -> list[tuple[str, tuple[float, float]]]:
    rows = [row for row, each in enumerate(design.regressors) if each.kind == "condition"]
    estimator = pseudoinverse(without(design.drift, design.matrix))[rows]
    return [
        (each.name, (variance, variance * each.height**2 * TRIAL_ENERGY / design.tr))
        for each, variance in zip(
            (design.regressors[row] for row in rows), telling_variances(estimator), strict=True
        )
    ]


def _usual(values: ArrayLike) -> float:
    return float(np.quantile(np.asarray(values), 0.5, method="lower"))


def _hopeless(variances: _Variances) -> dict[tuple[int, str], float]:
    """A rare condition is no fault: it is set against its other runs, and against a lone trial."""
    doubtful = {key: pair for key, pair in variances.items() if pair[1] > _LEAST_IN_TRIALS}
    if not doubtful:
        return {}
    overall = max(_usual([in_trials for _, in_trials in variances.values()]), 1)
    by_name = defaultdict(list)
    for (_, name), (variance, _) in variances.items():
        by_name[name].append(variance)
    found = {}
    for key, (variance, in_trials) in doubtful.items():
        to_runs, to_all = variance / _usual(by_name[key[1]]), in_trials / overall
        if to_runs > _TIMES_OTHER_RUNS or to_all > _TIMES_ALL:
            found[key] = max(to_runs, to_all)
    return found


def _marked(design: Design, names: set[str]) -> Design:
    if not names:
        return design
    regressors, marking = [], False
    for each in design.regressors:  # a condition's modulators and derivatives follow it
        if each.kind not in ("modulator", "derivative"):
            marking = each.kind == "condition" and each.name in names
        regressors.append(replace(each, kind="unsupported") if marking else each)
    return replace(design, regressors=tuple(regressors))
