"""On a real Slurm without accounting, which `.ci/run` starts on this machine."""

import os
import subprocess

import nibabel as nib
import numpy as np
import pytest
from manual import commands
from small_study import add_subject, numbers_in

pytestmark = [
    pytest.mark.workflow,
    pytest.mark.skipif(
        not (os.environ.get("REPFLOW_TEST_SLURM") or os.environ.get("CI")),
        reason="needs the Slurm of tests/local-slurm: see .ci/run",
    ),
]
(TYPED,) = commands("docs/workflow.md")
OURS = {"PARTITION": "local", "ACCOUNT": "0123"}
ON_SLURM = [OURS.get(word, word) for word in TYPED[TYPED.index("--profile") :]] + ["--"]
ON_SLURM += ["--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1]


def submitted():
    """Every job so far: its partition, account, memory and comment."""
    query = ["squeue", "--noheader", "--states=all", "--sort=i", "--format=%P %a %m %k"]
    lines = subprocess.run(query, capture_output=True, text=True, check=True).stdout.splitlines()
    return [line.split() for line in lines]


def test_the_cluster_gives_the_local_results(finished, fresh, repflow):
    earlier = len(submitted())
    homeless = os.environ | {"HOME": "/dev/null/home"}
    said = repflow(*fresh.words, *ON_SLURM, env=homeless).stderr
    assert numbers_in(fresh.output) == numbers_in(finished.output)
    jobs = submitted()[earlier:]
    assert {(partition, account) for partition, account, *_ in jobs} == {("local", "0123")}
    assert 0 < len(jobs) <= said.count("\n[") / 2, "short jobs go together"


def test_a_job_that_fails_is_retried_with_more_memory_and_reported(fresh, repflow):
    add_subject(fresh.bids, "03")
    for path in fresh.bids.glob("sub-03/func/*_bold.nii.gz"):
        image = nib.load(path)
        nib.Nifti1Image(np.zeros(image.shape), image.affine, image.header).to_filename(path)
    earlier = len(submitted())
    chosen = ["participant", "--participant-label", "03", "--until", "glm"]
    said = repflow(*fresh.words, *chosen, *ON_SLURM, "--retries", 1, status=2).stderr
    assert "glm sub-03 task-keys failed: Run 1: volume 1 is empty" in said
    assert said.count("failed:") == 1
    assert "logs/glm/sub-03_task-keys.log" in said
    first, second = (int(memory.rstrip("M")) for _, _, memory, _ in submitted()[earlier:])
    assert second == pytest.approx(2 * first, abs=2)
