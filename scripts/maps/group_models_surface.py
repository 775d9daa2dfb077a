"""The group's maps of RSA or PCM models on the common mesh, and their tests."""

from repflow.analyses.group_maps import common_cortex, joined, on_common_mesh
from repflow.analyses.map_tests import model_results
from repflow.io.frames import write_frame
from repflow.io.named_maps import equal_models, write_hemispheres
from repflow.io.subject_maps import on_surfaces
from repflow.workflow.job import running

with running() as job:
    subjects, hemispheres = job.given["subjects"], job.given["hemispheres"]
    stacks = on_common_mesh(on_surfaces(subjects), hemispheres)
    found = model_results(
        job.settings.maps,
        job.wildcards.measure,
        joined(stacks.pop("fit")),
        joined(stacks.pop("adds")),
        common_cortex(hemispheres),
        equal_models(path for subject in subjects for path in subject["maps"]["adds"].values()),
        job.wildcards.task,
        job.given["caveats"],
        job.threads,
    )
    labels = [subject["label"] for subject in subjects]
    for name in ("means", "p_fwe", "adds", "explains", "leads"):
        write_hemispheres(getattr(job.output, name), getattr(found, name), Subjects=labels)
    write_frame(job.output.clusters, found.clusters)
    write_frame(job.output.findings, found.findings)
