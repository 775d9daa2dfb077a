"""The group's tests of the positional measures, each ROI's verdict, and their section."""

from repflow.io import positional as tables
from repflow.io.tables import join_tables, write_table
from repflow.positional.verdict import EXPLANATIONS, VERDICTS, compare_with_baselines, judge
from repflow.report.positional import AuditSection
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import running

ROI = {"roi": tables.KEYS["roi"]}
AGAINST = {"against": "chance, or timing. The ROIs form a Bonferroni family"}
VERDICT = {"verdict": "; ".join(f"{kind}: {meaning}" for kind, meaning in VERDICTS.items())}
RULED_OUT = {
    f"{name}_ruled_out": f"Whether the signal is more than what comes from {meaning}"
    for name, meaning in EXPLANATIONS.items()
}

with running() as job:
    settings, output = job.settings.positional, job.output
    assert settings
    join_tables(job.input.measures, output.measures, tables.MEASURE_COLUMNS)
    join_tables(job.input.similarity, output.similarity, tables.SIMILARITY_COLUMNS)
    regions = tables.read_measures(output.measures)
    tests = compare_with_baselines(regions)
    verdicts = {roi: judge(results, settings.alpha) for roi, results in tests.items()}
    write_table(
        output.tests,
        (
            {"roi": roi, "measure": name, "against": baseline} | result.row()
            for roi, results in tests.items()
            for (name, baseline), result in results.items()
        ),
        ROI | tables.MEASURE | AGAINST | TEST_COLUMNS,
    )
    write_table(
        output.verdicts,
        (
            {"roi": roi, "verdict": verdict.kind}
            | {f"{name}_ruled_out": is_so for name, is_so in verdict.ruled_out.items()}
            for roi, verdict in verdicts.items()
        ),
        ROI | VERDICT | RULED_OUT,
    )

    section = AuditSection(output.section, regions, tests, settings.alpha, settings.latency_sd)
    section.add_verdicts(verdicts, job.settings.glm.ignore, output.verdicts)
    section.add_measures(output.measures, output.tests)
    observed, timing = (
        tables.read_lag_curves(output.similarity, c) for c in ("similarity", "timing")
    )
    section.add_lags(observed, timing, output.similarity)
    section.add_methods(settings.timing_repeats)
    section.save()
