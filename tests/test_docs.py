"""The manual's configs, commands, examples and links."""

import csv
import re
import shlex

import pytest

from repflow.cli import build_parser
from repflow.resources import PIPELINE
from repflow.settings import load_settings

PAGES = [PIPELINE / "README.md", *sorted(PIPELINE.glob("docs/*.md"))]
# Its examples are of rules and scripts, with names that stand for the reader's own.
MANUAL = [page for page in PAGES if page.name != "development.md"]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(text):
    lines = text.replace("\\\n", " ").splitlines()
    words = [shlex.split(line, comments=True) for line in lines if line.startswith("repflow ")]
    return [line[1 : line.index(">")] if ">" in line else line[1:] for line in words]


def each_block(language):
    return [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in MANUAL
        for number, block in enumerate(blocks(page, language))
    ]


@pytest.mark.parametrize("block", each_block("yaml"))
def test_configs_are_valid_and_set_something(block, tmp_path):
    (tmp_path / "study.yaml").write_text(block)
    assert load_settings(tmp_path / "study.yaml").model_fields_set


@pytest.mark.parametrize("block", each_block("sh"))
def test_commands_are_understood(block):
    targets = re.findall(r"^make (\w+)", block, re.MULTILINE)
    assert all(f"\n{target}:" in (PIPELINE / "Makefile").read_text() for target in targets)
    assert all(build_parser().parse_args(words).command for words in commands(block))


@pytest.mark.parametrize("block", each_block("python"))
def test_examples_run(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(block, "the example", "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()


@pytest.mark.workflow
def test_the_first_model_comparison(reference, repflow, tmp_path):
    page = PIPELINE / "docs/your-data.md"
    files = re.findall(r"^`([\w.]+)`[^\n]*:\n\n```\w+\n(.*?)^```", page.read_text(), re.M | re.S)
    for name, content in files:
        (tmp_path / name).write_text(content)
    (tmp_path / "haxby").symlink_to(reference / "data/haxby")
    for words in commands(blocks(page, "sh")[1]):
        repflow(*words, cwd=tmp_path)
    with (tmp_path / "haxby-results/group/task-objectviewing_pcm.tsv").open() as table:
        evidence = {r["model"]: float(r["log_bf"]) for r in csv.DictReader(table, delimiter="\t")}
    assert evidence.keys() == {"zero", "animacy", "distinct", "both"}
    assert evidence["both"] >= max(evidence["animacy"], evidence["distinct"]) > 0
    assert "FAST" in (tmp_path / "haxby-results/report.html").read_text()
