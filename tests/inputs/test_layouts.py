"""`repflow check` and `init` on ten real dataset skeletons, against pybids' answers."""

import gzip
import json

import pytest

from repflow.cli import main
from repflow.settings import load_settings

DATASETS = [
    "ds001",
    "ds105",
    "ds006",
    "ds114",
    "ds000117",
    "7t_trt",
    "ds210",
    "synthetic",
    "volume_timing",
    "ds000001-fmriprep",
]


def check(capsys, *words):
    status = main(["check", *map(str, words), "--json"])
    found = json.loads(capsys.readouterr().out)
    assert status == (2 if found["problems"] else 0)
    return found


@pytest.mark.parametrize("name", DATASETS)
def test_every_bold_file_is_read_as_pybids_reads_it(reference, layouts, capsys, name):
    with gzip.open(reference / "data/bids_layouts/expected.json.gz") as file:
        expected = {record["bold"]: record for record in json.load(file)[name]}
    found = check(capsys, layouts / name)
    assert sorted(run["bold"] for run in found["runs"]) == sorted(expected)
    problems = "\n".join(found["problems"])
    for run in found["runs"]:
        record = expected[run["bold"]]
        counts = record.get("trial_type_counts")
        assert (run["subject"], run["task"]) == (record["subject"], record["task"])
        assert run["tr"] == record["RepetitionTime"]
        assert run["conditions"] == (counts and {k: n for k, n in counts.items() if k != "n/a"})
        if (layouts / name / run["bold"]).stat().st_size == 0:
            assert f"{run['bold']} is empty" in problems


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("ds210", "more than one echo (1, 2, 3)"),
        ("ds210", "task cuedSGT has no events file"),
        ("volume_timing", "sparse timing (VolumeTiming)"),
        ("7t_trt", "more than one acquisition (fullbrain, prefrontal)"),
        ("ds000117", "Set glm.condition_column"),
        ("synthetic", "task rest has no events file"),
    ],
)
def test_what_is_not_analysed_is_named(layouts, capsys, name, remedy):
    assert any(remedy in problem for problem in check(capsys, layouts / name)["problems"])


@pytest.mark.parametrize(
    ("name", "select", "column"),
    [
        ("synthetic", {"task": ["nback"], "session": ["01", "02"]}, "trial_type"),
        ("ds000117", {"task": ["facerecognition"]}, "stim_type"),
        ("ds210", {"echo": ["1"]}, "trial_type"),
    ],
)
def test_init_fits_the_dataset(layouts, capsys, tmp_path, name, select, column):
    assert main(["init", str(layouts / name)]) == 0
    (tmp_path / "study.yaml").write_text(capsys.readouterr().out)
    settings = load_settings(tmp_path / "study.yaml")
    assert (settings.select, settings.glm.condition_column) == (select, column)


def test_init_makes_haxby_ready_to_run(reference, capsys, tmp_path):
    haxby = reference / "data/haxby"
    assert check(capsys, haxby)["problems"]
    main(["init", str(haxby)])
    config = capsys.readouterr().out.replace("source: builtin", "source: none")
    (tmp_path / "study.yaml").write_text(config)
    found = check(capsys, haxby, "--config", tmp_path / "study.yaml")
    assert (found["problems"], len(found["runs"])) == ([], 12)


def test_the_examples_of_init_work_once_uncommented(reference, capsys, tmp_path):
    haxby = reference / "data/haxby"
    main(["init", str(haxby)])
    config = capsys.readouterr().out.replace("source: builtin", "source: none")
    lines = [line.removeprefix("# ") for line in config.splitlines()]
    table, pcm = (
        next(row for row, line in enumerate(lines) if line.startswith(start))
        for start in ("  condition,", "pcm:")
    )
    mask = next(line for line in lines if "desc-gray_mask" in line)
    assert mask.count("sub-{subject}") == 2
    (tmp_path / "models").mkdir()
    (tmp_path / "models/my_model.csv").write_text("\n".join(lines[table:pcm]))
    added = [f"rois: {{gray: {{mask: {mask}}}}}", *lines[pcm : pcm + 4]]
    (tmp_path / "study.yaml").write_text(config + "\n".join(added))
    assert check(capsys, haxby, "--config", tmp_path / "study.yaml")["problems"] == []
