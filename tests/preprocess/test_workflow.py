"""Preprocessing through the command, on planted and real data."""

import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from nibabel.affines import apply_affine
from preprocess import scanner

from repflow.io.tables import read_table
from repflow.preprocess.geometry import rigid_matrix
from repflow.preprocess.quality import MOTION_COLUMNS

pytestmark = pytest.mark.workflow

SESSIONS = {
    "1": (scanner.pose((5, -9, 12), (6, -2, 3)), "j"),
    "2": (scanner.pose((-9, 14, -6)), "j-"),
    "3": (scanner.pose((3, 6, -4), (-3, 1, 2)), "j"),
}
TASKS = {"1": "a", "2": "a", "3": "b"}
NOD = scanner.pose((0, 0.4, 0), (0.3, 0, 0))
ECHO_TIMES, ECHO_SPACING = (0.005, 0.0075), 0.00025


def motion_in(path):
    table = read_table(path)
    return [rigid_matrix(row) for row in np.column_stack([*map(table.numbers, MOTION_COLUMNS)])]


def add_session(bids, session, rng):
    """Two bright volumes, three still ones, a nod and noise; and the session's kind of fieldmap."""
    (pose, direction), (shape, affine) = SESSIONS[session], scanner.grid(4)
    affine, folder, stem = pose @ affine, bids / f"sub-1/ses-{session}", f"sub-1_ses-{session}"
    shift = (1, ECHO_SPACING * shape[1] * (-1 if "-" in direction else 1))
    still, nod = (scanner.scan(shape, affine, p, shift=shift) for p in (pose, pose @ NOD))
    scanner.save(
        folder / f"func/{stem}_task-{TASKS[session]}_bold.nii.gz",
        scanner.noisy([2 * nod, 2 * nod, still, still, still, nod, 0 * nod], rng, sigma=5),
        affine,
        RepetitionTime=1.5,
        PhaseEncodingDirection=direction,
        EffectiveEchoSpacing=ECHO_SPACING,
        B0FieldSource="field",
    )
    if session == "3":
        opposite = scanner.scan(shape, affine, pose, shift=(1, -shift[1]))
        for name, clean, way in (("PA", still, "j"), ("AP", opposite, "j-")):
            sidecar = {"PhaseEncodingDirection": way, "EffectiveEchoSpacing": ECHO_SPACING}
            path, data = folder / f"fmap/{stem}_dir-{name}_epi.nii", scanner.noisy([clean], rng, 5)
            scanner.save(path, data, affine, B0FieldIdentifier="field", **sidecar)
        return
    magnitude, phases = scanner.fieldmap(shape, affine, pose, rng, ECHO_TIMES)
    scanner.save(folder / f"fmap/{stem}_magnitude1.nii", magnitude, affine)
    if session == "1":
        difference = np.angle(np.exp(1j * (phases[1] - phases[0]))) * 4096 / np.pi
        images = {"phasediff": (difference, {"EchoTime1": 0.005, "EchoTime2": 0.0075})}
    else:
        images = {f"phase{n + 1}": (phases[n], {"EchoTime": ECHO_TIMES[n]}) for n in range(2)}
    for suffix, (data, times) in images.items():
        path = folder / f"fmap/{stem}_{suffix}.nii"
        scanner.save(path, data, affine, B0FieldIdentifier="field", **times)


@pytest.fixture(scope="module")
def sessions(repflow, tmp_path_factory):
    """The output, and when the first run was written before and after the others were added."""
    root, rng = tmp_path_factory.mktemp("sessions"), np.random.default_rng(0)
    bids, out, config = root / "bids", root / "out", root / "config.yaml"
    shape, affine = scanner.grid(3, (180, 220, 180))
    t1w = scanner.scan(shape, affine, contrast="t1")
    scanner.save(bids / "sub-1/ses-1/anat/sub-1_ses-1_T1w.nii", t1w, affine)
    config.write_text("preprocess: {discard_volumes: 2, discard_last: 1}")
    written = []
    for added in ("1", "23"):
        for session in added:
            add_session(bids, session, rng)
        repflow("run", bids, out, "--config", config, "--until", "preprocess", "--cores", 1)
        first = out / "sub-1/ses-1/func/sub-1_ses-1_task-a_desc-preproc_bold.nii.gz"
        written.append(first.stat().st_mtime_ns)
    return out, written


def test_a_later_run_leaves_the_earlier_as_it_is(sessions):
    assert len(set(sessions[1])) == 1


@pytest.mark.parametrize("session", SESSIONS)
def test_each_run_comes_out_undistorted_in_the_world_of_the_t1w(sessions, session):
    stem = f"{sessions[0]}/sub-1/ses-{session}/func/sub-1_ses-{session}"
    stem += f"_task-{TASKS[session]}"
    image = nib.load(f"{stem}_desc-preproc_bold.nii.gz")
    assert image.shape[3] == 4
    truth = scanner.scan(image.shape[:3], image.affine)
    for volume, axis in ((0, 0), (0, 1), (3, 1), (3, 2)):
        assert scanner.local_shifts(image.get_fdata()[..., volume], truth, axis).max() < 0.2


def test_motion_is_relative_to_the_first_kept_volume_of_the_first_run(sessions):
    first = SESSIONS["1"][0]
    for session, (pose, _) in SESSIONS.items():
        (table,) = sessions[0].glob(f"sub-1/ses-{session}/func/*_timeseries.tsv")
        motion = motion_in(table)
        for found, position in zip(motion, [pose, pose, pose, pose @ NOD], strict=True):
            assert scanner.error_mm(found @ position, first) < 0.2


def test_the_report_shows_and_describes_what_was_done(sessions):
    page = (sessions[0] / "report.html").read_text()
    assert "before and after distortion correction" in page
    assert "The first 2 volumes of each run were discarded" in page
    assert "gradient-echo fieldmaps and coregistered" in page
    assert "The last volume of each run was discarded" in page
    assert "opposite phase encoding agree and coregistered" in page
    assert "PhaseEncodingDirection" not in page
    assert "corrected for slice timing" not in page
    assert "may have failed" not in page


def test_a_real_raw_run_with_no_config_agrees_with_spm(repflow, reference, tmp_path):
    data = reference / "data/motion"
    repflow("run", data / "studyforrest", tmp_path, "--until", "glm", "--cores", 1)
    stem = "sub-02/func/sub-02_task-oneback_run-01"
    raw = nib.load(data / f"studyforrest/{stem}_bold.nii.gz")
    first = np.asarray(raw.dataobj[..., 0])
    brain = apply_affine(raw.affine, np.argwhere(first > first.mean())[::20])
    expected = data / "studyforrest_expected"
    spm = np.loadtxt(expected / "volume_to_first_world.txt").reshape(-1, 4, 4)
    ours = motion_in(tmp_path / f"{stem}_desc-confounds_timeseries.tsv")
    assert np.mean([scanner.error_mm(*pair, brain) for pair in zip(ours, spm, strict=True)]) < 0.03
    affine = nib.load(tmp_path / f"{stem}_desc-preproc_bold.nii.gz").affine
    to_t1w = np.loadtxt(expected / "epiworld_to_t1world.txt")
    assert scanner.error_mm(affine @ np.linalg.inv(raw.affine), to_t1w, brain) < 2
    assert (tmp_path / "sub-02/glm/sub-02_task-oneback_betas.nii.gz").exists()
    page = (tmp_path / "report.html").read_text()
    assert "is flagged" not in page
    assert "may have failed" not in page


def test_a_turning_head_is_flagged(repflow, reference, tmp_path):
    func, out = tmp_path / "bids/sub-1/func", tmp_path / "out"
    func.mkdir(parents=True)
    for name in ("bold.nii.gz", "bold.json"):
        shutil.copyfile(reference / "data/motion/headturn" / name, func / f"sub-1_task-a_{name}")
    repflow("run", tmp_path / "bids", out, "--until", "preprocess", "--cores", 1)
    assert "sub-1_task-a is flagged for much motion" in (out / "report.html").read_text()
    sidecar = json.loads((out / "sub-1/func/sub-1_task-a_desc-preproc_bold.json").read_text())
    assert sidecar["SliceTimingCorrected"]
    assert sidecar["StartTime"] == pytest.approx(2.605 / 2)


def test_fmriprep_output_is_modelled_with_its_mask_confounds_and_start_time(repflow, tmp_path):
    from nilearn.glm.first_level import compute_regressor

    rng, volumes, tr, start = np.random.default_rng(0), 80, 2.0, 0.2
    bids, onsets = tmp_path / "bids", np.arange(14.0, 140, 21)
    scanner.save(bids / "sub-1/func/sub-1_task-a_bold.nii", np.zeros((1, 1, 1)), RepetitionTime=tr)
    events = "".join(f"{onset}\t3\tpress\n" for onset in onsets)
    (bids / "sub-1/func/sub-1_task-a_events.tsv").write_text(
        "onset\tduration\ttrial_type\n" + events
    )
    condition = (onsets, np.full(len(onsets), 3), np.ones(len(onsets)))
    response = compute_regressor(condition, "spm", start + tr * np.arange(volumes))[0][:, 0]
    motion = rng.normal(0, 1e-3, (volumes, 6))
    motion[40:, 0] += 4
    data = 1000 + 50 * response + 20 * motion[:, 0] + rng.normal(0, 0.2, (6, 6, 6, volumes))
    data[..., -2:] = 0
    mask, stem = np.pad(np.ones((4, 4, 4)), 1), "derivatives/fmriprep/sub-1/func/sub-1_task-a"
    sidecar = {"RepetitionTime": tr, "SliceTimingCorrected": True, "StartTime": start}
    scanner.save(bids / f"{stem}_space-T1w_desc-preproc_bold.nii.gz", data, **sidecar)
    scanner.save(bids / f"{stem}_space-T1w_desc-brain_mask.nii.gz", mask)
    table = bids / f"{stem}_desc-confounds_timeseries.tsv"
    np.savetxt(table, motion, delimiter="\t", header="\t".join(MOTION_COLUMNS), comments="")
    config, out = tmp_path / "config.yaml", tmp_path / "out"
    config.write_text(
        "preprocess: {source: fmriprep, discard_volumes: 3, discard_last: 2}\n"
        "glm: {noise: ols, scaling: none, confounds: {columns: [trans_x]}}"
    )
    repflow("run", bids, out, "--config", config, "--until", "glm", "--cores", 1)
    left = nib.load(out / "sub-1/glm/sub-1_task-a_resms.nii.gz").get_fdata()
    np.testing.assert_array_equal(np.isfinite(left), mask > 0)
    # Sampling the design in the middle of the TR would leave about 4.
    assert np.nanmean(left) < 0.3
    assert "mm at volume 38" in read_table(out / "group/task-a_quality.tsv").text("flags")[0]


def test_quality_of_ready_images_one_slice_thick_on_request(repflow, tmp_path):
    data = np.random.default_rng(0).normal(500, 5, (9, 7, 1, 20))
    scanner.save(tmp_path / "bids/sub-1/func/sub-1_task-a_bold.nii", data, RepetitionTime=2)
    config, out = tmp_path / "config.yaml", tmp_path / "out"
    config.write_text("preprocess: {source: none, quality: true}")
    repflow("run", tmp_path / "bids", out, "--config", config, "--until", "preprocess")
    table = read_table(out / "group/task-a_quality.tsv")
    assert table.numbers("tsnr") == pytest.approx(np.median(data.mean(3) / data.std(3)), rel=1e-4)
    assert table.text("mean_fd") == ["n/a"]
