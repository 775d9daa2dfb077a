"""Kills, full disks, failing jobs and second runs."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from small_study import numbers_in

pytestmark = pytest.mark.workflow


def start(words):
    command = [Path(sys.executable).with_name("repflow"), *map(str, words)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, start_new_session=True, **quiet)


def wait_for_a_job(process, output, earlier=()):
    """Until a job that is not among `earlier` has begun to write, or the run has ended."""
    while process.poll() is None and not set(output.glob(".repflow/staging/*")) - set(earlier):
        time.sleep(0.02)


def test_a_run_killed_ten_times_ends_as_an_undisturbed_one(finished, fresh, repflow):
    expected, moments, kills = numbers_in(finished.output), random.Random(0), 0
    words = [*fresh.words, "--cores", 1]
    while kills < 10:
        earlier = list(fresh.output.glob(".repflow/staging/*"))
        process = start(words)
        wait_for_a_job(process, fresh.output, earlier)
        time.sleep(moments.uniform(0, 0.5))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        if process.wait() == 0:  # on a fast machine the run can end first
            assert numbers_in(fresh.output) == expected
            fresh.output.rename(fresh.folder / f"ended-{time.monotonic_ns()}")
            continue
        assert process.returncode == -signal.SIGKILL
        kills += 1
        assert numbers_in(fresh.output).items() <= expected.items()
    repflow(*fresh.words, "--cores", 2)
    assert numbers_in(fresh.output) == expected


def test_without_room_to_write_nothing_partial_is_left(finished, fresh, repflow):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))  # less than the residuals

    words = [*fresh.words, "participant", "--participant-label", "01", "--until", "glm"]
    result = repflow(*words, status=1, preexec_fn=limit_files)
    assert "glm sub-01 task-keys failed: OSError" in result.stderr
    assert numbers_in(fresh.output) == {}
    repflow(*words)
    assert {} != numbers_in(fresh.output).items() <= numbers_in(finished.output).items()


def test_a_failed_subject_stops_the_group_but_not_the_others(fresh, repflow):
    for path in fresh.bids.glob("sub-01/func/*_bold.nii.gz"):
        image = nib.load(path)
        nib.Nifti1Image(np.zeros(image.shape), image.affine, image.header).to_filename(path)
    said = repflow(*fresh.words, "--until", "glm", status=2).stderr
    message = said[said.index("glm sub-01 task-keys failed:") :]
    assert "volume 1 is empty" in message
    assert f"Log: {fresh.output}/logs/glm/sub-01_task-keys.log" in message
    assert (fresh.output / "sub-02/glm/sub-02_task-keys_betas.nii.gz").exists()
    assert not list(fresh.output.glob("group/*")) and not (fresh.output / "report.html").exists()


def test_only_runs_on_different_subjects_share_a_folder(finished, fresh, repflow):
    def of(label):
        return [*fresh.words, "participant", "--participant-label", label, "--until", "glm"]

    first = start(of("01"))
    wait_for_a_job(first, fresh.output)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        for second in (fresh.words, of("01")):
            assert "Another repflow run is writing" in repflow(*second, status=2).stderr
        repflow(*of("02"))
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    assert first.wait() == 0
    expected = {k: v for k, v in numbers_in(finished.output).items() if "/glm/" in k}
    assert numbers_in(fresh.output) == expected


@pytest.mark.parametrize("inside", [".", "results", "sub-01/out", "derivatives"])
def test_the_input_is_never_written_into(fresh, repflow, inside):
    before = sorted(fresh.bids.rglob("*"))
    said = repflow("run", fresh.bids, fresh.bids / inside, status=2).stderr
    assert "never writes into" in said
    assert sorted(fresh.bids.rglob("*")) == before


@pytest.mark.parametrize(
    ("description", "message"),
    [({"Name": "fMRIPrep"}, "not repflow's"), ({"RepflowFormatVersion": 99}, "Upgrade repflow")],
)
def test_a_folder_of_another_tool_or_a_later_format_is_refused(
    fresh, repflow, description, message
):
    fresh.output.mkdir()
    (fresh.output / "dataset_description.json").write_text(json.dumps(description))
    assert message in repflow(*fresh.words, status=2).stderr
    assert [path.name for path in fresh.output.iterdir()] == ["dataset_description.json"]
