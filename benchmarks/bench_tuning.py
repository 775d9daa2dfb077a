"""Encoding models in 82 tessels, and 1,000 selectivity simulations, beside plain numpy loops."""

import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow.tuning import (
    FINGER_CORRELATION,
    GroupPrior,
    VoxelTest,
    build_design,
    expected_selectivity,
    fit_encoding,
)

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from tuning import obvious
from tuning.planted import ALL_MODELS, chord_code, measured

TESSELS, VOXELS, RUNS, SIMULATIONS = 82, 150, 11, 1000
# Variances like those of the paper's selected voxels.
SIGNAL, NOISE = 0.15, 0.55


def report(work: str, ours: float, loop: float) -> None:
    print(f"{work}: {ours:.3f} s; the numpy loop {loop:.2f} s, {loop / ours:.0f} times as long")


def encoding() -> None:
    rng, prior = np.random.default_rng(0), GroupPrior(obvious.CHORDS)
    tessels = [measured(chord_code("interaction2", rng, VOXELS), 10, rng) for _ in range(TESSELS)]
    for patterns in tessels[:10]:
        prior.add(patterns)
    G, design = prior.mean(), build_design(obvious.CHORDS, ALL_MODELS)
    run, chord = np.indices((RUNS, len(G))).reshape(2, -1)
    ours, fits = cpu_seconds(lambda: [fit_encoding(each, design, G).r for each in tessels], 2)
    loop, expected = cpu_seconds(
        lambda: [obvious.encoding_fits(t.Y, chord, run, G) for t in tessels]
    )
    assert all(
        abs(fit[model] - slow[model]) < 1e-6
        for fit, slow in zip(fits, expected, strict=True)
        for model in slow
    )
    report(f"9 encoding models in {TESSELS} tessels of {VOXELS} voxels", ours, loop)


def selectivity(voxels: int) -> None:
    problem = SIGNAL, NOISE, voxels, RUNS, FINGER_CORRELATION
    ours, means = cpu_seconds(lambda: expected_selectivity(*problem, VoxelTest(), SIMULATIONS), 3)
    loop, indices = cpu_seconds(
        lambda: obvious.baselines(*problem, "differences", SIMULATIONS, np.random.default_rng(1)), 3
    )
    for mean, slow in zip(means, indices, strict=True):
        assert abs(mean - np.mean(slow)) < 4 * np.std(slow) * np.sqrt(2 / len(slow))
    report(f"{SIMULATIONS} simulations of each baseline, {voxels} voxels", ours, loop)


if __name__ == "__main__":
    with threadpool_limits(1):
        encoding()
        selectivity(voxels=60)
        selectivity(voxels=500)
