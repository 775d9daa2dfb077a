"""Each change reruns exactly what depends on it, and `--dry-run` says why."""

import os
import shutil

import pytest
from small_study import CONFIG, add_run, add_subject, make_study, numbers_in, write_model

from repflow.resources import PACKAGE, PIPELINE

pytestmark = pytest.mark.workflow


def titles(rules, *subjects):
    owners = [f" sub-{subject}" for subject in subjects] or [""]
    return {f"{rule}{owner} task-keys" for rule in rules.split() for owner in owners}


SEARCHLIGHT = "searchlight_volume searchlight_section"
FIRST_LEVEL_ON = f"glm design_section regions roi_patterns {SEARCHLIGHT}"
MODELS = titles("pcm pcm_section") | {"report"}
GROUP = titles("glm_summary rdm distances") | MODELS


@pytest.fixture
def planned(rerun, repflow):
    """The jobs that a dry run lists, with their reasons."""

    def plan(**options):
        *jobs, summary = repflow(*rerun.words, "--dry-run", **options).stdout.splitlines()
        assert summary == (f"{len(jobs)} job(s) would run." if jobs else "Nothing to do.")
        return dict(line.split(": ", 1) for line in jobs)

    return plan


def test_a_dataset_copied_with_new_timestamps_reruns_nothing(planned):
    assert planned() == {}


def test_a_reinstall_reruns_nothing_and_new_code_only_its_rules(planned, tmp_path):
    installed = tmp_path / "site" / "repflow"
    fresh_copy = {"copy_function": shutil.copyfile, "ignore": shutil.ignore_patterns("__pycache__")}
    shutil.copytree(PACKAGE, installed, **fresh_copy)
    for part in ("rules", "scripts", "config", "envs", "profiles"):
        shutil.copytree(PIPELINE / part, installed / "pipeline" / part, **fresh_copy)
    shutil.copyfile(PIPELINE / "Snakefile", installed / "pipeline/Snakefile")
    environment = os.environ | {"PYTHONPATH": str(installed.parent)}
    assert planned(env=environment) == {}

    with (installed / "report/pcm.py").open("a") as module:
        module.write("CHANGED = True\n")
    jobs = planned(env=environment)
    assert jobs.keys() == {"pcm_section task-keys", "report"}
    assert jobs["pcm_section task-keys"] == "repflow's code for this step changed"


def test_an_added_subject_runs_alone_and_gives_the_tables_of_a_fresh_run(rerun, repflow, tmp_path):
    add_subject(rerun.bids, "00")
    said = repflow(*rerun.words).stderr
    ran = {line.partition("] ")[2] for line in said.splitlines() if line.startswith("[")}
    assert ran == titles(FIRST_LEVEL_ON, "00") | GROUP
    bids, config = make_study(tmp_path / "all", ("00", "01", "02"))
    repflow("run", bids, tmp_path / "all/out", "--config", config)
    assert numbers_in(rerun.output) == numbers_in(tmp_path / "all/out")


def test_a_removed_subject_updates_the_group(rerun, planned, repflow):
    shutil.rmtree(rerun.bids / "sub-02")
    jobs = planned()
    assert jobs.keys() == GROUP
    assert jobs["rdm task-keys"] == "sub-02_task-keys_patterns.npz removed"
    repflow(*rerun.words)
    rows = (rerun.output / "group/task-keys_rdm.tsv").read_text().splitlines()[1:]
    assert {row.partition("\t")[0] for row in rows} == {"01"}
    assert "sub-02" not in (rerun.output / "report.html").read_text()


def test_an_added_run(rerun, planned):
    add_run(rerun.bids, "02", 3)
    jobs = planned()
    assert jobs.keys() == titles(FIRST_LEVEL_ON, "02") | GROUP
    assert jobs["glm sub-02 task-keys"].endswith("run-3_events.tsv added")


def test_an_added_run_is_the_only_one_preprocessed(fresh, repflow):
    fresh.config.write_text("preprocess: {coregister: false, quality: false}")
    words = [*fresh.words, "participant", "--participant-label", "01", "--until", "preprocess"]
    repflow(*words)
    add_run(fresh.bids, "01", 3)
    (fresh.bids / "sub-01/func/sub-01_task-keys_run-1_events.tsv").write_text("edited")
    planned = repflow(*words, "--dry-run").stdout.splitlines()
    assert planned == ["preprocess sub-01_task-keys_run-3: new", "1 job(s) would run."]


def test_an_edited_events_file(rerun, planned):
    events = rerun.bids / "sub-01/func/sub-01_task-keys_run-2_events.tsv"
    events.write_text(events.read_text().replace("12.0", "13.0"))
    jobs = planned()
    assert jobs.keys() == titles(FIRST_LEVEL_ON, "01") | GROUP
    assert jobs["glm sub-01 task-keys"] == f"{events.name} changed"
    assert jobs["roi_patterns sub-01 task-keys"] == "an earlier step runs again"


def test_an_edited_model_table(rerun, planned):
    write_model(rerun.folder / "pairs.tsv", shared=0.25)
    jobs = planned()
    assert jobs.keys() == MODELS
    assert jobs["pcm task-keys"] == "pairs.tsv changed"


@pytest.mark.parametrize(
    ("config", "expected", "reason"),
    [
        (CONFIG + "    free: {free: true}\n", MODELS, "pcm.models.free added"),
        (
            CONFIG.replace("voxels: 20", "voxels: 30"),
            titles(SEARCHLIGHT, "01", "02") | {"report"},
            "searchlight.voxels changed from 20 to 30",
        ),
        (
            CONFIG + "patterns: {shrinkage: 0.4}\n",
            titles(f"roi_patterns {SEARCHLIGHT}", "01", "02") | GROUP - titles("glm_summary"),
            "patterns.shrinkage changed from auto to 0.4",
        ),
        (
            CONFIG + "glm: {noise: ols}\n",
            titles(FIRST_LEVEL_ON, "01", "02") | GROUP,
            "glm.noise changed from fast to ols",
        ),
    ],
    ids=["model", "searchlight", "shrinkage", "noise"],
)
def test_one_setting(rerun, planned, config, expected, reason):
    rerun.config.write_text(config)
    jobs = planned()
    assert jobs.keys() == expected
    assert reason in jobs.values()


def test_a_deleted_result_is_made_again(rerun, planned):
    (rerun.output / "group/task-keys_pcm.tsv").unlink()
    assert planned().keys() == MODELS
