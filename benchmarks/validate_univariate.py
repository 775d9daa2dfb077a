"""How often a study with no effect of the modulator gives a corrected cluster.

Every subject goes through the first level, smoothing and the magnitude image. All voxels in
one half of the volume respond to the trials, but none to the modulator.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from repflow import glm
from repflow.analyses.univariate import group_maps, template_effects
from repflow.glm.effects import shared_effects
from repflow.preprocess.geometry import grid_points
from repflow.preprocess.normalise import Warp
from repflow.settings.univariate import UnivariateSettings
from repflow.univariate.group import GroupImages

SHAPE, VOLUMES, SUBJECTS = (14, 14, 14), 100, 10
AFFINE = np.diag([5.0, 5, 5, 1])
WARP = Warp(grid_points(SHAPE, AFFINE), AFFINE)
SEQUENCES = ("s1", "s2", "s3")
SETTINGS = UnivariateSettings(
    effects={"phi": [f"{name}:phi" for name in SEQUENCES]},
    magnitude=True,
    permutations=500,
    factorial=True,
)


def null_subject(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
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
    return template_effects(shared_effects(fit), fit.mask, AFFINE, WARP, SETTINGS)


def main(studies: int) -> None:
    rng, found = np.random.default_rng(0), Counter()
    for study in range(studies):
        images, grids, levels = zip(*(null_subject(rng) for _ in range(SUBJECTS)), strict=True)
        mask = np.isfinite(images).all(axis=(0, 4))
        group = GroupImages(np.array(images)[:, mask].transpose(0, 2, 1), mask, grids[0])
        tables = group_maps(group, levels[0], SETTINGS.model_copy(update={"seed": study})).tables
        findings, factorial = tables["findings"].set_index("claim").holds, tables["factorial"]
        found["effect_positive or effect_negative"] += findings[:2].max()
        found["levels_differ"] += findings["levels_differ"]
        found["factorial, in either direction"] += factorial.corrected.any()
    for name, count in found.items():
        low, high = stats.binomtest(int(count), studies).proportion_ci()
        print(f"{name}: {count} of {studies} studies (95% interval {low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 120)
