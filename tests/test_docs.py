"""The manual's configs, examples and links."""

import re

import pytest
from manual import MANUAL, PAGES, blocks

from repflow.resources import PIPELINE
from repflow.settings import load_settings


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


def test_make_has_the_targets_that_the_manual_names():
    text = "".join(page.read_text() for page in PAGES)
    targets = set(re.findall(r"(?:`|^(?=make \w+ +#))make (\w+)", text, re.MULTILINE))
    assert {"demo", "test"} <= targets
    assert all(f"\n{target}:" in (PIPELINE / "Makefile").read_text() for target in targets)


# The notebook's cells build on each other; test_results.py runs them.
@pytest.mark.parametrize("block", [b for b in each_block("python") if "notebook" not in b.id])
def test_examples_run(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(block, "the example", "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_the_index_lists_the_page(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
    index = PIPELINE / "docs/index.md"
    assert page in (PAGES[0], index) or f"({page.name})" in index.read_text()
