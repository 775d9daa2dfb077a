import json

import numpy as np
import pytest
from patterns import obvious

from repflow.errors import InputError
from repflow.io.patterns import Unnormalised, read_patterns, write_patterns
from repflow.patterns import Patterns, crossnobis, second_moment
from repflow.patterns.moments import aligned


def test_finger_patterns_give_the_moments_of_pcmpy_and_the_distances_of_rsatoolbox(reference):
    folder = reference / "data/finger7t"
    expected = json.loads((folder / "expected.json").read_text())
    for index, path in enumerate(sorted(folder.glob("sub-*.npz"))):
        patterns = Patterns(**np.load(path))
        for ours, key in (
            (second_moment(patterns), "G_crossval"),
            (second_moment(patterns, centred=True), "G_crossval_run_mean_removed"),
            (crossnobis(patterns)[np.triu_indices(5, 1)], "crossnobis"),
        ):
            np.testing.assert_allclose(ours, expected[key][index], rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_ragged_designs_equal_the_obvious_sum(seed):
    rng = np.random.default_rng(seed)
    condition, run = obvious.ragged_design(rng, runs=rng.integers(2, 7))
    patterns = Patterns(rng.normal(size=(len(run), 7)), condition, run)
    ours = crossnobis(patterns)
    expected = obvious.distances(patterns.Y, condition, run)
    np.testing.assert_allclose(ours[np.triu_indices(len(ours), 1)], expected, atol=1e-12)
    np.testing.assert_array_equal(ours, ours.T)


def test_missing_conditions_and_run_effects_leave_noiseless_distances_exact():
    rng = np.random.default_rng(0)
    condition, run = obvious.ragged_design(rng, runs=20)
    truth, run_effects = rng.normal(size=(5, 9)), 100 * rng.normal(size=(20, 9))
    patterns = Patterns(truth[condition] + run_effects[run], condition, run)
    expected = ((truth[:, None] - truth) ** 2).mean(axis=-1)
    np.testing.assert_allclose(crossnobis(patterns), expected, atol=1e-10)
    centred = truth - truth.mean(axis=0)
    np.testing.assert_allclose(second_moment(patterns, True), centred @ centred.T / 9, atol=1e-10)


def test_labels_stay_text_in_natural_order():
    assert Patterns(np.eye(3), [10.0, 2.0, 2.5], [1, 1, 1]).conditions == ("2", "2.5", "10")
    assert Patterns(np.eye(3), ["NA", "01", "1"], [1, 1, 1]).conditions == ("01", "1", "NA")
    with pytest.raises(InputError, match="rows x voxels"):
        Patterns(np.ones((5, 2)), [1, 2], [1, 1])


def test_aligning_marks_absent_conditions():
    matrix = aligned(np.array([[1.0, 2], [3, 4]]), ["a", "b"], ["b", "c", "a"])
    np.testing.assert_array_equal(matrix, [[4, np.nan, 3], [np.nan] * 3, [2, np.nan, 1]])


def test_the_patterns_file_keeps_names_and_scales(tmp_path):
    patterns = Patterns(np.eye(2), ["left/ä <b>", "01"], [1, 2], np.eye(2), [7, 9])
    raw = Unnormalised(np.full((2, 2), 6.0), np.array([4.0, 9.0]))
    path = tmp_path / "patterns.npz"
    write_patterns(path, {"b/1": patterns, "a": patterns}, {"b/1": raw, "a": raw})
    assert list(read_patterns(path)) == ["b/1", "a"]
    read = read_patterns(path)["b/1"].select(["01"])
    assert (read.conditions, read.Y.tolist(), read.voxels.tolist()) == (("01",), [[0, 1]], [7, 9])
    assert read.row_covariance.shape == (1, 1)
    assert read_patterns(path, "univariate", ["a"])["a"].Y.tolist() == [[3, 2], [3, 2]]
