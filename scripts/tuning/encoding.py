"""Encoding models in every ROI, with their tests and figures."""

from repflow.errors import listed, warn
from repflow.inputs.tuning import design_of
from repflow.io.tables import write_table
from repflow.io.tuning import KEYS, contrast_columns, fit_files, write_encoding
from repflow.report.tuning_encoding import EncodingSection
from repflow.tuning.group import model_tests, rows_of
from repflow.workflow.job import running

GAINS = KEYS | {
    "model": "The linear-nonlinear model",
    "size": "The number of elements",
    "gain": "The factor on the sum of the elements' patterns, averaged over runs",
}

with running() as job:
    settings, given, output = job.settings.encoding, job.given, job.output
    assert settings
    design = design_of(settings, given["conditions"], given["tables"])
    files = dict(zip(given["subjects"], job.input.patterns, strict=True))
    fits = fit_files(files, design, settings.prior, job.progress)
    scores = write_encoding(output.table, fits, design, settings.prior).known()
    gains = [
        dict(zip(GAINS, (*key, model, str(size), gain), strict=True))
        for key, fit in fits.items()
        for model, by_size in (fit.gains if fit else {}).items()
        for size, gain in by_size.items()
    ]
    write_table(output.gains, gains, GAINS)
    tests = model_tests(scores, settings.reference_roi)
    columns = contrast_columns("model", "The model whose r_norm is tested")
    write_table(output.tests, rows_of(tests, "model"), columns)

    if unfitted := [f"{roi} of sub-{s}" for (s, roi), fit in fits.items() if not fit]:
        warn(
            f"No encoding model was fitted in {listed(unfitted)}. That takes two runs with the "
            "conditions, and for prior: others, another subject with the ROI."
        )
    if flat := [f"{roi} of sub-{s}" for (s, roi), fit in fits.items() if fit and not fit.has_scale]:
        warn(
            f"The ceiling predicts no better than the null model in {listed(flat)}. There r_norm "
            "is n/a, and the tests of encoding models leave the subject out."
        )

    section = EncodingSection(output.section, design, scores, tests, settings)
    section.add_fits(output.table, output.tests)
    section.add_gains(gains, output.gains)
    section.save()
