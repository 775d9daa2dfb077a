"""Fit one subject's first level."""

import numpy as np

from repflow.glm import fit_first_level, mean_effects, percent_signal_change
from repflow.inputs.design import RunInputs, read_design
from repflow.io import first_level
from repflow.io.images import read_header, read_mask, write_image
from repflow.workflow.job import running

with running() as job:
    settings, runs, output = job.settings.glm, job.given["runs"], job.output
    designs = [read_design(RunInputs(**run["design"]), settings) for run in runs]
    grid = read_header(runs[0]["bold"])
    mask = job.given["mask"] and read_mask(job.given["mask"], grid)
    brains = [read_mask(run["brain"], grid) for run in runs if run["brain"]]
    brain = np.logical_and.reduce(brains) if brains else None
    files = [(run["bold"], run["skip"]) for run in runs]
    data, dtype = first_level.read_runs(files, settings.compact_above_gb, job.progress)
    with output.residuals.open("w+b") as file:
        buffer = first_level.NpyBuffer(file, dtype)
        fit = fit_first_level(data, designs, settings.noise, settings.scaling, mask, brain, buffer)

    effects, place = mean_effects(fit), (fit.mask, grid.affine)
    write_image(output.mask, *place)
    first_level.write_masked(output.resms, [fit.resms], *place)
    first_level.write_betas(output.betas, output.table, output.noise, fit, effects, grid.affine)
    by_name = dict(zip(effects.names, effects.values, strict=True))
    first_level.write_named_maps(output.effects, output.effect_names, by_name, "regressor", *place)
    change = percent_signal_change(fit)
    first_level.write_named_maps(output.psc, output.psc_names, change, "condition", *place)
    first_level.write_diagnostics(output.design, output.regressors, output.autocorrelation, fit)
