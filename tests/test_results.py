"""Opening a finished run, also one that the first release made."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from repflow import open_results
from repflow.errors import InputError
from repflow.patterns import crossnobis
from repflow.resources import PIPELINE

#: Tables and patterns from `repflow patterns` at format version 1, on random numbers.
FORMAT_1 = Path(__file__).with_name("format_1")


def test_the_releases_labels_stay_text_and_its_patterns_give_its_distances():
    results = open_results(str(FORMAT_1))
    assert results.subjects() == ["01", "2"] == list(results.group_patterns())
    table = results.table("rdm", task="patterns")
    assert {*table.condition_a, *table.condition_b} == {"01", "135", "7"}
    assert "per voxel" in table.attrs["descriptions"]["distance"]
    for (subject, roi), rows in table.groupby(["subject", "roi"]):
        distances = crossnobis(results.patterns(subject, roi))[np.triu_indices(3, 1)]
        np.testing.assert_allclose(distances, rows.distance, rtol=1e-12)
    assert results.patterns("sub-01", 4).Y.shape == results.patterns(2, "4").Y.shape == (9, 5)
    for name in results.tables():
        assert set(results.table(name).roi) == {"4"}, name


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda results: results.table("rdms"), "Did you mean 'rdm'"),
        (lambda results: results.table("rdm", "keys"), "`task`. Choose from: patterns"),
        (lambda results: results.patterns(1, "4"), "`subject`. Did you mean '01'"),
        (lambda results: results.patterns("01", "M1"), "`roi`. Choose from: 4"),
        (lambda results: open_results(results.folder / "group"), "holds no results"),
        (lambda results: open_results(None), "`folder` must be a path"),
    ],
)
def test_a_slip_is_named(slip, message):
    with pytest.raises(InputError, match=message):
        slip(open_results(FORMAT_1))


def test_with_two_tasks_one_must_be_named(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path / "out")
    group = tmp_path / "out/group"
    shutil.copy(group / "task-patterns_rdm.tsv", group / "task-1_rdm.tsv")
    (group / "findings.tsv").write_text("task\tp\n1\t0.5\npatterns\t0.25\n")
    results = open_results(tmp_path / "out")
    with pytest.raises(InputError, match="Several tasks"):
        results.table("rdm")
    assert results.table("rdm", task=1).subject[0] == "01"
    assert results.table("findings", task="1").p.tolist() == [0.5]


@pytest.mark.workflow
def test_the_manuals_notebook_gives_the_pipelines_table(repflow, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    page = (PIPELINE / "docs/notebook.md").read_text()
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(compile(block, "the notebook", "exec"), names)
        elif language == "yaml":
            Path("study.yaml").write_text(block)
        else:
            repflow(*shlex.split(block)[1:])
    findings = names["results"].table("findings").set_index("claim")
    assert findings.holds["model_explains"] == findings.holds["patterns_differ"] == 1
