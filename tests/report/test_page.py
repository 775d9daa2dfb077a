"""The page, from sections made here."""

import ast
import re
from pathlib import Path

import pytest
from browser import opened

from repflow.io.names import file_label
from repflow.report._bibliography import bibtex
from repflow.report.audit import Audit, JobSummary
from repflow.report.marks import bar_with_subjects
from repflow.report.page import write_page
from repflow.report.section import Section
from repflow.report.style import new_figure
from repflow.resources import PACKAGE

AWKWARD = "left/ä <b>$x_$</script>"


def section(name):
    made = Section(Path(f"figures/{name}.json"), f"Title {AWKWARD}")
    figure = new_figure(3, 2)
    axes = figure.subplots()
    bar_with_subjects(axes, 0, [1, 2, float("nan")])
    axes.set_title(AWKWARD)
    made.figure(AWKWARD, figure, f"Caption {AWKWARD}", "group/a #1.tsv")
    made.finding(f"Finding {AWKWARD}")
    made.table([{AWKWARD: 0.123456}], "Table")
    made.methods("One sentence.", ["One work."])
    made.save()
    return made.path


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(sections, subjects):
        jobs = [JobSummary("glm", "glm sub-01", 1.0, 100, [f"Warning {AWKWARD}"])]
        audit = Audit(jobs, {"glm": set()}, {"numpy": {"2"}})
        write_page(Path("report.html"), sections, audit, {}, [], True, {"keys": subjects})
        return tmp_path / "report.html"

    return write


@pytest.mark.slow
def test_users_text_stays_text_and_warnings_and_findings_lead(page_of):
    with opened(page_of([section("task-keys_a"), section("sub-01_a")], ["01"])) as page:
        text = page.inner_text("main")
        assert page.locator("b").count() == 0
        assert page.get_attribute("figcaption a", "href") == "group/a%20%231.tsv"
    places = [text.index(f"{kind} {AWKWARD}") for kind in ("Warning", "Finding", "Caption")]
    assert places == sorted(places)
    assert "These data are simulated" in text and "0.123" in text
    assert text.count("One sentence.") == 1
    assert "$x_$&lt;/script&gt;" in next(Path("figures").glob("*.svg")).read_text()


@pytest.mark.slow
def test_a_hundred_subjects_load_their_figures_only_when_opened(page_of):
    first, labels = section("sub-0_a"), [str(number) for number in range(100)]
    sections = [first.with_name(f"sub-{label}_a.json") for label in labels]
    for path in sections[1:]:
        path.write_bytes(first.read_bytes())
    report = page_of(sections, labels)
    assert report.stat().st_size < 200_000
    with opened(report) as page:
        page.click("text=sub-99")
        page.wait_for_function("[...document.images].at(-1).naturalWidth > 0")


def test_names_that_differ_get_file_labels_that_differ():
    names = ["M1", "M 1", "M.1", "../M1", "", "ä", "ö"]
    labels = [file_label(name) for name in names]
    assert len(set(labels)) == len(names) and labels[0] == "M1"
    assert not any(character in label for label in labels for character in "./ ")


def test_every_cited_work_becomes_an_article_in_bibtex():
    assert bibtex(["van Mölder FA et al. (2021). A & B. C d. Some Journal 10(2):33-35."]) == (
        "@article{van2021,\n  author = {van Mölder, F. A. and others},\n  year = {2021},\n"
        "  title = {{A \\& B. C d}},\n  journal = {Some Journal},\n  volume = {10},\n"
        "  number = {2},\n  pages = {33--35},\n}\n"
    )
    nodes = (
        n for path in PACKAGE.glob("report/*.py") for n in ast.walk(ast.parse(path.read_text()))
    )
    texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
    works = [t for t in texts if re.match(r"[\w -]+ [A-Z]+\b[^.()]*\.? \(\d{4}\)\. [A-Z]", str(t))]
    assert len(works) > 15 and not [work for work in works if "@misc" in bibtex([work])]
    assert len(set(re.findall(r"@article{(.*),", bibtex(works)))) == len(works)
