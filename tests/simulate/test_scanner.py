from dataclasses import replace

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage, stats

from repflow.cli import main
from repflow.simulate.activity import Activity, Event, patterns_with, response
from repflow.simulate.dataset import start_study
from repflow.simulate.fingers import finger_moment, finger_weights
from repflow.simulate.head import Head, Patch, moved, resting_signal, template
from repflow.simulate.scanner import READOUT_SECONDS, Protocol, Session

HAND = (-38, -21, 57)
STILL = Protocol((16, 20, 8), (3, 3, 3), tr=2, centre=HAND, noise=0, motion_mm=0)


@pytest.fixture(scope="module")
def patch():
    return Patch.around(HAND, 15)


def scan(protocol, volumes, events=(), activity=()):
    rng = np.random.default_rng(0)
    head = Head.draw(rng)
    session = Session(head, protocol, rng)
    data, motion = session.scan(events, activity, volumes, rng)
    return head, session, data.astype(float), motion


def test_the_response_is_a_boxcar_convolved_with_two_gamma_densities():
    times = np.arange(0, 60, 0.002)
    kernel = stats.gamma.pdf(times, 6) - stats.gamma.pdf(times, 16) / 6
    expected = 2 * (np.cumsum(kernel)[2000:] - np.cumsum(kernel)[:-2000]) / kernel.sum()
    events = [Event(3, 4, "a", height=2), Event(9, 1, "b")]
    np.testing.assert_allclose(response(events, ["a"], times[2000:] + 3)[0], expected, atol=1e-3)


def test_planted_patterns_have_exactly_their_second_moment(patch):
    patterns = patterns_with(finger_moment(), patch, 4, np.random.default_rng(0))
    np.testing.assert_allclose(patterns @ patterns.T / len(patch.voxels), finger_moment())


def test_only_the_first_finger_tells_orders_apart():
    weights = finger_weights(["135", "153", "315"], first=0.4)
    np.testing.assert_allclose(weights[:, [0, 2, 4]], 0.2 + 0.4 * np.eye(3)[[0, 0, 1]])


def test_the_true_motion_leads_from_each_volume_to_the_brain():
    head, session, data, motion = scan(replace(STILL, motion_mm=3), 4)
    voxels = np.indices(STILL.shape).reshape(3, -1).T

    def error(volume, pose):
        chain = np.linalg.inv(head.from_template @ template().affine) @ pose @ session.affine
        expected = ndimage.map_coordinates(resting_signal(3), moved(chain, voxels).T, order=1)
        seen = data[..., volume].ravel()
        return np.abs(seen - expected * seen.sum() / expected.sum()).max()

    assert max(error(volume, pose) for volume, pose in enumerate(motion)) < 0.6
    assert error(3, motion[0]) > 50


def test_each_slice_responds_at_its_own_time(patch):
    events = [Event(10, 4, "a")]
    activity = [Activity(["a"], patch.voxels, np.full((1, len(patch.voxels)), 50.0))]
    change = scan(STILL, 20, events, activity)[2] / scan(STILL, 20)[2].clip(1) - 1
    change[scan(STILL, 20)[2] < 500] = 0
    full = [k for k in range(STILL.shape[2]) if change[:, :, k].max() > 0.3]
    assert len(full) > 2
    for k in full:
        series = change[:, :, k].reshape(-1, 20)
        expected = response(events, ["a"], STILL.slice_times[k] + STILL.tr * np.arange(20))[0]
        np.testing.assert_allclose(series[series.max(axis=1).argmax()], expected / 2, atol=0.005)


def test_multiband_slices_are_interleaved_and_shared():
    times = replace(STILL, multiband=2).slice_times
    assert times.tolist() == [0, 1, 0.5, 1.5] * 2


def test_noise_has_its_size_and_its_colour_in_time_and_space():
    rest = scan(STILL, 300)[2]
    noise = (scan(replace(STILL, noise=2), 300)[2] - rest) / 10
    grey = abs(rest[..., 0] - 1000) < 60
    assert noise[grey].std() == pytest.approx(2, rel=0.04)
    in_time = np.mean(noise[grey][:, 1:] * noise[grey][:, :-1]) / noise[grey].var()
    assert in_time == pytest.approx(0.5 * np.exp(-STILL.tr / 2.5), abs=0.02)
    both = grey[1:] & grey[:-1]
    in_space = np.mean(noise[1:][both] * noise[:-1][both]) / noise[grey].var()
    assert in_space == pytest.approx(0.25, abs=0.02)


def test_the_fieldmap_predicts_the_distortion():
    protocol = replace(STILL, shape=(16, 40, 8), distortion_hz=40)
    _, session, distorted, _ = scan(protocol, 1)
    plain = scan(replace(protocol, distortion_hz=0), 1)[2][..., 0]
    phase = session.fieldmap(np.random.default_rng(0))[1] / 4096 * np.pi
    shift = ndimage.uniform_filter(phase / (2 * np.pi * 0.00246) * READOUT_SECONDS, 3)
    inside = ndimage.binary_erosion(plain > 700, iterations=2)

    def error(sign):
        places = np.indices(protocol.shape).astype(float)
        places[1] += sign * shift
        restored = ndimage.map_coordinates(distorted[..., 0], places)
        return (restored * np.gradient(places[1], axis=1) - plain)[inside].std()

    assert error(1) < error(0) / 2 < error(-1) / 2


def test_a_subject_depends_on_the_seed_and_its_label_only(tmp_path):
    def last_subject(name, seed, skipped):
        for subject in start_study(tmp_path / name, "demo", 2, seed, {}):
            if subject.label != skipped:
                subject.scan(replace(STILL, noise=1), "keys", 1, 3, [Event(0, 1, "a")], [])
        files = sorted((tmp_path / name).rglob("sub-02_*.*"))
        return {path.name: path.read_bytes() for path in files}

    first, alone, other = (
        last_subject(*case) for case in (("a", 3, None), ("b", 3, "01"), ("c", 4, "01"))
    )
    bold = "sub-02_task-keys_run-01_bold.nii.gz"
    assert first == alone and first[bold] != other[bold]


def test_the_signal_multiplies_the_response_and_leaves_the_noise(tmp_path, patch):
    activity = [Activity(["a"], patch.voxels, np.full((1, len(patch.voxels)), 40.0))]

    def bold(signal, planted):
        folder = tmp_path / f"{signal}-{len(planted)}"
        subject = next(start_study(folder, "demo", 1, 0, {}, signal))
        subject.scan(replace(STILL, noise=1), "keys", 1, 6, [Event(0, 8, "a")], planted)
        return nib.load(next(folder.rglob("*_bold.nii.gz"))).get_fdata()

    none, half, whole = (bold(signal, activity) for signal in (0, 0.5, 1))
    assert np.array_equal(none, bold(1, []))
    assert (whole - none).max() > 100
    np.testing.assert_allclose(half - none, (whole - none) / 2, atol=1)


@pytest.mark.parametrize("signal", ["-1", "nan", "100"])
def test_an_impossible_signal_is_refused(tmp_path, capsys, signal):
    assert main(["simulate", "demo", str(tmp_path / "study"), f"--signal={signal}"]) == 2
    assert "--signal" in capsys.readouterr().err
