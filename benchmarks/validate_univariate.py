"""How often a study with no effect of the modulator gives a corrected cluster.

Every subject goes through the first level, smoothing and the magnitude image. All voxels in
one half of the volume respond to the trials, but none to the modulator.
"""

import sys

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from repflow import glm
from repflow.preprocess.geometry import grid_points
from repflow.preprocess.normalise import Warp
from repflow.stats.clusters import cluster_test
from repflow.stats.permutation import LevelDifferences, MeanEffect
from repflow.univariate.images import level_images
from repflow.univariate.peaks import grid_neighbours

SHAPE, VOLUMES, SUBJECTS = (14, 14, 14), 100, 10
AFFINE = np.diag([5.0, 5, 5, 1])
WARP = Warp(grid_points(SHAPE, AFFINE), AFFINE)
SEQUENCES = ("s1", "s2", "s3")


def null_subject(rng: np.random.Generator) -> np.ndarray:
    onsets = (4 + 6 * np.arange(30) + rng.uniform(0, 2, 30)).reshape(3, 10)
    conditions = [
        glm.Condition(name, block, rng.uniform(2, 4, 10), {"phi": rng.normal(0, 0.1, 10)})
        for name, block in zip(SEQUENCES, rng.permutation(onsets), strict=True)
    ]
    design = glm.design_matrix(conditions, VOLUMES, 2.0, derivative=True, high_pass=128)
    shocks = gaussian_filter(rng.standard_normal((*SHAPE, VOLUMES), "f4"), 0.6, axes=(0, 1, 2))
    data = 100 + rng.lognormal(1, 0.3) * lfilter([1], [1, -0.25], shocks)
    data[:7] += 3 * design.matrix[:, [0, 4, 8]].sum(axis=1)
    fit = glm.fit_first_level([data], [design], "ar1", "none", np.ones(SHAPE, dtype=bool))
    levels = [f"{name}:phi" for name in SEQUENCES]
    options = {"voxel_mm": 3, "fwhm_mm": 8, "as_magnitude": True}
    return level_images(glm.mean_effects(fit), fit.mask, AFFINE, levels, WARP, **options)[0]


def main(studies: int) -> None:
    rng, found = np.random.default_rng(0), np.zeros((2, 2), dtype=int)
    for study in range(studies):
        images = np.array([null_subject(rng) for _ in range(SUBJECTS)])
        mask = np.isfinite(images).all(axis=(0, 4))
        values, neighbours = images[:, mask].transpose(0, 2, 1), grid_neighbours(mask)
        for counts, model in zip(found, (MeanEffect, LevelDifferences), strict=True):
            clusters = cluster_test(model(values), neighbours, 0.001, 500, study).clusters
            counts[0] += any(cluster.p_fwe <= 0.05 for cluster in clusters)
            counts[1] += any(len(cluster.voxels) >= 10 for cluster in clusters)
    for name, (corrected, sized) in zip(("mean", "levels"), found.tolist(), strict=True):
        low, high = stats.binomtest(corrected, studies).proportion_ci()
        print(
            f"{name}: a corrected cluster in {corrected} of {studies} studies (95% interval "
            f"{low:.3f} to {high:.3f}); one of 10 voxels in {sized}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
