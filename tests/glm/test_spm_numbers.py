"""The library against SPM12 itself, stage by stage."""

import csv
import json
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest

from repflow import glm

CASES = Path(__file__).parent / "spm_cases"
NOISE = {"FAST": "fast", "AR(1)": "ar1", "wls": "rwls"}


def columns(path):
    with path.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def design_of(folder, settings, run):
    stem = f"sub-01_task-sim_run-{run + 1:02}"
    events = columns(folder / f"bids/sub-01/func/{stem}_events.tsv")
    conditions = []
    for name in settings["conditions"]:
        of = {key: values[events["trial_type"] == name] for key, values in events.items()}
        modulators = {key: of[key].astype(float) for key in settings["modulators"].get(name, [])}
        onsets, durations = of["onset"].astype(float), of["duration"].astype(float)
        conditions.append(glm.Condition(name, onsets, durations, modulators))
    confounds = None
    if settings["confounds"]:
        confounds = columns(folder / f"confounds/{stem}_desc-confounds_timeseries.tsv")
    peak, undershoot, _, _, _, onset, _ = settings["hrf_params"]
    return glm.design_matrix(
        conditions,
        settings["n_volumes"][run],
        settings["tr"],
        hrf=glm.Hrf(peak, undershoot, onset),
        derivative=settings["temporal_derivative"],
        confounds=confounds,
        high_pass=settings["high_pass_seconds"],
    )


@pytest.fixture(scope="module", params=["fast_tr1", "fast_hp", "ar1", "pmod", "rwls"])
def case(request):
    folder = CASES / request.param
    settings = json.loads((folder / "settings.json").read_text())
    designs = [design_of(folder, settings, run) for run in range(len(settings["n_volumes"]))]
    runs = (nib.load(path).get_fdata() for path in sorted(folder.rglob("*_bold.nii.gz")))
    scaling = "volume" if settings["global_scaling"] else "run"
    fit = glm.fit_first_level(runs, designs, NOISE[settings["noise_model"]], scaling)
    order = np.argsort([each.kind == "constant" for _, each in fit.regressors], kind="stable")
    return SimpleNamespace(fit=fit, spm=np.load(folder / "expected.npz"), order=order)


def assert_close(ours, theirs, tolerance=1e-5):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())


def test_design(case):
    from scipy.linalg import block_diag

    designs = [model.design for model in case.fit.models]
    assert_close(block_diag(*(each.matrix for each in designs))[:, case.order], case.spm["X"], 1e-9)
    for run, design in enumerate(designs, start=1):
        np.testing.assert_allclose(design.drift, case.spm[f"filter_basis_{run}"], atol=1e-12)


def test_mask_and_pool(case):
    np.testing.assert_array_equal(case.fit.mask, case.spm["mask"])
    np.testing.assert_array_equal(case.fit.pooled, case.spm["pooled"][case.fit.mask])


def test_noise_covariance(case):
    expected = case.spm["V_diag" if "V_diag" in case.spm else "V_first_row"]
    assert_close(np.concatenate([model.noise.values for model in case.fit.models]), expected)
    assert_close(case.fit.models[0].noise.whitener(), case.spm["W_run1"])


def test_estimates(case):
    fit, spm = case.fit, case.spm
    task, runs = len(case.order) - len(fit.models), len(fit.models)
    assert_close(fit.betas[case.order[:task]], spm["beta"][fit.mask].T[:task])
    assert_close(fit.betas[case.order[task:]], spm["beta"][fit.mask].T[-runs:])
    np.testing.assert_allclose(fit.resms, spm["ResMS"][fit.mask], rtol=2e-5)
    assert_close(fit.covariance[np.ix_(case.order, case.order)], spm["Bcov"])
    np.testing.assert_allclose([fit.df, fit.effective_df], [spm["trRV"], spm["erdf"]], rtol=1e-6)


def test_t(case):
    contrast = glm.evaluate_contrast(glm.mean_effects(case.fit), "A - B")
    assert_close(contrast.values, case.spm["t"][case.fit.mask])
