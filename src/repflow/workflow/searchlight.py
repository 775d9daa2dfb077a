"""The searchlight with a job's settings, on the surface or in the volume."""

from repflow.arrays import Single
from repflow.io.estimates import Estimates
from repflow.patterns.searchlight import mean_distance_maps
from repflow.surface.neighbourhoods import Neighbourhoods
from repflow.workflow.job import Job


def searchlight_maps(job: Job, estimates: Estimates, lights: Neighbourhoods) -> dict[str, Single]:
    """(centres,) mean distance in each set of conditions."""
    return mean_distance_maps(
        estimates.betas,
        estimates.noise,
        lights.voxels,
        estimates.coordinates,
        job.settings.distances.sets,
        normalisation=job.settings.patterns.normalisation,
        shrinkage=job.settings.patterns.shrinkage,
        threads=job.threads,
        progress=job.progress,
    )
