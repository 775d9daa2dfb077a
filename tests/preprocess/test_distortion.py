"""Fieldmaps: their values in Hz, and the correction that they give."""

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from preprocess import scanner

from repflow.errors import InputError, InputWarning
from repflow.io.fieldmaps import read_fieldmap
from repflow.io.images import read_image
from repflow.preprocess.distortion import PhaseEncoding, place_fieldmap
from repflow.preprocess.filters import foreground
from repflow.preprocess.geometry import Volume
from repflow.preprocess.run import RawRun, correct_run

ECHO_TIMES = (0.00519, 0.00765)
APART = ECHO_TIMES[1] - ECHO_TIMES[0]
POSE = scanner.pose((4, -5, 3), (3, -2, 2))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A fieldmap of a head that has since moved: folder, magnitude, phases and true field."""
    folder, (shape, affine) = tmp_path_factory.mktemp("fmap"), scanner.grid(4)
    magnitude, phases = scanner.fieldmap(shape, affine, POSE, np.random.default_rng(0), ECHO_TIMES)
    points = apply_affine(np.linalg.inv(POSE) @ affine, np.moveaxis(np.indices(shape), 0, -1))

    def read(images, hertz_per_unit=None, apart=APART):
        paths = [scanner.save(folder / f"{n}.nii", data, affine) for n, data in enumerate(images)]
        picture = scanner.save(folder / "magnitude.nii", magnitude, affine)
        return read_fieldmap(paths, picture, hertz_per_unit, apart)

    return read, phases, scanner.field_hertz(points), magnitude > 600


def wrapped(phase):
    return np.angle(np.exp(1j * phase))


@pytest.mark.parametrize(
    "stored",
    [
        lambda p: p,
        lambda p: p % (2 * np.pi),
        lambda p: p * 4096 / np.pi,
        lambda p: p * 2048 / np.pi,
        lambda p: (p + np.pi) * 2047.9 / np.pi,
        lambda p: p * 1000,
        np.degrees,
    ],
)
def test_phase_in_any_usual_range_is_unwrapped_to_hertz(measured, stored):
    read, (first, second), truth, brain = measured
    assert truth[brain].max() > 0.6 / APART
    for images in ([wrapped(second - first)], [first, second]):
        hertz = read([stored(image) for image in images]).hertz.data
        np.testing.assert_allclose(hertz[brain], truth[brain], atol=8)


def test_a_direct_map_is_scaled_and_unwrapped_only_if_it_wraps(measured):
    read, (first, second), truth, brain = measured
    in_radians = read([wrapped(second - first) / APART], 1 / (2 * np.pi)).hertz.data
    np.testing.assert_allclose(in_radians[brain], truth[brain], atol=8)
    np.testing.assert_allclose(read([3 * truth + 500], 1.0).hertz.data, 3 * truth + 500, rtol=1e-6)


def test_phase_in_an_unknown_range_is_refused(measured):
    with pytest.raises(InputError, match="no known range of phase"):
        measured[0]([measured[1][0] * 3000])


def test_the_real_phantom_has_the_published_percentiles(reference):
    folder = reference / "data/motion/fieldmap"
    magnitude = folder / "phantom_magnitude1.nii.gz"
    hertz = read_fieldmap([folder / "phantom_phasediff.nii.gz"], magnitude, None, APART).hertz.data
    inside = nib.load(magnitude).get_fdata() > 1000
    np.testing.assert_allclose(
        np.percentile(hertz[inside], [5, 50, 95]), [-22.1, 10.8, 51.5], atol=0.1
    )


def test_the_real_head_changes_by_whole_wraps_only_and_loses_its_jumps(reference):
    folder, period = reference / "data/motion/fieldmap", 1 / 0.002304
    path = folder / "head_fieldmap.nii.gz"
    found = read_fieldmap([path], folder / "head_magnitude.nii.gz", 1.0, 1 / period)
    stored, head = nib.load(path).get_fdata(), foreground(found.magnitude)
    wraps = (found.hertz.data - stored) / period
    np.testing.assert_allclose(wraps, np.rint(wraps), atol=1e-4)
    assert np.median(wraps[head]) == pytest.approx(0, abs=1e-6)
    before, after = (
        (np.abs(np.diff(field, axis=1))[head[:, 1:] & head[:, :-1]] > period / 2).sum()
        for field in (stored, found.hertz.data)
    )
    assert after < before / 5


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("axis", "voxels_per_hertz"), [(1, 0.015), (1, -0.015), (0, -0.01)])
def test_planted_distortion_is_undone_in_a_moving_head(measured, axis, voxels_per_hertz):
    read, phases, *_ = measured
    shape, affine = scanner.grid(3.5)
    poses = [None, None, scanner.pose((1, -2, 1), (2, 0, -1))]
    still, moved = (
        scanner.scan(shape, affine, p, shift=(axis, voxels_per_hertz)) for p in poses[1:]
    )
    raw = scanner.noisy([still, still, moved], np.random.default_rng(0), sigma=5)
    field = read(phases), PhaseEncoding(axis, voxels_per_hertz)
    run, truth = correct_run(RawRun(raw, affine, field=field)), scanner.scan(shape, affine)
    assert scanner.local_shifts(still, truth, axis).max() > 1
    assert scanner.error_mm(run.motion[2] @ poses[2], np.eye(4)) < 0.05
    for volume in (0, 2):
        assert scanner.local_shifts(run.data[..., volume], truth, axis).max() < 0.2


def test_the_wrong_sign_of_phase_encoding_is_noticed(measured):
    shape, affine = scanner.grid(4)
    distorted = Volume(scanner.scan(shape, affine, shift=(1, 0.012)), affine)
    with pytest.warns(InputWarning, match="sign of PhaseEncodingDirection"):
        place_fieldmap(measured[0](measured[1]), PhaseEncoding(1, -0.012), distorted)
    with pytest.warns(InputWarning, match="Check the readout time"):
        place_fieldmap(measured[0](measured[1]), PhaseEncoding(1, 0.048), distorted)


@pytest.mark.slow
def test_the_wrong_sign_is_noticed_in_a_real_head(reference):
    """That the right one draws no warning is checked with the whole study."""
    folder = reference / "data/raw_studies/distortion_xa30/sub-01"
    phase, magnitude = (folder / f"fmap/sub-01_{n}.nii.gz" for n in ("phasediff", "magnitude1"))
    run = read_image(folder / "func/sub-01_task-fa_bold.nii.gz")
    fieldmap, mean = read_fieldmap([phase], magnitude, None, APART), run.data.mean(axis=3)
    with pytest.warns(InputWarning, match="sign of PhaseEncodingDirection"):
        place_fieldmap(fieldmap, PhaseEncoding(1, 0.00054 * 64), Volume(mean, run.affine))
