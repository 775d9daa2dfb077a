"""SPM's own numbers, laid out as SPM leaves them, through `repflow import-spm`."""

from pathlib import Path

import h5py
import nibabel as nib
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array, issparse

from repflow.cli import main
from repflow.errors import InputError, InputWarning
from repflow.io.ready_patterns import read_ready_patterns
from repflow.io.spm import read_spm_model

SPM = dict(np.load(Path(__file__).parent / "spm_cases/pmod/expected.npz"))
NAMES = [name.replace(" B*", " 01 ä*") for name in SPM["X_names"].tolist()]
CONDITION_COLUMNS = [0, 4, 6, 10]
AFFINE = np.diag([-2.0, 2, 2, 1])
ROI = np.zeros(SPM["mask"].shape, dtype=bool)
ROI[:4, 4:7] = True
INSIDE = ROI & (SPM["mask"] > 0)


def save(path, values):
    kind = nib.Nifti1Pair if path.suffix == ".img" else nib.Nifti1Image
    kind(np.where(SPM["mask"], values, np.nan).astype(np.float32), AFFINE).to_filename(path)


def save_model(path, hdf5=False, basis="hrf (with time derivative)", **changes):
    design = {"name": NAMES} | {name: SPM[name] for name in ("X", "Bcov", "trRV")} | changes
    design = {name: value for name, value in design.items() if value is not None}
    if not hdf5:
        design["name"] = np.array(design["name"], dtype=object)
        return savemat(path, {"SPM": {"xX": design, "xBF": {"name": basis}}})

    def characters(text):
        return np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None]

    with h5py.File(path, "w", userblock_size=512) as file:
        cells = [
            [file.create_dataset(f"#refs#/{index}", data=characters(name)).ref]
            for index, name in enumerate(design.pop("name"))
        ]
        file.create_dataset("SPM/xX/name", data=cells, dtype=h5py.ref_dtype)
        for name, value in design.items():
            if issparse(value):
                group = file.create_group(f"SPM/xX/{name}")
                group.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
                group["data"] = value.data
                group["ir"], group["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
            else:
                file[f"SPM/xX/{name}"] = np.atleast_2d(value).T
        file["SPM/xBF/name"] = characters(basis)


def first_level(folder, extension=".nii", **model):
    save_model(folder / "SPM.mat", **model)
    for index in range(len(NAMES)):
        save(folder / f"beta_{index + 1:04}{extension}", SPM["beta"][..., index])
    save(folder / f"ResMS{extension}", SPM["ResMS"])
    nib.Nifti1Image(ROI.astype(np.uint8), AFFINE).to_filename(folder / "roi.nii")


def imported(folder, *options, status=0):
    words = ["import-spm", folder / "SPM.mat", folder / "out", "--subject", "sub-07", *options]
    assert main([*map(str, words), "--roi", f"M1={folder / 'roi.nii'}"]) == status
    return None if status else read_ready_patterns(folder / "out/sub-07_roi-M1.npz")


@pytest.mark.parametrize(("hdf5", "extension"), [(False, ".nii"), (True, ".nii"), (False, ".img")])
def test_conditions_are_divided_by_the_root_of_resms(tmp_path, capsys, hdf5, extension):
    first_level(tmp_path, extension, hdf5=hdf5)
    patterns = imported(tmp_path)
    assert patterns.condition.tolist() == ["A", "01 ä"] * 2
    assert patterns.run.tolist() == [1, 1, 2, 2]
    expected = SPM["beta"][INSIDE].T[CONDITION_COLUMNS] / np.sqrt(SPM["ResMS"][INSIDE])
    np.testing.assert_allclose(patterns.Y, expected, rtol=1e-6)
    covariance = SPM["Bcov"][np.ix_(CONDITION_COLUMNS, CONDITION_COLUMNS)]
    np.testing.assert_array_equal(patterns.row_covariance, covariance)
    assert "no residual images" in capsys.readouterr().err


def test_residual_images_give_multivariate_normalisation(tmp_path, capsys):
    from rsatoolbox.data.noise import prec_from_residuals

    first_level(tmp_path)
    rng = np.random.default_rng(0)
    residuals = rng.normal(size=(*ROI.shape, 360)) + rng.normal(size=360)
    residuals -= residuals.mean(axis=-1, keepdims=True)
    residuals *= np.sqrt(SPM["ResMS"] * SPM["trRV"] / (residuals**2).sum(axis=-1))[..., None]
    for index in range(360):
        save(tmp_path / f"Res_{index + 1:04}.nii", residuals[..., index])
    whitened = imported(tmp_path).Y
    betas = SPM["beta"][INSIDE].T[CONDITION_COLUMNS]
    precision = prec_from_residuals(residuals[INSIDE].T, dof=342, method="shrinkage_diag")
    np.testing.assert_allclose(whitened @ whitened.T, betas @ precision @ betas.T, rtol=1e-4)
    assert not capsys.readouterr().err

    save(tmp_path / "Res_0001.nii", residuals[..., 0] + 100)
    imported(tmp_path, status=2)
    assert "do not give ResMS" in capsys.readouterr().err


@pytest.mark.parametrize("hdf5", [False, True])
def test_sparse_matrices_and_volterra_terms(tmp_path, hdf5):
    sparse = {name: csc_array(np.atleast_2d(SPM[name])) for name in ("X", "Bcov", "trRV")}
    first_level(tmp_path, hdf5=hdf5, name=[NAMES[0], "Sn(1) A*bf(1)xA*bf(1)", *NAMES[2:]], **sparse)
    covariance = SPM["Bcov"][np.ix_(CONDITION_COLUMNS, CONDITION_COLUMNS)]
    np.testing.assert_array_equal(imported(tmp_path).row_covariance, covariance)


def test_excluded_and_empty_regressors_are_left_out(tmp_path, capsys):
    first_level(tmp_path, X=SPM["X"] * (np.arange(len(NAMES)) != 4))
    assert imported(tmp_path).condition.tolist() == ["A", "A", "01 ä"]
    assert "Sn(1) 01 ä*bf(1)" in capsys.readouterr().err
    assert imported(tmp_path, "--exclude", "01 ä").condition.tolist() == ["A", "A"]
    imported(tmp_path, "--exclude", "a", status=2)
    assert "Did you mean 'A'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda mat: save_model(mat, Bcov=None), "not an estimated"),
        (lambda mat: save_model(mat, hdf5=True, Bcov=None), "not an estimated"),
        (lambda mat: save_model(mat, basis="Finite Impulse Response"), "canonical HRF"),
        (lambda mat: save_model(mat, name=NAMES[:6]), "1 session(s)"),
        (lambda mat: mat.write_bytes(mat.read_bytes()[:500]), "damaged"),
        (lambda mat: mat.write_text("text"), "damaged"),
        (lambda mat: mat.with_name("beta_0005.nii").unlink(), "no beta_0005.nii"),
        (lambda mat: save(mat.with_name("roi.nii"), 0), "no voxel inside"),
    ],
)
def test_faults_are_named(tmp_path, capsys, spoil, cause):
    first_level(tmp_path)
    spoil(tmp_path / "SPM.mat")
    imported(tmp_path, status=2)
    assert cause in capsys.readouterr().err


def spm_names(*sessions):
    """The names of a model with derivatives, in which the first condition has a modulator."""
    names = [
        f"Sn({run}) {name}*bf({basis})"
        for run, (first, second) in enumerate(sessions, start=1)
        for name in (first, f"{first}xforce^1", second)
        for basis in (1, 2)
    ]
    return [*names, "Sn(1) constant", "Sn(2) constant"]


@pytest.mark.filterwarnings("ignore::repflow.errors.InputWarning")
@pytest.mark.parametrize(
    ("sessions", "expected"),
    [
        ([("\ntask001 co", "to\t")] * 2, ["task001 co", "to"]),
        ([("a\r\nb", "x^2"), ("a b ", "x^2")], ["a b", "x^2"]),
        ([("1", "Face"), ("1.0", "face")], ["1", "Face"]),
    ],
)
def test_no_condition_is_lost_to_its_name(tmp_path, sessions, expected):
    save_model(tmp_path / "SPM.mat", name=spm_names(*sessions))
    model = read_spm_model(tmp_path / "SPM.mat")
    assert (model.columns, model.conditions) == (CONDITION_COLUMNS, expected * 2)


def test_two_conditions_of_one_name_are_refused(tmp_path):
    save_model(tmp_path / "SPM.mat", name=spm_names(("A", "B"), ("A", "A\n")))
    with pytest.raises(InputError, match=r"session 2 has 2 condition\(s\) called 'A'"):
        read_spm_model(tmp_path / "SPM.mat")


def test_trials_that_share_a_name_are_observations_of_one_condition(tmp_path):
    first_level(tmp_path, name=spm_names(("A", "A"), ("A", "B")))
    assert list(imported(tmp_path).condition) == ["A", "A", "A", "B"]


def test_a_hopeless_estimate_is_left_out(tmp_path):
    scale = np.where(np.arange(len(NAMES)) == 10, 100, 1)
    save_model(tmp_path / "SPM.mat", Bcov=SPM["Bcov"] * np.outer(scale, scale))
    with pytest.warns(InputWarning, match=r"hardly estimable.*Sn\(2\) 01 ä"):
        assert read_spm_model(tmp_path / "SPM.mat").columns == CONDITION_COLUMNS[:3]
