"""Quality measures against nipype, and each flag against a run that deserves it."""

import json

import nibabel as nib
import numpy as np
import pytest
from preprocess import scanner
from scipy.spatial import ConvexHull

from repflow.analyses.quality import confounds, flagged_rows
from repflow.errors import InputError, InputWarning
from repflow.io.frames import read_frame
from repflow.io.images import read_image
from repflow.io.runs import read_raw_run, write_corrected_run
from repflow.io.tables import read_table
from repflow.preprocess.quality import RunQuality, framewise_displacement, measure_signal
from repflow.report.quality_images import alignment_figure
from repflow.surface.mesh import Cortex

AFFINE = np.diag([3.0, 3, 3, 1])
BRAIN = np.pad(np.ones((8, 8, 6), bool), 2)


def still_run(noise=8):
    changes = np.random.default_rng(0).normal(0, noise, (*BRAIN.shape, 60))
    return np.asfortranarray(BRAIN[..., None] * 800 + changes, np.float32)


def test_framewise_displacement_is_nipypes(tmp_path, monkeypatch):
    monkeypatch.setenv("NIPYPE_NO_ET", "1")
    monkeypatch.chdir(tmp_path)
    from nipype.algorithms.confounds import FramewiseDisplacement

    motion = np.random.default_rng(0).normal(size=(20, 6)) * [1, 1, 1, 0.01, 0.01, 0.01]
    np.savetxt("rp.txt", motion)
    result = FramewiseDisplacement(in_file="rp.txt", parameter_source="SPM").run()
    expected = np.loadtxt(result.outputs.out_file, skiprows=1)
    np.testing.assert_allclose(framewise_displacement(motion), [np.nan, *expected])


def test_signal_measures_follow_their_definitions():
    run = still_run()
    signal, series = measure_signal(run, AFFINE), run[BRAIN].astype(float)
    np.testing.assert_array_equal(signal.brain, BRAIN)
    np.testing.assert_allclose(signal.tsnr[BRAIN], series.mean(1) / series.std(1), rtol=1e-4)
    np.testing.assert_allclose(signal.global_signal, series.mean(0), rtol=1e-6)
    scaled = series * 1000 / np.median(series.mean(1))
    dvars = np.sqrt((np.diff(scaled) ** 2).mean(0))
    np.testing.assert_allclose(signal.dvars, [np.nan, *dvars], rtol=1e-5)


def test_voxels_that_are_ever_nan_are_left_out():
    run = still_run()
    run[5, 5, 5, 7] = run[6, 5, 5, 0] = np.nan
    signal = measure_signal(run, AFFINE)
    assert signal.brain.sum() == BRAIN.sum() - 2
    assert np.isfinite(signal.dvars[1:]).all()


def flags(run=None, **known):
    signal = measure_signal(still_run() if run is None else run, AFFINE)
    return "; ".join(RunQuality(signal, AFFINE, **known).flags())


def test_each_fault_has_its_flag_and_a_good_run_none():
    jump, shaking = np.zeros((2, 60, 6))
    jump[20:, 2], shaking[::2, 3] = 4, 0.012
    bright, spike = still_run(), still_run()
    bright[..., :2] *= [1.3, 1.05]
    spike[:, :, 4, 30] *= 0.7
    assert flags(motion=shaking / 10, match=0.95, coverage=0.97) == ""
    assert flags(motion=jump) == "a jump of 4.0 mm at volume 21"
    assert flags(motion=shaking) == "much motion (mean framewise displacement 0.60 mm)"
    assert flags(bright) == "2 bright volume(s) at the start (raise preprocess.discard_volumes)"
    assert flags(spike).startswith("a spike at volume 3")
    assert "tSNR" in flags(still_run(noise=100))
    assert "poor match" in flags(match=0.4)
    assert "poor match" in flags(match=np.nan)
    assert "60%" in flags(coverage=0.6)


def test_a_run_far_noisier_than_its_fellows_is_named():
    noises = {"run-1": 8, "run-2": 20, "run-3": 9}
    runs = {k: RunQuality(measure_signal(still_run(n), AFFINE), AFFINE) for k, n in noises.items()}
    with pytest.warns(InputWarning, match="run-2 is flagged for a median tSNR"):
        assert [bool(row["flags"]) for row in flagged_rows(runs)] == [False, True, False]


@pytest.mark.parametrize(
    ("noise", "scale", "stored"), [(8, 1, "i2"), (8, 1e-4, "i2"), (8, 1e4, "i2"), (0.05, 1, "f4")]
)
def test_storing_a_run_adds_next_to_nothing_to_its_noise(tmp_path, noise, scale, stored):
    run, path = still_run(noise) * np.float32(scale), tmp_path / "bold.nii.gz"
    run[0] = 0
    write_corrected_run(path, run, AFFINE, 1.5, measure_signal(run, AFFINE))
    again = read_image(path).data
    assert nib.load(path).get_data_dtype() == stored
    assert (again - run).var() < 0.0013 * (noise * scale) ** 2
    assert not again[0].any()


def test_raw_runs_with_nan_are_named_and_empty_ones_refused(tmp_path):
    def read(data):
        path = scanner.save(tmp_path / "bold.nii", data)
        return read_raw_run({"bold": path, "discard": 2, "slices": None, "field": None})

    run = still_run()
    run[0, 0, 0, [0, 5]] = np.nan
    with pytest.warns(InputWarning, match="in 1 volume"):
        np.testing.assert_array_equal(read(run).data, np.nan_to_num(run[..., 2:]))
    with pytest.raises(InputError, match="shows no head"):
        read(np.ones((5, 5, 5, 6)))


def test_the_released_functions_that_also_read_or_write(tmp_path):
    from repflow.io.quality import measure_ready_run, write_confounds
    from repflow.report.quality_group import overview_section

    run, motion, table = still_run(), np.zeros((60, 6)), tmp_path / "confounds.tsv"
    motion[20:, 0] = 1
    signal = measure_signal(run, AFFINE)
    write_confounds(table, motion, signal)
    np.testing.assert_array_equal(read_frame(table), confounds(motion, signal))
    assert np.flatnonzero(read_frame(table)["motion_outlier00"]).tolist() == [20]
    bold = scanner.save(tmp_path / "bold.nii", run, AFFINE)
    found = measure_ready_run({"bold": bold, "confounds": table, "mask": None, "skip": 2}).summary()
    assert (found["volumes"], found["max_fd"]) == (58, 1)
    table.write_text("mean_fd\tmax_fd\ttsnr\tflags\n0.1\t1\t50\t\n0.3\t2\t70\tspike\n")
    steps = {"discarded": 0, "spaces": ["T1w"]}
    overview_section(tmp_path / "a.json", {"1": read_table(table)}, table, "fmriprep", steps).save()
    (row,) = json.loads((tmp_path / "a.json").read_text())["Section"]["blocks"][0]["rows"]
    assert list(row.values()) == ["1", "2", "0.2", "2", "60", "1"]


def test_outlines_lie_where_the_surface_crosses_each_slice():
    corners = np.random.default_rng(0).normal(size=(2000, 3))
    ball = corners / np.linalg.norm(corners, axis=1, keepdims=True)
    cortex = Cortex(15 + 8 * ball, 15 + 11 * ball, ConvexHull(ball).simplices)
    run = RunQuality(measure_signal(still_run(), AFFINE), AFFINE)
    for axes in alignment_figure([run], None, [cortex]).axes[:4]:
        height = float(axes.get_title().split()[2]) - 15
        for outline, radius in zip(axes.collections, (8, 11), strict=True):
            if abs(height) < radius:
                flat = np.linalg.norm(np.concatenate(outline.get_segments()) - 15, axis=1)
                np.testing.assert_allclose(np.hypot(flat, height), radius, atol=0.1)
