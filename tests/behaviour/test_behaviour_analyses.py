"""The tables and findings of behaviour and chunks, from direct calls."""

from itertools import product

import null_studies as null
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from repflow.analyses.behaviour import force_traces, probe_rates
from repflow.behaviour.chunks import chunk_practices, find_chunks
from repflow.behaviour.forces import Recording
from repflow.behaviour.group import binned_times, summarise_chunks
from repflow.behaviour.practice import Practice
from repflow.behaviour.presses import Presses
from repflow.errors import InputError, InputWarning
from repflow.inputs.trials import keys_named, read_probes
from repflow.io.frames import read_frame
from repflow.report.behaviour import draw_behaviour
from repflow.settings.behaviour import BehaviourSettings, ForceTrace, Probes


def test_arbuckles_probes_give_the_printed_rates(reference, tmp_path):
    trials = pd.read_csv(reference / "data/arbuckle2022/trials.tsv", sep="\t")
    settings, runs = Probes(target_column="mismatch", response_column="pressed"), []
    for (subject, _), own in trials.groupby(["subject", "session"]):
        own.assign(onset=own.trial, duration=4).to_csv(tmp_path / "e.tsv", sep="\t", index=False)
        runs.append((str(subject), "touch", read_probes(tmp_path / "e.tsv", settings)))
    rates = probe_rates(runs)
    section = draw_behaviour(tmp_path / "b.json", {"probes": rates}, None)
    section.save()
    # The paper prints 1.29 for false alarms, which its own trials do not give.
    printed = "errors 1.77 ± 0.40%, misses 13.03 ± 5.09%, false alarms 1.20 ± 0.2"
    assert printed in section.path.read_text(encoding="utf-8").replace("\\u00b1", "±")
    assert (rates.response_rate.mean(), rates.response_rate.sem()) == pytest.approx(
        (5.35, 0.2), abs=0.005
    )


def test_the_force_trace_is_of_the_keys_that_each_event_names():
    times, onsets = np.arange(0, 30, 0.005), np.array([2.0012, 10.5, 20, 29])
    keys = np.array([keys_named(name, list("123")) for name in ("13", "2", "123", "1")])
    assert keys_named("14", list("123")) == [False] * 3

    def waves(lags):
        return 2.67 * np.abs(np.sin(np.pi * lags / 2)) * (abs(lags - 2) < 2)

    forces = waves(times[:, None] - onsets) @ keys
    runs = [("01", "touch", Recording(times, forces, np.array([21.0]), onsets, keys))]
    with pytest.warns(InputWarning, match="2 event"):
        tables = force_traces(runs, ForceTrace(window=(-0.5, 5)))
    trace = tables["force_trace"]
    np.testing.assert_allclose(trace.force, waves(trace.time), atol=0.01)
    assert tables["force_peaks"].iloc[0, 2:].tolist() == pytest.approx([2, 2.67], abs=1e-4)
    with pytest.raises(InputError, match="all events"):
        force_traces(runs, ForceTrace(window=(0, 500)))


def test_a_slower_set_is_found_and_named():
    findings = null.behaviour_study(np.random.default_rng(0), slower=0.3)["findings"]
    held = findings[findings.holds == 1]
    assert held.claim.tolist() == ["time_differs", "rate_differs"]
    assert "s higher in set rare than in set usual" in held.text.iloc[0]


@pytest.mark.slow
def test_nothing_is_claimed_of_noise_more_often_than_chance_allows():
    rng = np.random.default_rng(1)
    studies = [null.behaviour_study(rng) for _ in range(20)]
    studies += [null.chunk_study(rng, rng.lognormal(5.5, 0.3, (6, 10, 9))) for _ in range(20)]
    counts = null.passes(study["findings"] for study in studies)
    assert len(counts) == 9
    assert not [claim for claim, each in counts.items() if null.too_many(*each)]


def paused(rng, subjects):
    intervals = rng.normal(200, 15, (subjects, 20, 9))
    intervals[..., [3, 6]] += 300
    return intervals


def test_one_subject_is_tested_by_its_own_shuffles():
    rng = np.random.default_rng(0)
    for shuffles, verdict in ((39, [1]), (9, [])):
        settings = null.CHUNKS.model_copy(update={"shuffles": shuffles})
        findings = null.chunk_study(rng, paused(rng, 1), settings)["findings"]
        assert findings.holds.dropna().tolist() == verdict
        assert findings.caveats[0] == "one_subject"
        assert "at least 2 subjects" in findings.text[1]


def test_a_chunks_first_interval_is_the_one_after_a_change():
    intervals = np.tile([500.0, 500, 500, 200, 200, 200, 100, 100, 100], (5, 1))
    found = find_chunks(intervals, optimisations=1, shuffles=0)
    assert (np.diff(found.labels) != 0).tolist() == [[0, 0, 1, 0, 0, 1, 0, 0]] * 5
    assert (found.real.start[0], found.real.rest[0]) == (150, 2100 / 7)


def test_the_papers_own_tests_are_scipys():
    rng = np.random.default_rng(0)
    tables = null.chunk_study(rng, paused(rng, 22))
    tests, subjects = tables["tests"].set_index("name"), tables["subjects"]
    ours = tests.loc["q_against_null_unpaired"]
    assert ours.df == 42  # as printed, for 22 subjects
    assert ours.statistic == pytest.approx(stats.ttest_ind(subjects.q, subjects.null_q).statistic)
    used = tables["trials"].dropna(subset="chunk_magnitude").groupby("subject")
    each = [tuple(stats.pearsonr(own.chunk_magnitude, own.movement_time)) for _, own in used]
    ours = tests.loc["magnitude_with_movement_time_pooled"]
    assert (ours.estimate, ours.p) == pytest.approx(np.mean(each, axis=0))


def test_movement_times_fall_into_equal_bins_of_each_session():
    trials = pd.DataFrame(product("a", "12", range(40)), columns=["subject", "session", "trial"])
    trials["sequence"] = np.where(trials.trial % 2, "odd", "even")
    trials["movement_time"] = 100.0 * trials.session.astype(int) + trials.trial
    bins = binned_times(trials.sort_values("sequence")).query("session == '2'")
    pooled, odd = bins[bins.sequence.isna()], bins[bins.sequence == "odd"]
    assert pooled.movement_time.tolist() == list(201.5 + 4 * np.arange(10))
    assert odd.movement_time.tolist() == list(202 + 4 * np.arange(10))
    assert (set(pooled.trials), set(odd.trials)) == ({4}, {2})


@pytest.mark.slow
def test_the_released_functions_still_write_and_draw(tmp_path):
    from repflow.io.chunks import write_chunks

    from repflow.behaviour.performance import SetTest
    from repflow.report.behaviour import behaviour_section, force_figure
    from repflow.report.chunks import chunk_section
    from repflow.stats import paired_t

    rng = np.random.default_rng(0)
    order = [None] * 20, list(range(20)), np.ones(20, dtype=bool), list(range(9))
    practices = [
        Practice(s, "01", *order, own) for s, own in zip("ab", paused(rng, 2), strict=True)
    ]
    paths = [tmp_path / f"{name}.tsv" for name in ("chunks", "trials", "networks")]
    write_chunks(*paths, chunk_practices(practices, optimisations=2, shuffles=2))
    chunks, trials, networks = map(read_frame, paths)
    group = summarise_chunks(networks, trials)
    chunk_section(tmp_path / "c.json", group, networks, trials, chunks, null.CHUNKS).save()
    assert f"modularity is {networks.q.mean():.3f}" in (tmp_path / "c.json").read_text()
    tables = null.behaviour_study(rng)
    tests = [SetTest("keys", "movement_time", "x", "y", paired_t([2, 4, 6], [1, 2, 3]))]
    given = tables["table"], tables["subjects"], tests, BehaviourSettings()
    behaviour_section(tmp_path / "b.json", *given).save()
    assert "t(2) = 3.46" in (tmp_path / "b.json").read_text()
    presses = Presses(np.array([1.0]), np.array([1.2]), np.array(["1"]))
    figure = force_figure(np.arange(0, 3, 0.1), np.ones((30, 1)), {"1": 3}, presses)
    assert [line.get_xdata().tolist() for line in figure.axes[0].lines[2:]] == [[1.0], [1.2]]
