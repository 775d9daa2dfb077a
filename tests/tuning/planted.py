"""Patterns with a known code."""

import numpy as np
from tuning.obvious import CHORDS, FEATURES, SIZES

from repflow.patterns import Patterns

ALL_MODELS = [*FEATURES, "linear_nonlinear"]


def measured(true, noise, rng, runs=11, names=CHORDS):
    """`true` is (conditions, voxels), and `noise` a standard deviation."""
    run, condition = np.indices((runs, len(true))).reshape(2, -1)
    Y = true[condition] + rng.normal(0, noise, (len(run), true.shape[1]))
    return Patterns(Y, np.array(names)[condition], run)


def chord_code(model, rng, voxels=100):
    """(31, voxels) patterns of which `model` is the simplest account."""
    features = FEATURES.get(model, FEATURES["linear"] / SIZES[:, None] ** 0.8)
    return features @ rng.normal(size=(features.shape[1], voxels))


def finger_code(share, rng, voxels=1000):
    """(5, voxels): that share is perfectly selective, the rest random; all are equally strong."""
    curves = rng.normal(size=(5, voxels))
    selective = round(share * voxels)
    curves[:, :selective] = np.eye(5)[:, np.arange(selective) % 5]
    return 2 * curves / np.linalg.norm(curves - curves.mean(axis=0), axis=0)
