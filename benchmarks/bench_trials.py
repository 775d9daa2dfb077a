"""Least squares separate beside a loop of nilearn's `run_glm`, and its memory at full size."""

import resource
import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow import glm
from repflow.analyses.trials import normalised_trials
from repflow.patterns import Noise
from repflow.settings.patterns import Normalisation

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from glm.glm_trials import nilearn_lss

VOLUMES, TRIALS = 250, 100


def problem(rng: np.random.Generator) -> glm.Design:
    onsets, labels = 4 + 4.7 * np.arange(TRIALS), rng.permutation(TRIALS) % 4
    conditions = [glm.Condition(k, onsets[labels == k], 1) for k in range(4)]
    return glm.design_matrix(conditions, VOLUMES, 2.0, high_pass=128)


def run(rng: np.random.Generator, voxels: int) -> np.ndarray:
    return (100 + rng.standard_normal((VOLUMES, voxels), dtype=np.float32)).T


def full_size(rng: np.random.Generator, runs: int = 10, voxels: int = 100_000) -> None:
    designs = [problem(rng) for _ in range(runs)]
    fit = glm.fit_first_level((run(rng, voxels) for _ in designs), designs, "ols", "none")
    seconds, trials = cpu_seconds(lambda: glm.fit_trials(fit))
    print(
        f"{trials.betas.shape} trials and voxels: {seconds:.1f} s, {peak_gb():.2f} GB with the fit"
    )
    noise, settings = Noise(fit.residuals, fit.df), Normalisation(normalisation="univariate")
    dict(normalised_trials(settings, trials.betas, trials.bases, noise, {"": np.arange(voxels)}))
    print(f"  with all voxels as one ROI: {peak_gb():.2f} GB")


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    rng = np.random.default_rng(0)
    design, data = problem(rng), run(rng, 10_000)
    ours, trials = cpu_seconds(
        lambda: glm.fit_trials(glm.fit_first_level([data], [design], "ols", "none")), 3
    )
    nilearn_lss(design, data[:1].T)  # its import is not timed
    peer, theirs = cpu_seconds(lambda: nilearn_lss(design, data.T))
    error = np.abs(trials.betas - theirs).max() / np.abs(theirs).max()
    assert error < 1e-6, error
    print(f"LSS, {TRIALS} trials x {len(data)} voxels, with the conditions' fit: {ours:.3f} s")
    print(f"  nilearn's loop: {peer:.1f} s; {peer / ours:.0f}x faster, equal to {error:.0e}")
    full_size(rng)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
