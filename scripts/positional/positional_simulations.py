"""The simulations of Kalm and Norris (2017), and their figures."""

from functools import partial

import numpy as np

from repflow.io import positional as tables
from repflow.io.tables import write_table
from repflow.positional.audit import summarise
from repflow.positional.simulations import (
    BETAS,
    LAG_POSITIONS,
    SCENARIOS,
    interference,
    lag_experiment,
    measure_interference,
    measure_scenario,
    repeated,
)
from repflow.report.positional_simulations import LAG_BETA, SimulationsSection
from repflow.stats import one_sample_t
from repflow.workflow.job import running

COLUMNS = {
    "simulation": "scenario, or sweep of the interference's strength",
    "mechanism": "What makes the responses depend on position; only `tuning` is a code",
    "beta": "The strength of interference in a sweep",
    **tables.MEASURE,
    "mean": "The measure's mean over the simulations",
    "standard_error": "The standard error of that mean",
}

with running() as job:
    assert job.settings.positional and job.settings.positional.simulations
    settings, seed = job.settings.positional.simulations, job.settings.positional.seed
    simulations = {
        ("scenario", name, None): partial(measure_scenario, name, settings.noise)
        for name in SCENARIOS
    } | {
        ("sweep", kind, beta): partial(measure_interference, kind, beta, settings.noise)
        for kind, betas in BETAS.items()
        for beta in betas
    }
    results, rows = {}, []
    for done, (key, simulation) in enumerate(simulations.items(), start=1):
        results[key] = repeated(simulation, settings.repeats, seed)
        for name, values in results[key].items():
            mean = one_sample_t(values)
            cells = (*key, name, mean.estimate, mean.standard_error)
            rows.append(dict(zip(COLUMNS, cells, strict=True)))
        job.progress(done, len(simulations))
    write_table(job.output.table, rows, COLUMNS)

    rng, mechanism = np.random.default_rng(seed), interference("additive", LAG_BETA)
    lags = summarise(
        lag_experiment(mechanism, settings.noise, rng) for _ in range(settings.repeats)
    )
    positions = np.arange(1, LAG_POSITIONS + 1)
    write_table(job.output.similarity, tables.similarity_rows(positions, lags), tables.PAIR_COLUMNS)

    section = SimulationsSection(job.output.section, settings.repeats, job.output.table)
    section.add_scenarios(
        {name: results["scenario", name, None] for name in SCENARIOS}, settings.noise, seed
    )
    sweeps = {kind: [results["sweep", kind, beta] for beta in BETAS[kind]] for kind in BETAS}
    section.add_interference(sweeps, lags, job.output.similarity)
    section.add_methods(settings.noise)
    section.save()
