"""What the workflow itself costs as subjects are added: planning, and one cluster job's start.

Every figure is the CPU time of a whole command. The peer is Snakemake on a one-rule workflow.
"""

import os
import sys
import tempfile
from pathlib import Path

import nibabel as nib
import numpy as np
from bids import BIDSLayout
from timing import command_seconds, cpu_seconds

from repflow.inputs.survey import Request
from repflow.io.bids import Dataset
from repflow.resources import PIPELINE
from repflow.workflow.plan import make_plan
from repflow.workflow.study import PLAN_VARIABLE

BIN = Path(sys.executable).parent
RUNS = 10


def write_dataset(bids: Path, subjects: int) -> None:
    # Constant, since runs with the same noise would be refused as copies.
    run = nib.Nifti1Image(np.full((12, 12, 12, 40), 1000, "i2"), np.diag([3, 3, 3, 1]))
    events = "onset\tduration\ttrial_type\n" + "".join(f"{4 * k}\t2\t{k % 4}\n" for k in range(8))
    bids.mkdir()
    (bids / "task-keys_bold.json").write_text('{"RepetitionTime": 1}')
    run.to_filename(bids.parent / "run.nii.gz")
    run.slicer[..., 0].to_filename(bids.parent / "t1w.nii.gz")
    for subject in (f"sub-{number}" for number in range(1, subjects + 1)):
        for folder in ("anat", "func"):
            (bids / subject / folder).mkdir(parents=True)
        (bids / subject / f"anat/{subject}_T1w.nii.gz").hardlink_to(bids.parent / "t1w.nii.gz")
        for number in range(1, RUNS + 1):
            stem = bids / subject / f"func/{subject}_task-keys_run-{number}"
            Path(f"{stem}_bold.nii.gz").hardlink_to(bids.parent / "run.nii.gz")
            Path(f"{stem}_events.tsv").write_text(events)


def job_start(bids: Path, output: Path) -> float:
    """Snakemake as a node runs it, up to where the job's script would begin."""
    plan = make_plan(Request("bids", {"bids": bids}), output)
    return command_seconds(
        *(BIN / "snakemake", "--snakefile", PIPELINE / "Snakefile", "--directory", output),
        *("--target-jobs", "reference:subject=1", "--allowed-rules", "reference"),
        *("--mode", "remote", "--cores", 1, "--force", "--nolock", "--dry-run"),
        repeats=3,
        env=os.environ | {PLAN_VARIABLE: plan},
    )


def indexing(bids: Path) -> str:
    """Finding every run with its metadata and events, beside building pybids' index alone."""

    def listing() -> None:
        dataset = Dataset(bids)
        for subject in dataset.subjects():
            for file in dataset.files(subject, "func", "bold"):
                dataset.metadata(file)
                dataset.partner(file, "events", ".tsv")

    ours, peer = (cpu_seconds(f, 1)[0] for f in (listing, lambda: BIDSLayout(bids, validate=False)))
    return f"listing: {ours:.2f} s; pybids: {peer:.1f} s, {peer / ours:.0f} times as long"


def main() -> None:
    print(f"repflow --help: {command_seconds(BIN / 'repflow', '--help', repeats=5):.2f} s")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "Snakefile").write_text("rule a:\n    output: 'a'\n    shell: 'touch a'\n")
        peer = command_seconds(BIN / "snakemake", "--dry-run", repeats=3, cwd=folder)
        print(f"Snakemake, one rule: {peer:.1f} s")
        print("subjects  first dry run  indexed dry run  a job's start  over Snakemake's")
        for subjects in (5, 50, 500):
            bids, output = folder / f"bids{subjects}", folder / f"out{subjects}"
            write_dataset(bids, subjects)
            first, again = (
                command_seconds(BIN / "repflow", "run", bids, output, "-n") for _ in range(2)
            )
            start = job_start(bids, output)
            print(
                f"{subjects:8} {first:12.1f} s {again:14.1f} s {start:12.1f} s {start / peer:.2f}x"
            )
        print(f"500 subjects, {indexing(bids)}")


if __name__ == "__main__":
    main()
