import numpy as np
import pandas as pd
import pytest

from repflow.analyses.chunks import detect_chunks
from repflow.analyses.learning import group_chunks
from repflow.errors import InputError, InputWarning
from repflow.inputs.intervals import read_intervals
from repflow.report.chunks import draw_chunks
from repflow.settings.behaviour import ChunkSettings

HEADER = "subject,sequence,trial,position,iki_ms,session,correct\n"


def read(tmp_path, rows, header=HEADER, **settings):
    path = tmp_path / "intervals.csv"
    path.write_text(header + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return read_intervals(path, ChunkSettings(**settings))


def trial(number, session="1", correct=1, lengths=(200, 210, 400), sequence="01"):
    return [["NA", sequence, number, p, ms, session, correct] for p, ms in enumerate(lengths, 1)]


def test_trials_go_by_session_and_number_whatever_the_order_of_rows(tmp_path):
    rows = trial(10, "day10") + trial(2, "day10") + trial(2, "day2", 0, (200,) * 5)
    rows += trial(1, "day2", lengths=(200, "n/a"))
    (practice,) = read(tmp_path, rows)
    assert (practice.subject, practice.sequence, practice.positions) == ("NA", "01", [1, 2, 3])
    assert practice.sessions == ["day2", "day2", "day10", "day10"]
    assert practice.trials == [1, 2, 2, 10]
    assert practice.correct.tolist() == [True, False, True, True]
    np.testing.assert_array_equal(practice.intervals[0], [200, np.nan, np.nan])
    (named,) = read(tmp_path, trial(1, "pre") + trial(1, "post"))
    assert named.sessions == ["pre", "post"]


def test_negative_intervals_count_as_missing(tmp_path):
    with pytest.warns(InputWarning, match="1 negative"):
        (practice,) = read(tmp_path, trial(1) + trial(2, lengths=(200, -5, 200)))
    assert np.isnan(practice.intervals).sum() == 1


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        (trial(1) * 2, {}, "line 5 repeats .* line 2"),
        (trial(1, lengths=(0.2, 0.2, 0.4)), {}, "looks like seconds"),
        (trial(1, lengths=(200, 300)), {}, "no correct trial with 3 or more"),
        (trial(1, correct=0), {}, "no correct trial"),
        (trial(1, correct=2), {}, "neither 1 nor 0"),
        (trial(1), {"sequences": ["1"]}, "no sequence '1'.*'01'"),
        (trial(1), {"interval_column": "ipi"}, "chunks.interval_column"),
        ([], {}, "no correct trial"),
    ],
)
def test_bad_tables_are_refused(tmp_path, rows, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows, **settings)


@pytest.mark.slow
def test_real_instructed_chunks_are_found(reference, tmp_path):
    folder = reference / "data/iki_instructed_chunks"
    trials, rows = (pd.read_csv(folder / f"{n}.tsv.gz", sep="\t") for n in ("trials", "intervals"))
    rows = rows.merge(trials)
    rows.to_csv(tmp_path / "joined.tsv", sep="\t", index=False, na_rep="n/a")
    columns = {
        "interval_column": "iki_onset_ms",
        "error_column": "n_errors",
        "session_column": "day",
    }
    settings = ChunkSettings(**columns, optimisations=20, shuffles=20)
    tables = detect_chunks(read_intervals(tmp_path / "joined.tsv", settings), settings)
    tables |= group_chunks(tables["networks"], tables["trials"], settings)
    chunks, used, networks, tests = map(tables.get, ("chunks", "trials", "networks", "tests"))
    assert list(chunks)[:5] == ["subject", "sequence", "trial", "position", "chunk"]
    assert list(networks)[:4] == ["subject", "sequence", "q", "chunks_per_trial"]
    assert (len(used), used.status.isin(["used", "outlier"]).sum()) == (7512, 4005)
    assert networks.query("sequence == '1'").q.mean() == pytest.approx(0.5645, abs=0.002)
    assert tests.set_index("name").p["q_against_null"] < 0.001
    at_border = (
        chunks.merge(rows.astype({"subject": str, "sequence": str}))
        .groupby("boundary")
        .border.mean()
    )
    assert at_border[1] > at_border[0] + 0.1
    held = tables["findings"].query("holds == 1").claim
    assert {"modular", "pauses_between_chunks", "speed_changes"} <= set(held)
    draw_chunks(tmp_path / "chunks.json", tables, settings).save()
    assert "shuffled" in (tmp_path / "chunks.json").read_text()


@pytest.mark.workflow
def test_one_subject_with_one_trial_and_awkward_names(repflow, tmp_path):
    rows = [f"left/ä <b>\t$x$\t1\t{position}\t200" for position in (1, 2, 3)]
    (tmp_path / "t.tsv").write_text(
        "\n".join(["subject\tsequence\ttrial\tposition\tiki_ms", *rows])
    )
    result = repflow("chunks", tmp_path / "t.tsv", tmp_path / "out", "--cores", 1)
    assert "left/ä <b>\t$x$\t1\t3\t1" in (tmp_path / "out/group/chunks.tsv").read_text()
    assert "RuntimeWarning" not in result.stderr
