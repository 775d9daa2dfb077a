"""Single trials the slow way, and studies of them without any signal."""

import numpy as np
import pandas as pd
from glm.glm_null_data import coloured_noise

from repflow import glm
from repflow.analyses.trials import analyse_trials, normalised_trials
from repflow.patterns import Noise
from repflow.settings.glm import GlmSettings
from repflow.settings.patterns import Normalisation


def nilearn_lss(design, data, whitener=None):
    """(trials by onset, voxels) from a model for each trial of (volumes, voxels) data."""
    from nilearn.glm.first_level import run_glm

    whitener = np.eye(design.volumes) if whitener is None else whitener
    names, data, betas = [each.name for each in design.regressors], whitener @ data, {}
    kept = [each.kind not in ("modulator", "condition") for each in design.regressors]
    patterned = [each for each in design.conditions if not each.nuisance]
    for condition in patterned:
        others = design.matrix[:, [names.index(c.name) for c in patterned if c is not condition]]
        columns = design.event_columns(condition)
        for index, onset in enumerate(condition.onsets):
            rest = [np.delete(columns, index, axis=1).sum(axis=1)] * (columns.shape[1] > 1)
            model = np.column_stack([columns[:, index], *rest, others, design.matrix[:, kept]])
            model = np.column_stack([whitener @ model, design.drift])
            (result,) = run_glm(data, model, noise_model="ols")[1].values()
            betas[onset] = result.theta[0]
    return np.array([betas[onset] for onset in sorted(betas)])


def trial_study(rng, subjects, repeated, runs=3, method="lss", block=1, noise=None):
    """The findings of a rapid design with unequal counts, on coloured noise that voxels share.

    `block` trials of a condition follow each other. `noise` gives a run's (voxels, 121) series.
    """
    group, mixing = {}, rng.normal(size=(150, 8))
    for subject in range(subjects):
        designs, data = [], []
        for run in range(runs):
            condition = np.repeat(rng.permutation(np.repeat([0, 0, 1, 2], 12 // block)), block)
            onsets = 4 + np.cumsum(rng.uniform(4, 7, len(condition)))
            events = [glm.Condition(k, onsets[condition == k], 1) for k in range(3)]
            designs.append(glm.design_matrix(events, 121, 2.5, high_pass=128))
            shared = mixing @ coloured_noise(rng, 8, 2.5)[:, :121]
            data.append(noise(run) if noise else shared + rng.normal(size=shared.shape))
        fit = glm.fit_first_level(data, designs, "ols", "none", np.ones(len(data[0]), bool))
        trials, rest = glm.fit_trials(fit, method), Noise(fit.residuals, fit.df)
        table = pd.DataFrame(
            {"run": trials.run, "onset": trials.onset, "condition": trials.condition}
        )
        nth = table.sample(frac=1, random_state=rng).groupby(["run", "condition"]).cumcount() % 6
        image = table.condition + "-" + (nth + (0 if repeated else 6 * table.run)).astype(str)
        regions = normalised_trials(
            Normalisation(), trials.betas, trials.bases, rest, {"roi": None}
        )
        group[str(subject)] = table.assign(image=image), dict(regions)
    return analyse_trials(GlmSettings(trials=method, item_column="image"), group).findings
