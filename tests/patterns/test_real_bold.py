"""Haxby's twelve runs, from BOLD to distances."""

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from patterns import obvious

pytestmark = pytest.mark.workflow

MASK = "derivatives/pymvpa/sub-01/func/sub-01_task-objectviewing_acq-slice_desc-brain_mask.nii.gz"
CONFIG = """
select: {{acquisition: slice}}
preprocess: {{source: none}}
glm: {{noise: ols, scaling: none, high_pass: 128, onset_shift: -5, mask: "{mask}"}}
searchlight: {{enabled: {searchlight}}}
patterns: {patterns}
"""
NORMALISATIONS = {
    "shrinkage_diag": "{}",
    "shrink04": "{shrinkage: 0.4}",
    "univariate": "{normalisation: univariate}",
    "none": "{normalisation: none}",
}
TABLE = "group/task-objectviewing_rdm.tsv"


@pytest.fixture(scope="module")
def analyse(reference, repflow, tmp_path_factory):
    """Runs into one folder, so that only what a setting affects is made again."""
    folder, haxby = tmp_path_factory.mktemp("haxby"), reference / "data/haxby"

    def run(name, until):
        config = CONFIG.format(
            mask=haxby / MASK, searchlight=until == "searchlight", patterns=NORMALISATIONS[name]
        )
        (folder / "study.yaml").write_text(config)
        repflow(
            "run",
            haxby,
            folder / "out",
            "--config",
            folder / "study.yaml",
            "--until",
            until,
            "--cores",
            1,
        )
        return folder / "out"

    return run


@pytest.mark.parametrize("name", NORMALISATIONS)
def test_the_rdm_is_that_of_nilearn_and_rsatoolbox(analyse, reference, name):
    ours = pd.read_csv(analyse(name, "roi") / TABLE, sep="\t")
    peer = pd.read_csv(reference / "data/haxby_expected/slice_shift5/crossnobis.tsv", sep="\t")
    assert ours[["condition_a", "condition_b"]].values.tolist() == peer[["a", "b"]].values.tolist()
    assert set(ours.roi) == {"brain"}
    assert np.corrcoef(ours.distance, peer[name])[0, 1] > 0.99
    # nilearn samples the response at another time, and scales it otherwise.
    assert ours.distance.mean() == pytest.approx(peer[name].mean(), rel=0.2)


def test_the_volume_searchlight_puts_each_distance_on_its_voxel(analyse):
    stem = analyse("shrinkage_diag", "searchlight") / "sub-01/glm/sub-01_task-objectviewing"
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
