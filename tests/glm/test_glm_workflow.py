"""From a dataset and its config to the first level: SPM's numbers, real data, and the wiring."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from glm.glm_study import fitted, patterns_of

from repflow import glm
from repflow._released.glm import read_summary, write_diagnostics
from repflow.io.frames import read_frame
from repflow.patterns import Noise, Patterns, crossnobis, normalise

pytestmark = pytest.mark.filterwarnings("ignore::repflow.errors.InputWarning")

CASES = Path(__file__).parent / "spm_cases"
CONFOUNDS = str(CASES / "fast_hp/confounds/{stem}_desc-confounds_timeseries.tsv")
SETTINGS = {
    "fast_tr1": {},
    "fast_hp": {
        "high_pass": 128,
        "hrf": {"undershoot": 12, "onset": 1.5},
        "confounds": {"file": CONFOUNDS, "columns": ["trans_x"]},
    },
    "ar1": {"noise": "ar1", "high_pass": 128},
    "pmod": {"high_pass": 128, "derivative": True, "modulators": "intensity", "scaling": "volume"},
    "rwls": {"noise": "rwls"},
}


def volumes(path):
    return nib.load(path).get_fdata()


def assert_close(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5 * np.abs(theirs).max())


def spm_results(case):
    """SPM's arrays, and the columns of its conditions."""
    spm = np.load(CASES / case / "expected.npz")
    return spm, [i for i, name in enumerate(spm["X_names"].tolist()) if name[7:] == "*bf(1)"]


@pytest.mark.parametrize("case", SETTINGS)
def test_spm_case(tmp_path, case):
    model = fitted(CASES / case / "bids", tmp_path / "study.yaml", glm=SETTINGS[case])
    (spm, columns), fit = spm_results(case), model.fit
    rows = [row for row, (_, each) in enumerate(fit.regressors) if each.kind == "condition"]
    names = [f"Sn({fit.regressors[row][0]}) {fit.regressors[row][1].name}*bf(1)" for row in rows]
    assert names == spm["X_names"][columns].tolist()
    np.testing.assert_array_equal(fit.mask, spm["mask"])
    assert_close(fit.betas[rows].T, spm["beta"][fit.mask][:, columns])
    assert_close(np.square(fit.residuals).sum(axis=1) / fit.df, spm["ResMS"][fit.mask])
    assert_close(glm.evaluate_contrast(model.effects, "A - B").values, spm["t"][fit.mask])
    assert_close(fit.covariance[np.ix_(rows, rows)], spm["Bcov"][np.ix_(columns, columns)])
    assert not model.tables["timing"].clearly_better.any()


def test_haxby_betas_equal_nilearns(reference, tmp_path):
    bids, expected = reference / "data/haxby", reference / "data/haxby_expected/slice_shift5"
    mask = next(bids.rglob("*acq-slice_desc-brain_mask.nii.gz"))
    model = {"noise": "ols", "scaling": "none", "high_pass": 128, "onset_shift": -5}
    model |= {"mask": str(mask), "reference_time": 0}
    fit = fitted(bids, tmp_path / "study.yaml", select={"acquisition": "slice"}, glm=model).fit
    betas = fit.betas[[each.kind == "condition" for _, each in fit.regressors]].T
    for name, ours in {"betas": betas, "resms": fit.resms}.items():
        theirs = volumes(expected / f"{name}.nii.gz")[fit.mask]
        # nilearn has a finer time grid, and no extra bin at the end of a block.
        assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs)
    assert (fit.effective_df, fit.mask.sum()) == pytest.approx((1296, 530))


@pytest.fixture(scope="module")
def pipeline(repflow, tmp_path_factory):
    """A run with derivatives, a modulator, 16-bit residuals and trials; and the library's fit."""
    folder, bids = tmp_path_factory.mktemp("glm"), CASES / "pmod/bids"
    model = SETTINGS["pmod"] | {"contrasts": {"difference": "A - B"}, "compact_above_gb": 0}
    model |= {"trials": "lss"}
    config, out = folder / "study.yaml", folder / "out"
    fit = fitted(bids, config, glm=model, searchlight={"voxels": 20}).fit
    repflow("run", bids, out, "--config", config, "--until", "roi", "--cores", 1)
    return out, f"{out}/sub-01/glm/sub-01_task-sim", fit


@pytest.mark.workflow
def test_the_pipelines_files_hold_spms_numbers(pipeline):
    (out, stem, _), (spm, columns) = pipeline, spm_results("pmod")
    mask, table = spm["mask"].astype(bool), read_frame(f"{stem}_betas.tsv")
    names = [f"Sn({row.run}) {row.condition}*bf(1)" for row in table.itertuples()]
    assert names == spm["X_names"][columns].tolist()
    np.testing.assert_array_equal(volumes(f"{stem}_mask.nii.gz"), mask)
    noise, stored = np.load(f"{stem}_noise.npz"), np.load(f"{stem}_residuals.npy")
    assert stored.dtype == np.int16
    residuals = stored * noise["residual_steps"][:, None]
    t_map = volumes(f"{stem}_contrast-difference_stat-t_statmap.nii.gz")
    assert_close(volumes(f"{stem}_betas.nii.gz")[mask], spm["beta"][mask][:, columns])
    assert_close(volumes(f"{stem}_resms.nii.gz")[mask], spm["ResMS"][mask])
    assert_close(np.square(residuals).sum(axis=1) / noise["df"], spm["ResMS"][mask])
    assert_close(t_map[mask], spm["t"][mask])
    assert_close(noise["temporal_covariance"], spm["V_first_row"])
    assert_close(noise["beta_covariance"], spm["Bcov"][np.ix_(columns, columns)])
    summary = read_frame(out / "group/task-sim_glm.tsv").iloc[0]
    assert (summary.df, summary.voxels) == pytest.approx((spm["erdf"].item(), mask.sum()))
    assert "Design of run" in next(out.glob("figures/*design_model.svg")).read_text()
    assert "Shift of the onsets" in (out / "figures/task-sim_glm_timing.svg").read_text()


@pytest.mark.workflow
def test_16_bit_residuals_give_the_librarys_distances_and_trials(pipeline):
    out, stem, fit = pipeline
    labelled, noise = patterns_of(fit), Noise(fit.residuals, fit.df)
    betas = fit.betas[[each.kind == "condition" for _, each in fit.regressors]]
    patterns = Patterns(normalise(betas, noise).Y, labelled.condition, labelled.run)
    assert_close(read_frame(out / "group/task-sim_rdm.tsv").distance, crossnobis(patterns)[0, 1])
    trials, table = glm.fit_trials(fit), read_frame(f"{stem}_trials.tsv")
    ours = volumes(f"{stem}_trials.nii.gz")[fit.mask].T
    np.testing.assert_allclose(ours, trials.betas, rtol=0, atol=1e-4 * np.abs(ours).max())
    assert table.condition.tolist() == trials.condition
    np.testing.assert_allclose(table.onset, trials.onset)
    assert {"run", "duration", "intensity"} < set(table)
    assert read_frame(out / "group/task-sim_trial_decoding.tsv").trials[0] == len(table)
    assert "decodes" in read_frame(out / "group/findings.tsv").claim.tolist()


@pytest.mark.workflow
def test_released_functions_give_the_pipelines_summary(pipeline, tmp_path):
    out, stem, fit = pipeline
    paths = [tmp_path / f"{name}.tsv" for name in ("design", "regressors", "autocorrelation")]
    write_diagnostics(*paths, fit)
    expected = read_frame(out / "group/task-sim_glm.tsv").iloc[0].drop("subject").to_dict()
    assert read_summary(Path(f"{stem}_noise.npz"), *paths[1:]) == pytest.approx(expected, rel=1e-4)
