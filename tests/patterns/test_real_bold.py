"""Haxby's twelve runs, from BOLD to distances."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from patterns import obvious

from repflow.analyses.patterns import normalised_regions
from repflow.io.estimates import read_estimates
from repflow.patterns import crossnobis
from repflow.patterns.rdms import upper
from repflow.settings.patterns import Normalisation

pytestmark = pytest.mark.workflow

MASK = "derivatives/pymvpa/sub-01/func/sub-01_task-objectviewing_acq-slice_desc-brain_mask.nii.gz"
CONFIG = """
select: {{acquisition: slice}}
preprocess: {{source: none}}
glm: {{noise: ols, scaling: none, high_pass: 128, onset_shift: -5, mask: "{mask}"}}
"""
NORMALISATIONS = {
    "shrinkage_diag": Normalisation(),
    "shrink04": Normalisation(shrinkage=0.4),
    "univariate": Normalisation(normalisation="univariate"),
    "none": Normalisation(normalisation="none"),
}
GLM = "sub-01/glm/sub-01_task-objectviewing"


@pytest.fixture(scope="module")
def out(reference, repflow, tmp_path_factory):
    folder, haxby = tmp_path_factory.mktemp("haxby"), reference / "data/haxby"
    (config := folder / "study.yaml").write_text(CONFIG.format(mask=haxby / MASK))
    repflow("run", haxby, folder / "out", "--config", config, "--until", "roi", "--cores", 1)
    return folder / "out"


@pytest.mark.parametrize("name", NORMALISATIONS)
def test_the_rdm_is_that_of_nilearn_and_rsatoolbox(out, reference, name):
    files = ("betas.nii.gz", "betas.tsv", "mask.nii.gz", "residuals.npy", "noise.npz")
    estimates = read_estimates(*(out / f"{GLM}_{file}" for file in files))
    regions = {"brain": np.arange(estimates.betas.n_voxels)}
    ((_, patterns, _),) = normalised_regions(
        NORMALISATIONS[name], estimates.betas, estimates.noise, regions
    )
    ours = upper(crossnobis(patterns))
    peer = pd.read_csv(reference / "data/haxby_expected/slice_shift5/crossnobis.tsv", sep="\t")
    if name == "shrinkage_diag":
        saved = pd.read_csv(out / "group/task-objectviewing_rdm.tsv", sep="\t")
        assert (
            saved[["condition_a", "condition_b"]].values.tolist()
            == peer[["a", "b"]].values.tolist()
        )
        assert set(saved.roi) == {"brain"}
        np.testing.assert_allclose(saved.distance, ours)
    assert np.corrcoef(ours, peer[name])[0, 1] > 0.99
    # nilearn samples the response at another time, and scales it otherwise.
    assert ours.mean() == pytest.approx(peer[name].mean(), rel=0.2)


def test_one_real_subject_has_patterns_and_no_run_stands_out(out):
    findings = pd.read_csv(out / "group/objectviewing_distances_findings.tsv", sep="\t")
    assert (findings.holds == 1).all() and set(findings.caveats) == {"one_subject"}
    assert pd.read_csv(out / "group/task-objectviewing_outliers.tsv", sep="\t").empty


def test_the_volume_searchlight_puts_each_distance_on_its_voxel(out):
    stem = out / GLM
    image = nib.load(f"{stem}_mask.nii.gz")
    mask, labels = image.get_fdata() > 0, pd.read_csv(f"{stem}_betas.tsv", sep="\t")
    betas, residuals = (
        nib.load(f"{stem}_betas.nii.gz").get_fdata()[mask].T,
        np.load(f"{stem}_residuals.npy"),
    )
    ours = nib.load(f"{stem}_crossnobis.nii.gz".replace("/glm/", "/searchlight/")).get_fdata()
    np.testing.assert_array_equal(np.isfinite(ours), mask)
    places = nib.affines.apply_affine(image.affine, np.argwhere(mask))
    for centre in range(0, mask.sum(), 53):
        apart = np.linalg.norm(places - places[centre], axis=1).round(3)
        voxels = np.argsort(apart, kind="stable")[:160]
        precision = obvious.precision(residuals[voxels], 1296)
        expected = obvious.distances(
            betas[:, voxels], labels.condition.to_numpy(), labels.run.to_numpy(), precision
        )
        assert ours[mask][centre] == pytest.approx(expected.mean(), rel=1e-4)
