"""Every command of the manual, run as it is typed there."""

import re

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from glm import test_import_spm as spm
from manual import MANUAL, blocks, commands

from repflow.resources import PIPELINE

pytestmark = pytest.mark.workflow


@pytest.fixture
def follow(repflow, tmp_path):
    """Run a page's commands in `tmp_path`, and return what they print."""

    def run(page):
        printed = ""
        for words in commands(page):
            end = words.index(">") if ">" in words else len(words)
            output = repflow(*words[:end], cwd=tmp_path).stdout
            for name in words[end + 1 :]:
                (tmp_path / name).write_text(output)
            printed += output
        return printed

    return run


def table(path):
    return pd.read_csv(path, sep="\t")


def test_no_command_goes_untried():
    here = {"your-data", "glm", "chunks", "power", "spikes"}
    elsewhere = {"workflow", "simulate", "notebook"}  # in the tests of those names, and of results
    assert {page.stem for page in MANUAL if commands(page)} == here | elsewhere | {"README"}
    assert commands("README.md") == commands("docs/your-data.md")[:3]
    for page in MANUAL:
        assert not re.search(r"^ +repflow \w", page.read_text(), re.MULTILINE), page


def test_your_own_data_and_the_first_model_comparison(reference, follow, tmp_path):
    text = (PIPELINE / "docs/your-data.md").read_text()
    for name, content in re.findall(r"^`([\w.]+)`[^\n]*:\n\n```\w+\n(.*?)^```", text, re.M | re.S):
        (tmp_path / name).write_text(content)
    for name in ("BIDS", "haxby"):
        (tmp_path / name).symlink_to(reference / "data/haxby")
    follow("docs/your-data.md")
    assert table(tmp_path / "OUT/group/task-objectviewing_rdm.tsv").distance.mean() > 0
    fits = table(tmp_path / "haxby-results/group/task-objectviewing_pcm.tsv")
    evidence = dict(zip(fits.model, fits.log_bf, strict=True))
    assert evidence.keys() == {"zero", "animacy", "distinct", "both"}
    assert evidence["both"] >= max(evidence["animacy"], evidence["distinct"]) > 0
    assert "FAST" in (tmp_path / "haxby-results/report.html").read_text()


def test_bringing_in_an_spm_first_level(follow, tmp_path):
    (folder := tmp_path / "glm/sub-01").mkdir(parents=True)
    spm.first_level(folder, name=[spm.NAMES[0], "Sn(1) error*bf(1)", *spm.NAMES[2:]])
    for name, region in {"m1": spm.ROI, "s1": ~spm.ROI}.items():
        nib.Nifti1Image(region.astype(np.uint8), spm.AFFINE).to_filename(tmp_path / f"{name}.nii")
    (tmp_path / "study.yaml").write_text("pcm: {models: {free: {free: true}}}")
    follow("docs/glm.md")
    distances = table(tmp_path / "OUT/group/task-patterns_rdm.tsv")
    assert distances.roi.tolist() == ["M1", "S1"]
    assert {*distances.condition_a, *distances.condition_b} == {"A", "01 ä"}


def test_chunks(follow, tmp_path):
    trial, position = np.indices((12, 7)).reshape(2, -1) + 1
    intervals = np.where(position == 4, 700, 200) + np.random.default_rng(0).integers(0, 20, 84)
    columns = {"subject": 1, "sequence": "a", "trial": trial, "position": position}
    pd.DataFrame(columns | {"iki_ms": intervals}).to_csv(tmp_path / "intervals.tsv", sep="\t")
    follow("docs/chunks.md")
    chunks = table(tmp_path / "OUT/group/chunks.tsv").pivot(
        index="trial", columns="position", values="chunk"
    )
    assert (chunks[1] == chunks[2]).all() and (chunks[2] != chunks[6]).all()


def test_power_answers_as_the_page_says(follow, tmp_path):
    page = PIPELINE / "docs/power.md"
    (tmp_path / "plan.yaml").write_text(blocks(page, "yaml")[0])
    (quoted,) = re.findall(r"the answer begins:\n\n(.*?)\n\n", page.read_text(), re.DOTALL)
    assert " ".join(quoted.split()) in " ".join(follow(page).split())


def test_spikes(follow, tmp_path):
    follow("docs/spikes.md")
    trials = table(tmp_path / "OUT/group/spike_decoding.tsv")
    assert (trials.true == trials.decoded).mean() > 3 / trials.true.nunique()
