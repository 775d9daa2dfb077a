"""The wiring of `across`, `between` and a PCM model from a column, in one small run."""

import pytest
from small_study import add_run

from repflow.io.frames import read_frame

CONFIG = """
preprocess: {source: none}
searchlight: {enabled: false}
pcm: {tasks: [see], models: {own: {same: trial_type}}}
across: {by: task}
between: {covariates: [age]}
"""


@pytest.mark.workflow
def test_tasks_and_subjects_are_compared(repflow, tmp_path):
    bids, output = tmp_path / "bids", tmp_path / "out"
    for subject in ("01", "02", "03"):
        for task in ("see", "imagine"):
            for run in (1, 2):
                add_run(bids, subject, run, task=task)
    (bids / "dataset_description.json").write_text('{"Name": "small", "BIDSVersion": "1.10.0"}')
    (bids / "participants.tsv").write_text(
        "participant_id;Age\nsub-03;40,5\nsub-01;20\nsub-02;31\n"
    )
    (tmp_path / "study.yaml").write_text(CONFIG)
    repflow("run", bids, output, "--config", tmp_path / "study.yaml", "--cores", 1)
    across = read_frame(output / "group/across.tsv")
    assert len(across) == 6 and (across.accuracy == 1).all()
    assert (across.distance / across.distance_a).between(0.7, 1.4).all()
    tests = read_frame(output / "group/task-see_between_tests.tsv")
    assert {"distance", "pcm:own", "log_noise"} <= set(tests.measure) and tests.p.notna().all()
    findings = read_frame(output / "group/findings.tsv")
    assert findings[findings.claim == "code_shared"].holds.tolist() == [1]
    assert findings[findings.analysis == "between"].holds.isna().all()
    page = (output / "report.html").read_text()
    assert "Across contexts" in page and "Between subjects" in page
