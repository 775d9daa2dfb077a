"""The ROI analyses through the commands."""

import json

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import small_study
from patterns import obvious
from rsatoolbox.inference import boot_noise_ceiling
from rsatoolbox.rdm import RDMs, compare, load_rdm
from scipy import stats
from scipy.spatial.distance import squareform

from repflow import open_results
from repflow.analyses.distances import analyse_distances
from repflow.analyses.findings import join
from repflow.analyses.rsa import analyse_rsa
from repflow.io.patterns import read_patterns
from repflow.settings.patterns import Distances, Rsa

pytestmark = pytest.mark.workflow


def read(path):
    text = dict.fromkeys(["subject", "set", "condition", "condition_a", "condition_b"], str)
    return pd.read_csv(path, sep="\t", dtype=text, keep_default_na=False, na_values=["n/a"])


@pytest.fixture(scope="module")
def fingers(reference, repflow, tmp_path_factory):
    """The outputs for real finger patterns, the expected distances, and the models' RDMs."""
    folder, data = tmp_path_factory.mktemp("fingers"), reference / "data/finger7t"
    moments = dict(np.load(data / "models.npz"))
    rdms = {name: np.add.outer(*[np.diag(G)] * 2) - 2 * G for name, G in moments.items()}
    for name, matrix in (("muscle", moments["muscle"]), ("usage", rdms["usage"])):
        table = pd.DataFrame(matrix, range(1, 6), range(1, 6))
        table.iloc[::-1].to_csv(folder / f"{name}.tsv", sep="\t", index_label="finger")
    (folder / "study.yaml").write_text(
        "distances: {sets: {radial: [1, 2, 3]}, mds: {rotate_to: radial}}\n"
        "rsa: {models: {muscle: {G: muscle.tsv}, usage: {rdm: usage.tsv}}}"
    )
    repflow("patterns", data, folder / "out", "--config", folder / "study.yaml", "--cores", 1)
    expected = np.array(json.loads((data / "expected.json").read_text())["crossnobis"])
    return folder / "out", expected, rdms


def test_real_patterns_give_the_expected_distances(fingers):
    out, expected, _ = fingers
    table = read(out / "group/task-patterns_rdm.tsv")
    assert list(table.columns) == ["subject", "roi", "condition_a", "condition_b", "distance"]
    assert table.iloc[14].tolist()[:4] == ["02", "all", "2", "3"]
    np.testing.assert_allclose(table.distance, expected.ravel(), rtol=0, atol=1e-10)
    exported = load_rdm(str(out / "group/task-patterns_rdm.h5"))
    np.testing.assert_allclose(exported.dissimilarities, expected, rtol=0, atol=1e-10)


def test_a_set_is_averaged_tested_and_laid_flat(fingers):
    out, expected, _ = fingers
    radial = expected[:, [0, 1, 4]]
    means = read(out / "group/task-patterns_distances.tsv").query("set == 'radial'")
    np.testing.assert_allclose(means.distance, radial.mean(axis=1))
    assert (means.chance == 1 / 3).all() and means.accuracy.mean() > 0.8
    tests = read(out / "group/task-patterns_distance_tests.tsv")
    peer = stats.ttest_1samp(radial.mean(axis=1), 0, alternative="greater")
    assert tests.query("set == 'radial' and measure == 'distance'").p.item() == pytest.approx(
        peer.pvalue
    )
    points = read(out / "group/task-patterns_mds.tsv").coordinate.to_numpy().reshape(5, 3)
    assert np.sum((points[0, :2] - points[1, :2]) ** 2) == pytest.approx(radial[:, 0].mean())


def test_rsa_tables_hold_what_rsatoolbox_finds(fingers):
    out, expected, models = fingers
    table = read(out / "group/task-patterns_rsa.tsv").set_index(["method", "model"]).sort_index()
    peers = {}
    for name, model in models.items():
        peers[name] = compare(RDMs(expected), RDMs(squareform(model, checks=False)), "cosine_cov")[
            :, 0
        ]
        np.testing.assert_allclose(table.similarity["whitened_cosine", name], peers[name])
    ceilings = [
        table.similarity["cosine", f"ceiling_{bound}"].mean() for bound in ("lower", "upper")
    ]
    np.testing.assert_allclose(ceilings, boot_noise_ceiling(RDMs(expected), "cosine"))
    tests = read(out / "group/task-patterns_rsa_tests.tsv")
    ours = tests.query("method == 'whitened_cosine' and against == 'usage'").p.item()
    assert ours == pytest.approx(stats.ttest_rel(peers["muscle"], peers["usage"]).pvalue)


def test_the_library_gives_the_commands_findings(fingers):
    out, _, models = fingers
    results = open_results(out)
    subjects, sets = results.group_patterns(), Distances(sets={"radial": ["1", "2", "3"]})
    ours = join(
        [
            analyse_distances(sets, subjects, "patterns").findings,
            analyse_rsa(Rsa(), subjects, models, "patterns").findings,
        ]
    )
    saved = results.table("findings").query("analysis != 'pcm'").reset_index(drop=True)
    assert saved.text.tolist() == ours.text.tolist()
    np.testing.assert_allclose(saved.p_corrected, ours.p_corrected, rtol=1e-9)
    assert "the model usage explains" in (out / "report.html").read_text()


@pytest.fixture(scope="module")
def two_tasks(repflow, tmp_path_factory):
    """Two tasks with the same patterns. Sub-01 lacks `NA` in a run, and sub-02 in a whole task."""
    folder = tmp_path_factory.mktemp("tasks")
    config = """
preprocess: {source: none}
glm: {noise: ols}
searchlight: {enabled: false}
distances: {sets: {digits: [135, 01], words: [NA, "left/ä <b>$x$"]}}
compare_tasks: {reference: keys, other: touch}
rsa: {models: {apart: {same: trial_type}, own: {G: "own-{subject}.tsv"}}}
"""
    bids, config = small_study.make_study(folder, config=config)
    for subject, shared in (("01", 0.5), ("02", -0.5)):
        small_study.write_model(folder / f"own-{subject}.tsv", shared)
    for subject, run in np.ndindex(2, 3):
        bold = small_study.add_run(bids, f"0{subject + 1}", run + 1, task="touch")
        events = bold.with_name(bold.name.replace("bold.nii.gz", "events.tsv"))
        if subject or not run:
            lines = events.read_text().splitlines(keepends=True)
            events.write_text("".join(line for line in lines if "\tNA" not in line))
    repflow("run", bids, folder / "out", "--config", config, "--cores", 1)
    return folder / "out"


def test_missing_conditions_use_the_runs_there_are(two_tasks):
    table = read(two_tasks / "group/task-touch_rdm.tsv")
    assert table.subject.value_counts().to_dict() == {"01": 6, "02": 3}
    patterns = read_patterns(two_tasks / "sub-01/roi/sub-01_task-touch_patterns.npz")["brain"]
    assert len(patterns.run) == 11
    expected = obvious.distances(patterns.Y, patterns.condition_index, patterns.run)
    np.testing.assert_allclose(table.distance[:6], expected)
    report = (two_tasks / "report.html").read_text()
    assert "not every run has condition NA" in report and "fewer pairs: sub-02 (NA)" in report


def test_tasks_are_compared_on_the_conditions_that_both_have(two_tasks):
    compared = read(two_tasks / "group/task_comparison.tsv").set_index(["subject", "set"])
    assert ("02", "words") not in compared.index and len(compared) == 5
    keys = read(two_tasks / "group/task-keys_rdm.tsv")
    shared = keys.query("subject == '02' and condition_a != 'NA' and condition_b != 'NA'")
    assert compared.distance_reference["02", "all"] == pytest.approx(shared.distance.mean())
    assert (compared.correlation > 0.3).all()
    asked = read(two_tasks / "group/findings.tsv").query("analysis == 'tasks'")
    assert set(asked.claim) == {"patterns_match", "distances_change", "share_greater"}


def test_each_subject_is_compared_with_its_own_model(two_tasks):
    table = read(two_tasks / "group/task-keys_rsa.tsv").query("method == 'correlation'")
    rdms = read(two_tasks / "group/task-keys_rdm.tsv")
    names = small_study.CONDITIONS
    paired = rdms.condition_a.map(names.index) // 2 == rdms.condition_b.map(names.index) // 2
    apart = [-own.distance.corr(paired[own.index]) for _, own in rdms.groupby("subject")]
    np.testing.assert_allclose(table.query("model == 'own'").similarity, [apart[0], -apart[1]])


def test_activity_is_the_mean_signal_change_of_a_set(two_tasks):
    stem = two_tasks / "sub-01/glm/sub-01_task-keys"
    change = nib.load(f"{stem}_psc.nii.gz").get_fdata()
    in_set = read(f"{stem}_psc.tsv").condition.isin(["135", "01"])
    ours = read(two_tasks / "group/task-keys_distances.tsv").query("set == 'digits'").activity
    assert ours.iloc[0] == pytest.approx(np.nanmean(change[..., in_set]))
