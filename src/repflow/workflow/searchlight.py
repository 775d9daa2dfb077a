"""What the jobs of a searchlight share, on the surface and in the volume."""

from typing import cast

from repflow.analyses import searchlight
from repflow.analyses.pcm_models import Design, build_model
from repflow.io.estimates import read_estimates
from repflow.io.model_rdms import read_model_rdms
from repflow.io.named_maps import write_named
from repflow.io.surfaces import read_cortex
from repflow.pcm.models import FixedModel
from repflow.settings.pcm import Model
from repflow.workflow.job import Job


def _searchlights(job: Job) -> searchlight.Searchlights:
    files = job.input
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    cortex = read_cortex(files.white, files.pial) if hasattr(files, "white") else None
    return searchlight.searchlights(job.settings, estimates, cortex, job.threads)


def map_distances(job: Job) -> None:
    """Load, map and save the mean distance."""
    lights = _searchlights(job)
    maps = searchlight.distance_maps(job.settings, lights, job.threads, job.progress)
    write_named(job.output.maps, maps, lights.estimates.affine, MedianRadius=lights.median_radius)


def map_models(job: Job) -> None:
    """Load, map and save the models of the job's measure."""
    lights, given, settings = _searchlights(job), job.given, job.settings
    if job.wildcards.measure == "rsa":
        analyse, conditions = searchlight.rsa_maps, given["conditions"]
        models = read_model_rdms(given["models"], conditions, job.wildcards.subject)
    else:
        analyse, design = searchlight.pcm_maps, Design(**given["design"])
        built = {n: build_model(Model(**own), design, None) for n, own in given["models"]}
        models, conditions = {n: cast(FixedModel, built[n]).G for n in built}, design.conditions
    maps = analyse(settings, lights, models, conditions, job.threads, job.progress)
    affine = lights.estimates.affine
    write_named(job.output.maps, maps.fit, affine, MedianRadius=lights.median_radius)
    write_named(job.output.adds, maps.adds, affine, EqualDistances=maps.equal)
