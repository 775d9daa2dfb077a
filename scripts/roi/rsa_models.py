"""How well each model's RDM matches each subject's, with noise ceilings, tests and figures."""

from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.model_rdms import read_model_rdm
from repflow.io.rdms import read_rdms
from repflow.io.tables import write_table
from repflow.patterns.rdms import upper
from repflow.patterns.rsa import compare_models, model_tests
from repflow.report.patterns_rsa import draw_rsa
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import running

KEYS = {
    **ROI_COLUMN,
    "method": "The measure of similarity: correlation, cosine or whitened_cosine",
    "model": "The model; the noise ceilings are ceiling_lower and ceiling_upper",
}
COLUMNS = SUBJECT_COLUMN | KEYS | {"similarity": "Of the subject's RDM to the model's"}
AGAINST = {
    "against": "What is subtracted: zero, ceiling_lower or another model; each a Bonferroni family"
}

with running() as job:
    assert job.settings.rsa
    regions = {
        roi: rdms.select(job.given["conditions"]) for roi, rdms in read_rdms(job.input.rdms).items()
    }
    conditions = next(iter(regions.values())).conditions
    models = {
        name: read_model_rdm(path, kind, conditions) for name, kind, path in job.given["models"]
    }
    predictions = {name: upper(model) for name, model in models.items()}
    values = {
        method: {
            roi: compare_models(rdms.distances, predictions, method)
            for roi, rdms in regions.items()
        }
        for method in job.settings.rsa.methods
    }
    tests = {
        method: {roi: model_tests(v) for roi, v in by_roi.items()}
        for method, by_roi in values.items()
    }
    write_table(
        job.output.table,
        (
            dict(zip(COLUMNS, (subject, roi, method, model, value), strict=True))
            for method, by_roi in values.items()
            for roi, by_model in by_roi.items()
            for model, similarities in by_model.items()
            for subject, value in zip(regions[roi].subjects, similarities, strict=True)
        ),
        COLUMNS,
    )
    write_table(
        job.output.tests,
        (
            {"roi": roi, "method": method, "model": model, "against": against} | result.row()
            for method, by_roi in tests.items()
            for roi, results in by_roi.items()
            for (model, against), result in results.items()
        ),
        KEYS | AGAINST | TEST_COLUMNS,
    )
    draw_rsa(
        job.output.section, models, conditions, values, tests, job.output.table, job.output.tests
    )
