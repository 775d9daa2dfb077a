"""Models from columns of the events, from features, and for each subject."""

import numpy as np
import pandas as pd
import pytest
import small_study
from scipy.spatial.distance import pdist

from repflow.analyses.rsa import analyse_rsa
from repflow.errors import InputError, InputWarning
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io.model_rdms import read_model_rdms
from repflow.patterns import Patterns
from repflow.patterns.rdms import upper
from repflow.settings import load_settings
from repflow.settings.patterns import Rsa

NAMES = small_study.CONDITIONS


@pytest.fixture
def survey(tmp_path):
    """`hand` is counterbalanced between the subjects, and `trial` differs within a condition."""
    bids, config = small_study.make_study(tmp_path)
    for path in bids.glob("sub-*/func/*events.tsv"):
        events = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
        hands = "LLRR" if "sub-01" in path.name else "LRLR"
        for column, values in (("hand", hands), ("degrees", [10, 350, 90, 180]), ("one", "aaaa")):
            events[column] = events.trial_type.map(dict(zip(NAMES, values, strict=True)))
        events.assign(trial=events.index).to_csv(path, sep="\t", index=False)

    def with_model(model):
        config.write_text(f"preprocess: {{source: none}}\nrsa: {{models: {{m: {model}}}}}")
        request = Request("bids", {"bids": bids}, config)
        study, with_model.said = survey_study(request, load_settings(config))
        return study

    return with_model


def rdm(study, subject=None):
    assert not study.problems
    models = study.found["patterns"]["rsa"]["keys"]["models"]
    return upper(read_model_rdms(models, NAMES, subject)["m"])


def test_columns_give_models(survey):
    circle = rdm(survey("{difference: degrees, period: 360}"))
    assert np.sqrt(circle).tolist() == [20, 80, 170, 100, 170, 90]
    assert rdm(survey("{difference: degrees}"))[0] == 340**2
    hands = survey("{same: hand}")
    assert rdm(hands, "01").tolist() == [0, 2, 2, 2, 2, 0]
    assert rdm(hands, "02").tolist() == [2, 0, 2, 2, 0, 2]


def test_values_that_differ_only_in_spelling_are_named(survey, tmp_path):
    survey("{same: hand}")
    assert not any("different values" in message for message in survey.said)
    for path in tmp_path.rglob("sub-02*events.tsv"):
        path.write_text(path.read_text().replace("\tL\t10\t", "\tl\t10\t"))
    survey("{same: hand}")
    assert sum("'L', 'l' in the column 'hand'" in message for message in survey.said) == 1


def test_each_subject_may_have_a_table_of_features(survey, tmp_path):
    features = 1e6 + np.random.default_rng(0).normal(size=(2, 4, 3))
    for subject, own in zip(("01", "02"), features, strict=True):
        table = pd.DataFrame(own, NAMES, list("xyz")).iloc[::-1]
        table.to_csv(tmp_path / f"{subject}.tsv", sep="\t", index_label="condition")
    study = survey('{features: "{subject}.tsv"}')
    np.testing.assert_allclose(rdm(study, "02"), pdist(features[1], "sqeuclidean"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("{same: hnad}", "hand"),
        ("{same: trial}", "needs one value of 'trial'"),
        ("{difference: hand}", "in column 'hand'"),
        ("{same: one}", "no distance above zero"),
    ],
)
def test_an_unfit_column_is_a_problem(survey, model, message):
    (problem,) = survey(model).problems
    assert message in problem and "model m" in problem


def test_a_subjects_own_model_explains_where_another_subjects_does_not():
    rng, (run, condition) = np.random.default_rng(0), np.indices((4, 10)).reshape(2, -1)
    features = dict(zip("abcdef", rng.normal(size=(6, 10, 2)), strict=True))
    subjects = {
        label: Patterns(
            (own @ rng.normal(size=(2, 80)))[condition] + rng.normal(size=(40, 80)), condition, run
        )
        for label, own in features.items()
    }
    own = {label: each @ each.T for label, each in features.items()}
    swapped = dict(zip("bcdefa", own.values(), strict=True))
    results = analyse_rsa(Rsa(methods=["correlation"]), subjects, {"own": own, "swapped": swapped})
    assert set(results.findings.query("holds == 1").model) == {"own"}
    assert (results.table.query("model == 'own'").similarity > 0.9).all()
    with pytest.warns(InputWarning, match="a and b correlate at 1.00"):
        analyse_rsa(Rsa(), subjects, {"a": own, "b": {s: G + np.eye(10) for s, G in own.items()}})
    with pytest.raises(InputError, match="no matrix for the subject b"):
        analyse_rsa(Rsa(), subjects, {"a": {"a": own["a"]}})
