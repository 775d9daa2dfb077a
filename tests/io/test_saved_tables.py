"""Confounds, features, presses and models, as spreadsheets and newcomers leave them."""

import pytest

from repflow.errors import InputError
from repflow.inputs.intervals import read_intervals
from repflow.io.confounds import read_confounds
from repflow.io.models import read_features, read_sequences, read_square
from repflow.io.tables import read_matrix
from repflow.io.text import require_file
from repflow.settings.behaviour import ChunkSettings


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_text(content)
        return tmp_path / name

    return save


def test_wildcards_find_a_column_however_it_is_spelt(saved):
    path = saved("Trans X,trans_y,trans-z,other\n1,2,3,4\n")
    assert list(read_confounds(path, ["trans_?"], 1)) == ["Trans X", "trans_y", "trans-z"]


@pytest.mark.parametrize("discarded", [0, 1])
def test_a_lone_column_with_decimal_commas(saved, discarded):
    found = read_confounds(saved("pulse\n0,5\n-1,25\n3,75\n"), ["*"], 3 - discarded, discarded)
    assert list(found) == ["pulse"]
    assert found["pulse"].tolist() == [0.5, -1.25, 3.75][discarded:]


def test_features_that_differ_only_in_spelling_are_not_guessed(saved):
    upper, lower = saved("c,Force\nx,1\n", "upper.csv"), saved("c,force\nx,2\n", "lower.csv")
    with pytest.raises(InputError, match=r"upper.csv has the feature 'Force'.*'force'"):
        read_features([upper, lower], ["x"])
    both = saved("c,Force,force\nx,3,4\n")
    assert read_features([both, lower], ["x"]).tolist() == [[[3, 4]], [[0, 2]]]


@pytest.mark.parametrize(
    "typed", ["135.0", "1.35135E+11", "1,35135E+11", "5/3/2001", "05.03.01", "2001-03-05", "5-Mar"]
)
def test_presses_that_a_spreadsheet_reformatted(saved, typed):
    with pytest.raises(InputError, match=r"line 3.*a number or a date"):
        read_sequences(saved(f"condition;presses\nA;135\nB;{typed}\n"))


@pytest.mark.parametrize("typed", ["135135135135", "5-3-1", "10-11-12", "1,3", "thumb-ring"])
def test_presses_as_typed(saved, typed):
    assert read_sequences(saved(f"condition;presses\nA;{typed}\n"))[0] == {"A": typed}


@pytest.mark.parametrize("count", ["1.200", "1,200"])
def test_training_with_what_may_be_a_thousands_separator(saved, count):
    table = f"condition;presses;training\nA;135;{count}\nB;531;30"
    with pytest.raises(InputError, match=r"line 2.*thousands separator"):
        read_sequences(saved(table))
    assert read_sequences(saved(f"{table}{count[1]}5"))[1] == {"A": 1.2, "B": 30.5}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (";a;b\na;1;\nb;0,5;1\n", "line 2: the cell under 'b' is empty.*both halves"),
        ("1,0,0\n0,1,0\n0,0,1\n", "first row and the first column must hold names"),
    ],
)
def test_half_a_model_or_one_without_names(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_matrix(saved(content))


@pytest.mark.parametrize(
    ("typed", "remedy"),
    [
        ("sub-01/model.tsv", "Did you mean 'Model.csv' for 'model.tsv'"),
        ("01/Model.csv", "Did you mean 'sub-01' for '01'"),
        ("sub-02/Model.csv", "no folder .*sub-02. A config's relative paths"),
        ("sub-01\\Model.csv", "not with a backslash"),
        ("sub-{sub}/Model.csv", "{sub} is not filled in"),
        ("sub-01/other.csv", "Check the path"),
    ],
)
def test_a_wrong_path_gets_its_likely_remedy(tmp_path, typed, remedy):
    (tmp_path / "sub-01").mkdir()
    (tmp_path / "sub-01/Model.csv").write_text("G")
    with pytest.raises(InputError, match=remedy):
        require_file(tmp_path / typed)


@pytest.mark.parametrize(
    "content",
    [
        "condition,01,2,Remarks\n01,1,0.5,checked twice\n2,0.25,3,\n",
        "2,01,Condition\n0.5,1,01\n3,0.25,2\n",
        "Remarks,condition,01,2,\nrun 3 only,01,1,0.5,\n,2,0.25,3,\n",
    ],
)
def test_a_model_with_remarks_or_with_its_names_in_another_column(saved, content):
    assert read_square(saved(content), ["01", "2"]).tolist() == [[1, 0.5], [0.25, 3]]


def test_a_feature_in_words_is_not_taken_for_a_remark(saved):
    with pytest.raises(InputError, match=r"'hand' holds text.*code it as numbers"):
        read_features([saved("condition,force,hand\na,1,left\nb,2,right\n")], ["a", "b"])


def test_a_thousands_point_among_whole_milliseconds(saved):
    def intervals(*cells):
        rows = [f"1\ta\t1\t{place}\t{cell}\n" for place, cell in enumerate(cells, start=1)]
        table = saved("subject\tsequence\ttrial\tposition\tiki_ms\n" + "".join(rows))
        return read_intervals(table, ChunkSettings())

    assert len(intervals("240.125", "310.500", "290.250")) == 1
    with pytest.raises(InputError, match=r"line 3.*thousands separator"):
        intervals("240", "1.209", "290")
