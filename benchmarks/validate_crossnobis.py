"""Crossnobis and its group test on null data, with and without missing conditions.

Each simulated subject has 6 conditions in 8 runs and 40 voxels of spatially smooth noise, with
a random pattern for each run and one common to all conditions. The noise covariance is
estimated. Beside ours stands the usual shortcut, which centres each run on the conditions that
it happens to have. A second simulation plants a true distance and leaves out normalisation.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from repflow.patterns import Noise, Patterns, crossnobis, normalise, second_moment
from repflow.patterns.moments import distances_from_moment
from repflow.patterns.rdms import upper
from repflow.stats import one_sample_t

CONDITIONS, RUNS, VOXELS, POINTS = 6, 8, 40, 200
GROUPS, SUBJECTS = 1000, 10


def design(rng: np.random.Generator, missing: float) -> tuple[np.ndarray, np.ndarray]:
    """Conditions and runs, with cells dropped at random; each condition keeps two runs."""
    while ((present := rng.random((CONDITIONS, RUNS)) >= missing).sum(axis=1) < 2).any():
        pass
    condition, run = np.nonzero(present)
    return condition, run


def null_subject(rng: np.random.Generator, missing: float) -> float:
    condition, run = design(rng, missing)
    white = rng.normal(size=(VOXELS + 1, POINTS + len(run)))
    series = (white[1:] + white[:-1]) * rng.uniform(0.5, 2, (VOXELS, 1))
    betas = series[:, POINTS:].T + rng.normal(size=(RUNS, VOXELS))[run] + rng.normal(size=VOXELS)
    normalised = normalise(betas, Noise(series[:, :POINTS], POINTS - 1))
    return float(upper(crossnobis(Patterns(normalised.Y, condition, run))).mean())


def planted_subject(rng: np.random.Generator, missing: float) -> tuple[float, float]:
    """Our mean distance and the shortcut's, where every true distance is 1."""
    condition, run = design(rng, missing)
    truth = np.eye(CONDITIONS, VOXELS) * np.sqrt(VOXELS / 2)
    values = (
        truth[condition]
        + rng.normal(size=(RUNS, VOXELS))[run]
        + rng.normal(size=(len(run), VOXELS))
    )
    centred = values - np.array([values[run == own].mean(axis=0) for own in run])
    shortcut = distances_from_moment(second_moment(Patterns(centred, condition, run)))
    return upper(crossnobis(Patterns(values, condition, run))).mean(), upper(shortcut).mean()


def mean_and_error(values: np.ndarray) -> str:
    return f"{values.mean():.4f} ± {values.std(ddof=1) / np.sqrt(values.size):.4f}"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        for missing in (0, 0.25):
            null = np.array(
                [[null_subject(rng, missing) for _ in range(SUBJECTS)] for _ in range(GROUPS)]
            )
            rate = np.mean([one_sample_t(group, alternative="greater").p < 0.05 for group in null])
            ours, shortcut = np.transpose([planted_subject(rng, missing) for _ in range(2000)])
            print(f"{missing:.0%} missing: null {mean_and_error(null)}, false positives {rate:.3f}")
            print(f"  true distance 1: {mean_and_error(ours)}, shortcut {mean_and_error(shortcut)}")
