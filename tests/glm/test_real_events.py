"""Seven published studies: their events unedited, with BOLD simulated on their real designs."""

import json
import re
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import yaml
from glm.glm_study import bold, patterns_of, surveyed

from repflow import glm
from repflow.analyses.distances import analyse_distances
from repflow.analyses.trials import analyse_trials
from repflow.inputs.design import RunInputs, read_designs
from repflow.inputs.events import task_events
from repflow.inputs.starter import starter_config
from repflow.io.trials import trials_table
from repflow.settings.patterns import Distances

#: The settings, and the number of conditions that they give.
STUDIES = {
    "ds003834": (
        {"condition_column": ["identity", "orientation"], "keep": {"stim_type": ["face"]}},
        20,
    ),
    "ds002411": ({"condition_column": "category", "keep": {"event_type": ["source_code"]}}, 4),
    "ds006661": ({"condition_column": "image_category", "keep": {"trial_type": ["image"]}}, 8),
    "ds002773": ({"condition_column": "cate_c"}, 3),
    "ds003778": ({"condition_column": "item"}, 24),
    "ds003342": ({"condition_column": "trial_type", "ignore": "baseline"}, 16),
    "ds001838": ({"condition_column": "Condition Name", "nuisance": "Catch - Catch"}, 7),
}
PLANTED = ["patterns_differ", "beyond_gain", "decodes", "model_explains"]
ITEMS = {"ds006661": "imnet_filename", "ds002773": "word_id"}
#: These studies' files show that two pairs of runs have one order each.
REPEATED = {"ds003342", "ds001838"}


def with_blank_images(reference, name, folder):
    """A copy of a study with an image for each events file; at most one volume a second."""
    bids = shutil.copytree(
        reference / "data/real_events" / name, folder / name, copy_function=shutil.copyfile
    )
    for path in (bids, *bids.rglob("*")):
        path.chmod(0o755)
    for sidecar in bids.glob("task-*_bold.json"):
        tr = max(json.loads(sidecar.read_text())["RepetitionTime"], 1)
        sidecar.write_text(json.dumps({"RepetitionTime": tr}))
    for path in bids.rglob("*_events.tsv"):
        events = pd.read_csv(path, sep="\t")
        volumes = int(((events.onset + events.duration).max() + 10) / tr)
        image = nib.Nifti1Image(np.ones((2, 2, 2, volumes), np.float32), np.eye(4))
        image.header["pixdim"][4] = tr
        image.to_filename(str(path).replace("events.tsv", "bold.nii"))
    return bids


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::repflow.errors.InputWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_a_short_config_draws_no_false_alarm_and_recovers_what_was_planted(
    reference, tmp_path, name
):
    bids, (model, count) = with_blank_images(reference, name, tmp_path), STUDIES[name]
    model = model | {"high_pass": 128, "trials": "lss", "item_column": ITEMS.get(name)}
    study, warnings = surveyed(bids, tmp_path / "study.yaml", glm=model)
    assert not study.problems
    assert [bool(re.search("have the same order", w)) for w in warnings] == [True] * (
        name in REPEATED
    )
    (manifest,), task, settings = study.manifests.values(), study.tasks[0], study.settings.glm
    runs = [RunInputs(**run["design"]) for run in manifest["glm"]["runs"][task]]
    designs, rng = read_designs(runs, settings), np.random.default_rng(0)
    conditions = study.conditions(task)
    assert len(conditions) == count

    # The first 60 voxels tell the conditions apart. In the others, all events are alike.
    truth = dict(
        zip(conditions, rng.normal(0, 1, (count, 120)) * (np.arange(120) < 60), strict=True)
    )
    data, common = [], rng.normal(0, 10, 120)
    for run in runs:
        events = pd.read_csv(
            run.events, sep="\t", dtype=dict.fromkeys(settings.condition_columns, str)
        )
        names = events[settings.condition_columns].fillna("").agg("_".join, axis=1)
        own = 40 / min(events.duration[names.isin(truth)].median(), 3)
        planted = np.array([own * truth[n] + common if n in truth else 0 * common for n in names])
        data.append(bold(rng, events, planted, run.volumes, run.tr))
    fit = glm.fit_first_level(data, designs, "ols", "none")
    patterns, trials = patterns_of(fit), glm.fit_trials(fit)
    table = trials_table(trials, task_events([run.events for run in runs], settings))
    halves = {"planted": np.arange(60), "empty": np.arange(60, 120)}
    regions = {roi: patterns.select_voxels(voxels) for roi, voxels in halves.items()}
    of_trials = {roi: trials.betas[:, voxels] for roi, voxels in halves.items()}
    findings = pd.concat(
        [
            analyse_distances(Distances(), {"01": regions}).findings,
            analyse_trials(settings, {"01": (table, of_trials)}).findings,
        ]
    )
    planted = findings[(findings.roi == "planted") & findings.claim.isin(PLANTED)]
    assert planted.holds.dropna().all()
    assert planted.holds[planted.claim == "decodes"].item() == 1
    assert not (findings.p[findings.roi == "empty"] < 0.01).any()
    means = pd.DataFrame(patterns.Y[:, :60]).groupby(patterns.condition).mean().loc[conditions]
    expected = np.array([truth[name][:60] for name in conditions])
    centred = [(each - each.mean(axis=0)).ravel() for each in (means.to_numpy(), expected)]
    assert np.corrcoef(centred)[0, 1] > 0.9


@pytest.mark.parametrize("name", ["ds003834", "ds002411", "ds006661", "ds001838"])
def test_init_proposes_the_columns_and_rows(reference, tmp_path, name):
    config = starter_config(with_blank_images(reference, name, tmp_path))
    proposed = yaml.safe_load(config)["glm"]
    for key in ("condition_column", "keep"):
        assert proposed.get(key) == STUDIES[name][0].get(key)
    assert proposed["high_pass"] == 128
    assert ('# item_column: "imnet_filename"' in config) == (name == "ds006661")
