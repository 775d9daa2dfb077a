"""The tests that the simulated study leaves at their null must fire when there is an effect."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from repflow.io.spike_results import spike_tables, write_spike_tables

from repflow.report.spikes import spike_section
from repflow.report.spikes_cells import cell_figure
from repflow.report.spikes_figures import population_figure
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.comparisons import compare_all, unit_interference, unit_stability
from repflow.spikes.data import Design, Session, Spikes, Timing, Trials
from repflow.spikes.session import Options, analyse_session

TIMING = Timing.of((0, 0.5), (0, 0.5), bin_seconds=0.05)
OPTIONS = Options(permutations=199)
DUAL = Design.of(list(permutations("abcd", 2)) * 12)
SINGLE = Design.of("abcd" * 20)


def trials(design, depth, rng):
    """Two units follow the first target, as deeply as `depth` (trials,) says; one is silent."""
    first = design.values[design.labels, int(design.is_dual)]
    tuning = np.column_stack([np.array([1, 1, -1, -1])[first], np.array([1, -1, 1, -1])[first]])
    counts = rng.poisson(10 * (1 + np.reshape(depth, (-1, 1)) * tuning))
    trial, unit = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 2)
    spikes = Spikes(trial, unit, rng.uniform(0, 0.5, len(trial)), len(first), 3)
    wrong = np.zeros((len(first), 2), dtype=bool)
    return Trials(
        list(map(str, range(len(first)))), spikes, design, np.full(len(first), 0.5), wrong
    )


def analyse(name, *kinds, threads=1):
    return analyse_session(Session(name, ["u", "v", "w"], TIMING, *kinds), OPTIONS, threads)


@pytest.mark.slow
def test_fading_tuning_and_interference_are_found_in_sessions_of_mixed_kinds(tmp_path):
    rng, fading = np.random.default_rng(0), np.repeat([0.9, 0.1], 72)
    analyses = [analyse(n, trials(DUAL, fading, rng), trials(SINGLE, 0.9, rng)) for n in "123456"]
    analyses.append(analyse("alone", trials(SINGLE, 0.1, rng)))
    found = compare_all(analyses)
    tests = {test.name: test.result for test in found}
    for name in ("stability", "single_against_dual", "single_against_dual_sessions"):
        assert tests[name].estimate > 0
        assert tests[name].p < 0.05
    assert tests["single_sessions_against_interleaved"].estimate < -0.5
    assert np.isnan(tests["partition"].p)
    assert tests["sequence_above_shuffled"].p == 1 / 201
    for by_unit in (unit_stability, unit_interference):
        assert (
            np.mean([result.estimate for a in analyses[:6] for result in by_unit(a).values()])
            > 0.05
        )
    tables = spike_tables(analyses, found, {"two": ["a-b", "b-a"]})
    assert {row["classes"] for row in tables["accuracy"] if row.get("subset")} == {2}
    spike_section(tmp_path / "spikes.json", analyses, found, tables, SpikeSettings()).save()
    write_spike_tables({name: tmp_path / f"{name}.tsv" for name in tables}, tables)
    assert len((tmp_path / "units.tsv").read_text().splitlines()) == 1 + 21
    course, cells = (
        pd.DataFrame(tables[name]).query("session == '1'") for name in ("time_course", "cells")
    )
    assert len(population_figure(analyses[0].decoding, course, cells, {}).axes) == 5
    assert len(cell_figure(analyses[0].session, 0, SpikeSettings()).axes) == 1 + 12
    first = sum(row["encodes"] == "first" for row in tables["units"])
    assert (
        f"Of 18 units, {first} pass the test for only the first"
        in (tmp_path / "spikes.json").read_text()
    )


@pytest.mark.slow
def test_a_target_that_no_unit_holds_passes_its_shuffles_no_more_than_by_chance():
    rng = np.random.default_rng(0)
    studies = [compare_all([analyse(None, trials(DUAL, 0.9, rng))]) for _ in range(40)]
    first, second = (
        np.array([t.result.p for tests in studies for t in tests if t.name == name])
        for name in ("first_above_shuffled", "second_above_shuffled")
    )
    assert first.tolist() == [1 / 201] * 40
    assert np.sum(second <= 0.05) <= 5  # of 40 at 5%, more come once in 70 times
    assert 0.35 < second.mean() < 0.7


def test_threads_change_nothing():
    recorded = trials(DUAL, 0.3, np.random.default_rng(0))
    one, two = (analyse("1", recorded, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.partition.p, two.partition.p)
    np.testing.assert_array_equal(one.decoding.sliding, two.decoding.sliding)
