"""From time series to one subject's images: late responses, and regressors shared by runs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from repflow import glm
from repflow.analyses.univariate import template_effects
from repflow.errors import InputError, InputWarning
from repflow.glm.effects import extra_arrays, shared_effects
from repflow.io.univariate import read_shared_effects
from repflow.preprocess.geometry import grid_points
from repflow.preprocess.normalise import Warp
from repflow.settings.univariate import UnivariateSettings

GRID = np.diag([3.0, 3, 3, 1])
VOLUMES = 150


def design(conditions, derivative=False):
    return glm.design_matrix(conditions, VOLUMES, 2.0, derivative=derivative, high_pass=128)


def fit(series, designs):
    """Of a small volume whose voxels all hold each run's series."""
    rng = np.random.default_rng(0)
    runs = [100 + own + rng.normal(0, 1e-4, (5, 5, 5, VOLUMES)) for own in series]
    return glm.fit_first_level(runs, designs, "ols", "none", np.ones((5, 5, 5), dtype=bool))


def magnitudes(effects, levels):
    settings = UnivariateSettings(effects={"e": levels}, magnitude=True, fwhm_mm=0)
    warp, mask = Warp(grid_points((5, 5, 5), GRID), GRID), np.ones((5, 5, 5), dtype=bool)
    images, _, table = template_effects(effects, mask, GRID, warp, settings)
    return np.nanmedian(images, axis=(0, 1, 2)), table


@pytest.mark.parametrize("estimate", [glm.mean_effects, shared_effects])
@pytest.mark.parametrize("late", [0, 0.5, 1])
@pytest.mark.parametrize("timings", [[(20, 0)] * 2, [(8, 3)] * 2, [(24, 1), (6, 3)]])
def test_a_late_response_is_no_larger(timings, late, estimate):
    rng, designs, series = np.random.default_rng(0), [], []
    for gap, duration in timings:  # runs of unlike timing have unlike ratios of norms
        count = 140 // gap * 2
        onsets = 4 + gap * np.arange(count) + rng.uniform(0, gap / 3, count)
        a, b = rng.permutation(onsets).reshape(2, -1)
        modelled, true = (
            [glm.Condition("A", a + shift, duration), glm.Condition("B", b, duration)]
            for shift in (0, late)
        )
        designs.append(design(modelled, derivative=True))
        series.append(design(true).matrix[:, :2].sum(axis=1))
    sizes, table = magnitudes(estimate(fit(series, designs)), ["A", "B", "A - B"])
    np.testing.assert_allclose(sizes, [1, 1, 0], atol=0.05)
    assert table.noise_biased.tolist() == [0, 0, 1]


def modulated(means, rng):
    """Each run's condition, whose modulator varies about that run's mean."""
    return [
        glm.Condition(
            "A", np.sort(rng.uniform(0, 270, 20)), 2.0, {"m": mean + rng.normal(0, 0.05, 20)}
        )
        for mean in means
    ]


def responses(condition, heights):
    events = (design([glm.Condition("A", [onset], 2.0)]) for onset in condition.onsets)
    return np.column_stack([each.matrix[:, 0] for each in events]) @ heights


def test_an_effect_that_lies_only_between_runs_is_found_by_shared_regressors(tmp_path):
    runs = modulated([-1, 0, 1], np.random.default_rng(0))
    series = [responses(run, np.full(20, 3 + 2 * run.modulators["m"].mean())) for run in runs]
    fitted = fit(series, [design([run], derivative=True) for run in runs])
    averaged = glm.mean_effects(fitted)
    np.savez(tmp_path / "noise.npz", **extra_arrays(fitted, averaged))
    shared = read_shared_effects(tmp_path / "noise.npz", averaged)
    assert magnitudes(averaged, ["A:m"])[0] == pytest.approx(0, abs=0.01)
    assert magnitudes(shared, ["A:m"])[0] == pytest.approx(2, abs=0.05)
    with pytest.warns(InputWarning, match="late response will look larger"):
        magnitudes(replace(shared, derivatives=None), ["A"])
    np.savez(tmp_path / "noise.npz", df=1)
    with pytest.raises(InputError, match="without modulators"):
        read_shared_effects(tmp_path / "noise.npz", averaged)


def test_shared_estimates_are_those_of_one_design_for_all_runs():
    rng = np.random.default_rng(0)
    runs = modulated([0.3, -0.1, 0.2], rng)
    series, designs = rng.normal(size=(3, VOLUMES)), [design([run]) for run in runs]
    mean = np.mean([run.modulators["m"] for run in runs])
    response = np.concatenate([responses(run, np.ones(20)) for run in runs])
    modulator = np.concatenate([responses(run, run.modulators["m"] - mean) for run in runs])
    modulator -= response * (response @ modulator) / (response @ response)
    baselines = block_diag(*(np.column_stack([each.drift, np.ones(VOLUMES)]) for each in designs))
    matrix = np.column_stack([response, modulator, baselines])
    ours = shared_effects(fit(series, designs))
    assert ours.names == ("A", "A:m")
    theirs = np.linalg.lstsq(matrix, series.ravel())[0][:2]
    np.testing.assert_allclose(ours.values[:, 0], theirs, atol=1e-3)
    np.testing.assert_allclose(ours.covariance, np.linalg.inv(matrix.T @ matrix)[:2, :2], rtol=1e-4)
