"""The fit over shifts of the onsets."""

import numpy as np
import pytest
from glm.glm_null_data import timing_alarm
from glm.glm_study import analysed, fitted, make_runs

from repflow.errors import collected_warnings


@pytest.mark.parametrize("late", [-7, -3, 0, 1, 5])
def test_onsets_that_are_off_are_named_with_the_setting_that_mends_them(tmp_path, late):
    runs = make_runs(np.random.default_rng(0), [*"ABCDEFGH"], repeats=1)
    for run in runs:
        run.events["onset"] += late - 2
    found = analysed(tmp_path, runs, onset_shift=2)
    said = [message for message in found.said if "glm.onset_shift" in message]
    curve = found.model.tables["timing"]
    assert curve["shift"][curve.explained.idxmax()] == -late
    assert len(said) == curve.clearly_better.sum() == (abs(late) > 2)
    assert all(f"set glm.onset_shift to {2 - late}." in message for message in said)


def test_noise_draws_no_warning():
    rng = np.random.default_rng(0)
    assert not any(timing_alarm(rng) for _ in range(25))


def test_haxbys_onsets_are_late(reference, tmp_path):
    settings = {"select": {"acquisition": "slice"}}
    with collected_warnings() as said:
        model = fitted(
            reference / "data/haxby", tmp_path / "c.yaml", glm={"noise": "ols"}, **settings
        )
    curve = model.tables["timing"].set_index("shift").explained
    assert (curve[0], curve[-6]) == pytest.approx((0.27, 0.59), abs=0.05)
    assert len(said) == 1
    assert "set glm.onset_shift to -6." in said[0]
