"""Fit one subject's first level."""

from repflow.analyses.first_level import first_level
from repflow.arrays import AnyArray
from repflow.inputs.design import RunInputs, read_designs
from repflow.io import first_level as files
from repflow.io.frames import write_frame
from repflow.io.images import read_header, read_mask, write_image
from repflow.preprocess.screening import RunScreen
from repflow.workflow.job import running

with running() as job:
    settings, runs, output = job.settings.glm, job.given["runs"], job.output
    inputs = [RunInputs(**run["design"]) for run in runs]
    designs = read_designs(inputs, settings)
    grid = read_header(runs[0]["bold"], runs[0]["window"])
    mask = job.given["mask"] and read_mask(job.given["mask"], grid)
    brains = [read_mask(run["brain"], grid) for run in runs if run["brain"]]
    screen = RunScreen(has_mask=mask is not None)

    def inspect(index: int, values: AnyArray) -> None:
        run = inputs[index]
        screen.add(run.stem, values, run.discarded, run.discarded_last)

    images = [(run["bold"], run["window"]) for run in runs]
    data, dtype = files.read_runs(images, settings.compact_above_gb, job.progress, inspect)
    with output.residuals.open("w+b") as file:
        model = first_level(settings, data, designs, mask, brains, files.NpyBuffer(file, dtype))

    fit, effects = model.fit, model.effects
    place = fit.mask, grid.affine
    write_image(output.mask, *place)
    files.write_masked(output.resms, [fit.resms], *place)
    files.write_betas(output.betas, output.table, output.noise, fit, effects, grid.affine)
    by_name = dict(zip(effects.names, effects.values, strict=True))
    files.write_named_maps(output.effects, output.effect_names, by_name, "regressor", *place)
    files.write_named_maps(output.psc, output.psc_names, model.percent_change, "condition", *place)
    for name, table in model.tables.items():
        write_frame(getattr(output, name), table)
