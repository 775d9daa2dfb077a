"""Simulated groups for maps of models, from each subject's estimates to the findings."""

import numpy as np
from scipy.ndimage import gaussian_filter

from repflow.analyses import searchlight
from repflow.analyses.map_tests import distance_results, model_results
from repflow.io.estimates import Estimates
from repflow.patterns import Noise, Patterns, distances_from_moment
from repflow.settings import Settings
from repflow.surface.spaces import Space

CONDITIONS, RUNS, POINTS = [str(number) for number in range(8)], 4, 60
_CONTRASTS = {"halves": np.repeat([1, -1], 4), "parity": np.tile([1, -1], 4)}
#: Second moments of one mean distance.
MODELS = {name: np.outer(own, own) * 7 / 8 for name, own in _CONTRASTS.items()}
OWN_PATTERNS = np.eye(8)
# Half of the conditions have half the trials, in line with one of the models.
_NOISE = np.tile(np.repeat([1, 2**0.5], 4), RUNS)


def settings(voxels=20, methods=("correlation",), **more):
    given = {"searchlight": {"voxels": voxels}, "rsa": {"methods": methods}}
    return Settings.model_validate(given | more)


def estimates(rng, mask, patches=()):
    """Smooth noise, and for each patch (i, j, k) patterns with its second moment."""

    def smooth(count):
        noise = rng.standard_normal((count, *mask.shape), dtype=np.float32)
        return gaussian_filter(noise, (0, 0.6, 0.6, 0.6))[:, mask] * 3

    truth = np.zeros((8, mask.sum()))
    for patch, G in patches:
        truth += rng.multivariate_normal(np.zeros(8), G, mask.sum()).T * patch[mask]
    betas = np.tile(truth, (RUNS, 1)) + _NOISE[:, None] * smooth(8 * RUNS)
    patterns = Patterns(betas, CONDITIONS * RUNS, np.repeat(range(RUNS), 8))
    noise = Noise(np.ascontiguousarray(smooth(POINTS).T), POINTS - 1)
    return Estimates(patterns, noise, mask, np.eye(4))


def model_maps(options, lights, measure):
    if measure == "pcm":
        return searchlight.pcm_maps(options, lights, MODELS, CONDITIONS)
    rdms = {name: distances_from_moment(G) for name, G in MODELS.items()}
    return searchlight.rsa_maps(options, lights, rdms, CONDITIONS)


def null_findings(rng, G, subjects=8, shape=(7, 7, 4)):
    """The findings of a group whose every voxel has the second moment G, or None for noise.

    Each subject lacks a twentieth of the voxels. They lie side by side in one image, for speed.
    """
    options, gap = settings(methods=("regression",)), np.zeros((subjects, 6, *shape[1:]), bool)
    own = rng.random((subjects, *shape)) > 0.05
    mask = np.concatenate([own, gap], axis=1).reshape(-1, *shape[1:])
    data = estimates(rng, mask, [] if G is None else [(mask, G)])
    lights, space = searchlight.searchlights(options, data), Space.of_mask(own[0] | True, np.eye(4))

    def apart(maps):
        blocks = {name: m.reshape(subjects, -1, *shape[1:]) for name, m in maps.items()}
        return {name: m[:, : shape[0]].reshape(subjects, -1) for name, m in blocks.items()}

    if G is None:
        distances = apart(searchlight.distance_maps(options, lights))
        yield distance_results(options.maps, distances, space).findings
    maps = model_maps(options, lights, "rsa")
    yield model_results(options.maps, "rsa", apart(maps.fit), apart(maps.adds), space).findings


def false_claims(rng, G, studies, claims):
    """For each claim, in how many studies it holds anywhere, for any set or model."""
    counts = dict.fromkeys(claims, 0)
    for _ in range(studies):
        held = {claim for own in null_findings(rng, G) for claim in own.claim[own.holds == 1]}
        for claim in held & set(claims):
            counts[claim] += 1
    return counts
