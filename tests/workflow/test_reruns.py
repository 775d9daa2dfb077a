"""Each change reruns exactly what depends on it, and `--dry-run` says why."""

import json
import os
import shutil

import pytest
from small_study import CONFIG, add_run, numbers_in, write_model

from repflow.resources import PACKAGE, PIPELINE
from repflow.workflow.provenance import job_title

pytestmark = pytest.mark.workflow


class Ran:
    """The jobs of a finished run, from their sidecars, so that no test lists the rules."""

    def __init__(self, output):
        self.jobs, self._writers = {}, {}
        for sidecar in (*output.glob("[gsf]*/**/*.json"), output / "report.json"):
            made = json.loads(sidecar.read_text())["Provenance"]
            title = job_title(made["Rule"], made["Wildcards"])
            self.jobs[title] = made
            for name in (sidecar.name, *made["Checksums"]):
                self._writers[f"bids::{sidecar.with_name(name).relative_to(output)}"] = title

    def onward(self, *titles):
        """These jobs, and all that read what they wrote, however indirectly."""
        found = set(titles)
        assert found and found <= self.jobs.keys()
        while more := {
            title
            for title, made in self.jobs.items()
            if title not in found and found & set(map(self._writers.get, made["Sources"]))
        }:
            found |= more
        return found

    def reading(self, name):
        return [t for t, made in self.jobs.items() if any(name in uri for uri in made["Sources"])]

    def using(self, topic, key):
        return [t for t, made in self.jobs.items() if key in made["Settings"].get(topic, ())]


def of(subject, titles):
    return {title for title in titles if f" sub-{subject}" in title}


def of_group(titles):
    return {title for title in titles if " sub-" not in title}


def done(result):
    return {line.partition("] ")[2] for line in result.stderr.splitlines() if line.startswith("[")}


GLM, REGIONS, SEARCHLIGHT = (
    f"{rule} sub-01 task-keys" for rule in ("glm", "roi_patterns", "searchlight_volume")
)
RDM, PCM = "rdm task-keys", "pcm task-keys"


@pytest.fixture(scope="module")
def ran(finished):
    return Ran(finished.output)


@pytest.fixture
def planned(rerun, repflow):
    """The jobs that a dry run lists, with their reasons."""

    def plan(**options):
        *jobs, summary = repflow(*rerun.words, "--dry-run", **options).stdout.splitlines()
        assert summary == (f"{len(jobs)} job(s) would run." if jobs else "Nothing to do.")
        return dict(line.split(": ", 1) for line in jobs)

    return plan


def test_a_dataset_copied_or_dated_in_the_future_reruns_nothing(rerun, planned):
    for path in rerun.bids.glob("sub-01/func/*"):
        os.utime(path, (4e9, 4e9))
    assert planned() == {}


def test_a_reinstall_reruns_nothing_and_new_code_only_its_rules(planned, ran, tmp_path):
    installed = tmp_path / "site" / "repflow"
    fresh_copy = {"copy_function": shutil.copyfile, "ignore": shutil.ignore_patterns("__pycache__")}
    shutil.copytree(PACKAGE, installed, **fresh_copy)
    for part in ("rules", "scripts", "config", "envs", "profiles"):
        shutil.copytree(PIPELINE / part, installed / "pipeline" / part, **fresh_copy)
    shutil.copyfile(PIPELINE / "Snakefile", installed / "pipeline/Snakefile")
    environment = os.environ | {"PYTHONPATH": str(installed.parent)}
    assert planned(env=environment) == {}

    script = next(installed.glob("pipeline/scripts/*/design_section.py"))
    script.write_text(script.read_text() + "print('changed')\n")
    jobs = planned(env=environment)
    assert jobs.keys() == ran.onward(*(f"design_section sub-0{n} task-keys" for n in (1, 2)))
    assert jobs["design_section sub-01 task-keys"] == "repflow's code for this step changed"


def test_a_subject_removed_and_then_added_gives_the_tables_of_a_fresh_run(
    finished, ran, rerun, planned, repflow
):
    (rerun.bids / "sub-01").rename(rerun.folder / "away")
    jobs, affected = planned(), ran.onward(*of("01", ran.jobs))
    assert of_group(affected) <= jobs.keys() <= of_group(ran.jobs)
    assert jobs[RDM].startswith("sub-01_task-keys_patterns.npz") and "removed" in jobs[RDM]
    repflow(*rerun.words, "--cores", 1)
    rows = (rerun.output / "group/task-keys_rdm.tsv").read_text().splitlines()[1:]
    assert {row.partition("\t")[0] for row in rows} == {"02"}
    assert "sub-01" not in (rerun.output / "report.html").read_text()

    shutil.rmtree(rerun.output / "sub-01")
    (rerun.folder / "away").rename(rerun.bids / "sub-01")
    for path in rerun.bids.glob("sub-01/func/*"):  # as from a scanner whose clock is wrong
        os.utime(path, (4e9, 4e9))
    assert done(repflow(*rerun.words, "--cores", 1)) == affected | jobs.keys()
    assert numbers_in(rerun.output) == numbers_in(finished.output)


def test_an_added_run(rerun, planned, ran):
    add_run(rerun.bids, "01", 3)
    jobs = planned()
    assert ran.onward(GLM) <= jobs.keys() and not of("02", jobs)
    assert jobs[GLM].endswith("run-3_events.tsv added")


def test_an_added_run_is_the_only_one_preprocessed(fresh, repflow):
    fresh.config.write_text("preprocess: {coregister: false, quality: false}")
    words = [*fresh.words, "participant", "--participant-label", "01", "--until", "preprocess"]
    repflow(*words)
    add_run(fresh.bids, "01", 3)
    (fresh.bids / "sub-01/func/sub-01_task-keys_run-1_events.tsv").write_text("edited")
    planned = repflow(*words, "--dry-run").stdout.splitlines()
    assert planned == ["preprocess sub-01_task-keys_run-3: new", "1 job(s) would run."]


def test_an_edited_events_file(rerun, planned, ran):
    events = rerun.bids / "sub-01/func/sub-01_task-keys_run-2_events.tsv"
    events.write_text(events.read_text().replace("12.0", "13.0"))
    jobs = planned()
    assert jobs.keys() == ran.onward(*ran.reading(events.name))
    assert {REGIONS, SEARCHLIGHT, RDM, PCM, "report"} < jobs.keys() and not of("02", jobs)
    assert jobs[GLM] == f"{events.name} changed"
    assert jobs[REGIONS] == "an earlier step runs again"


def test_an_edited_model_table(rerun, planned, ran):
    write_model(rerun.folder / "pairs.tsv", shared=0.25)
    jobs = planned()
    assert jobs.keys() == ran.onward(*ran.reading("pairs.tsv")) == of_group(jobs) - {RDM}
    assert jobs[PCM] == "pairs.tsv changed"


@pytest.mark.parametrize(
    ("config", "reason", "reruns", "stays"),
    [
        (CONFIG + "    free: {free: true}\n", "pcm.models.free added", PCM, [RDM, SEARCHLIGHT]),
        (
            CONFIG.replace("voxels: 20", "voxels: 30"),
            "searchlight.voxels changed from 20 to 30",
            SEARCHLIGHT,
            [GLM, REGIONS, RDM, PCM],
        ),
        (
            CONFIG + "patterns: {shrinkage: 0.4}\n",
            "patterns.shrinkage changed from auto to 0.4",
            REGIONS,
            [GLM, "glm_summary task-keys"],
        ),
        (CONFIG + "glm: {noise: ols}\n", "glm.noise changed from fast to ols", GLM, []),
    ],
    ids=["model", "searchlight", "shrinkage", "noise"],
)
def test_one_setting(rerun, planned, ran, config, reason, reruns, stays):
    rerun.config.write_text(config)
    jobs = planned()
    assert jobs.keys() == ran.onward(*ran.using(*reason.split()[0].split(".")[:2]))
    assert reason in jobs[reruns]
    assert set(stays) <= ran.jobs.keys() - jobs.keys()


def test_a_deleted_result_is_made_again(rerun, planned, ran):
    (rerun.output / "group/task-keys_pcm.tsv").unlink()
    assert planned().keys() == ran.onward(PCM)
