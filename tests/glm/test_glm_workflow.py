"""The first level through `repflow run`: SPM's numbers, and real data."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from repflow.io.tables import read_table

pytestmark = pytest.mark.workflow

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


def run_glm(repflow, bids, folder, settings, *options):
    config = folder / "config.yaml"
    config.write_text(json.dumps(settings))
    out = folder / "out"
    repflow("run", bids, out, *options, "--config", config, "--until", "glm", "--cores", 1)
    return out


def volumes(path):
    return nib.load(path).get_fdata()


@pytest.mark.parametrize("case", SETTINGS)
def test_spm_case(repflow, tmp_path, case):
    glm = SETTINGS[case] | {"contrasts": {"difference": "A - B"}}
    settings = {"preprocess": {"source": "none"}, "glm": glm}
    out = run_glm(repflow, CASES / case / "bids", tmp_path, settings, "participant")
    stem, spm = f"{out}/sub-01/glm/sub-01_task-sim", np.load(CASES / case / "expected.npz")
    mask, table = spm["mask"].astype(bool), read_table(Path(f"{stem}_betas.tsv"))
    names = spm["X_names"].tolist()
    columns = [
        names.index(f"Sn({run}) {condition}*bf(1)")
        for run, condition in zip(table.text("run"), table.text("condition"), strict=True)
    ]
    assert columns == [i for i, name in enumerate(names) if name[7:] == "*bf(1)"]
    np.testing.assert_array_equal(volumes(f"{stem}_mask.nii.gz"), mask)
    noise, residuals = np.load(f"{stem}_noise.npz"), np.load(f"{stem}_residuals.npy")
    t_map = volumes(f"{stem}_contrast-difference_stat-t_statmap.nii.gz")
    for ours, theirs in [
        (volumes(f"{stem}_betas.nii.gz")[mask], spm["beta"][mask][:, columns]),
        (volumes(f"{stem}_resms.nii.gz")[mask], spm["ResMS"][mask]),
        (np.square(residuals).sum(axis=1) / noise["df"], spm["ResMS"][mask]),
        (t_map[mask], spm["t"][mask]),
        (noise["temporal_covariance"], spm["V_diag" if case == "rwls" else "V_first_row"]),
        (noise["beta_covariance"], spm["Bcov"][np.ix_(columns, columns)]),
    ]:
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-5 * np.abs(theirs).max())


def test_haxby_betas_equal_nilearns(repflow, reference, tmp_path):
    bids, expected = reference / "data/haxby", reference / "data/haxby_expected/slice_shift5"
    mask = next(bids.rglob("*acq-slice_desc-brain_mask.nii.gz"))
    glm = {"noise": "ols", "scaling": "none", "high_pass": 128, "onset_shift": -5}
    settings = {
        "select": {"acquisition": "slice"},
        "preprocess": {"source": "none"},
        "glm": glm | {"mask": str(mask), "reference_time": 0},
    }
    out = run_glm(repflow, bids, tmp_path, settings)
    inside = volumes(mask) > 0
    for name in ("betas", "resms"):
        ours = volumes(out / f"sub-01/glm/sub-01_task-objectviewing_{name}.nii.gz")[inside]
        theirs = volumes(expected / f"{name}.nii.gz")[inside]
        # nilearn has a finer time grid, and no extra bin at the end of a block.
        assert np.linalg.norm(ours - theirs) < 0.02 * np.linalg.norm(theirs)
    summary = read_table(out / "group/task-objectviewing_glm.tsv")
    assert summary.numbers("df") == pytest.approx([1296])
    assert summary.integers("voxels") == [530]
    assert "Design of run" in next(out.glob("figures/*design_model.svg")).read_text()
