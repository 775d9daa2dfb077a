"""The group's volume maps of distance, RSA or PCM in MNI152 space, and their tests."""

from repflow.analyses.group_maps import common_grid, in_common_volume
from repflow.analyses.map_tests import distance_results, model_results
from repflow.io.frames import write_frame
from repflow.io.images import read_header
from repflow.io.named_maps import described, equal_models, write_in_mask
from repflow.io.subject_maps import in_volumes
from repflow.surface.spaces import Space
from repflow.workflow.job import running

with running() as job:
    subjects, settings, measure = job.given["subjects"], job.settings.maps, job.wildcards.measure
    grids = [read_header(subject["maps"]["fit"]) for subject in subjects]
    grid = common_grid(grids, warped=any(subject["to_mni"] for subject in subjects))
    stacks, mask = in_common_volume(in_volumes(subjects), grid)
    space, output = Space.of_mask(mask, grid.affine), job.output
    common = job.wildcards.task, job.given["caveats"], job.threads
    if measure == "crossnobis":
        found, more = distance_results(settings, stacks["fit"], space, *common), {}
    else:
        equal = equal_models(subject["maps"]["adds"] for subject in subjects)
        found = model_results(
            settings, measure, stacks["fit"], stacks["adds"], space, equal, *common
        )
        more = {"adds": found.adds, "explains": found.explains, "leads": found.leads}
    # Only models have those, so the rule cannot declare them.
    files = {described(output.p_fwe, desc): maps for desc, maps in more.items()}
    for path, maps in ({output.means: found.means, output.p_fwe: found.p_fwe} | files).items():
        write_in_mask(path, maps, mask, grid.affine, Subjects=[own["label"] for own in subjects])
    write_frame(output.clusters, found.clusters)
    write_frame(output.findings, found.findings)
