"""FreeSurfer's reconstruction of a subject, and its surfaces as GIFTI."""

from pathlib import Path

from repflow.io.bids import BidsFile
from repflow.io.reconstructions import freesurfer_surfaces, run_recon_all
from repflow.io.surfaces import read_mesh, write_mesh
from repflow.workflow.job import running

with running() as job:
    # Not staged: hours of work should outlive a time limit, and FreeSurfer's tools expect it whole.
    folder = Path("sourcedata/freesurfer").absolute() / f"sub-{job.wildcards.subject}"
    run_recon_all(job.given["t1w"], folder, job.threads)
    made = freesurfer_surfaces(folder)
    for output in map(BidsFile.parse, job.output.surfaces):
        hemi, name = output.entities["hemi"], output.suffix
        write_mesh(output.path, read_mesh(made[hemi][name], world=name != "sphere"), hemi)
