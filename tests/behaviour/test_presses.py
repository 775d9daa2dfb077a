import numpy as np
import pytest

from repflow.behaviour.presses import find_presses, smooth_forces
from repflow.settings import Settings

HZ = 200
TIMES = np.arange(6 * HZ) / HZ


def bump(centre, height=6.0, width=0.5):
    """Above 3 N for half its width."""
    return (
        np.where(abs(TIMES - centre) < width / 2, np.cos(np.pi * (TIMES - centre) / width) ** 2, 0)
        * height
    )


def test_presses_are_timed_between_samples_through_noise():
    forces = np.column_stack([bump(1.0012) + bump(2.2), bump(1.5037)])
    forces += 1.5 * np.sin(2 * np.pi * 60 * TIMES)[:, None]
    presses = find_presses(smooth_forces(forces, HZ), TIMES, ["a", "b"])
    centres = np.array([1.0012, 1.5037, 2.2])
    assert presses.keys.tolist() == ["a", "b", "a"]
    np.testing.assert_allclose(presses.times, centres - 0.125, atol=5e-4)
    np.testing.assert_allclose(presses.releases, centres + 0.125, atol=5e-4)
    assert presses.movement_time == pytest.approx(2.325 - 0.8762, abs=1e-3)
    assert presses.rate == pytest.approx(2 / (2.2 - 1.0012), abs=1e-3)


@pytest.mark.parametrize("hz", [2, 10, 20])
def test_the_filter_has_the_gain_of_a_second_order_butterworth_run_twice_and_no_delay(hz):
    wave = np.sin(2 * np.pi * hz * TIMES)
    gain = 1 / (1 + (np.tan(np.pi * hz / HZ) / np.tan(np.pi * 10 / HZ)) ** 4)
    np.testing.assert_allclose(
        smooth_forces(wave[:, None], HZ)[HZ:-HZ, 0], gain * wave[HZ:-HZ], atol=1e-9
    )


@pytest.mark.parametrize("seed", range(20))
def test_crossings_match_a_sample_by_sample_switch(seed):
    rng = np.random.default_rng(seed)
    trace, hysteresis = rng.uniform(0, 6, 40), rng.choice([0, 1.5])
    down, starts, ends = trace[0] >= 3, [], []
    for sample, force in enumerate(trace):
        if not down and force >= 3:
            down = True
            starts.append(sample)
        elif down and force < 3 - hysteresis:
            down = False
            ends += [sample] if starts else []
    presses = find_presses(trace[:, None], np.arange(40.0), ["1"], 3, hysteresis)
    np.testing.assert_array_equal(np.ceil(presses.times), starts)
    np.testing.assert_array_equal(np.ceil(presses.releases), [*ends, np.nan][: len(starts)])


def test_each_key_may_have_its_own_threshold_and_no_press_has_no_time():
    forces = np.column_stack([bump(1, height=2.5), bump(2, height=2.5)])
    assert find_presses(forces, TIMES, ["a", "b"], [3, 2]).keys.tolist() == ["b"]
    none = find_presses(forces, TIMES, ["a", "b"])
    assert np.isnan([none.movement_time, none.rate]).all()


def test_every_switch_works_beside_ours():
    settings = Settings.model_validate(
        {"behaviour": "true", "chunks": "false", "sequences": "true"}
    )
    assert (settings.behaviour.source, settings.chunks, settings.sequences.repeats) == (
        "forces",
        None,
        1,
    )
