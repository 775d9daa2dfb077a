"""A simulated Wymbs study, from its BIDS folder to the table of peaks."""

import nibabel as nib
import numpy as np
import pytest
import small_study
import yaml

from repflow.io.tables import read_table
from repflow.simulate import wymbs

SECTION = "figures/task-sequences_univariate.json"


@pytest.mark.workflow
def test_planted_clusters_are_found_with_their_signs(repflow, tmp_path):
    repflow("simulate", "wymbs", tmp_path, "--subjects", 8)
    # The heads lie within millimetres of MNI space, which spares the slow registrations.
    config = yaml.safe_load((tmp_path / "study.yaml").read_text())
    config["preprocess"], config["univariate"]["normalise"] = {"source": "none"}, False
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(config))
    out = tmp_path / "out"
    options = (
        "--config",
        tmp_path / "study.yaml",
        "--cores",
        1,
        "--",
        "--until",
        "univariate_section",
    )
    repflow("run", tmp_path / "bids", out, *options)

    table = read_table(out / "group/task-sequences_univariate_peaks.tsv")
    found = table.select(table.flags("corrected") & (np.array(table.text("test")) == "mean"))
    directions = dict(zip(found.integers("cluster"), found.text("direction"), strict=True))
    clusters = nib.load(next(out.glob("group/*chunking_stat-t_clusters.nii.gz")))

    def cluster_at(point):
        voxel = nib.affines.apply_affine(np.linalg.inv(clusters.affine), point)
        return clusters.get_fdata()[tuple(voxel.round().astype(int))]

    for centre, percent in wymbs.REGIONS.values():
        assert directions[cluster_at(centre)] == ("positive" if percent > 0 else "negative")
    assert cluster_at(wymbs.MOTOR_CORTEX) == 0
    assert "positive and" in (out / SECTION).read_text()


@pytest.mark.parametrize(
    ("subjects", "settings", "cause"),
    [
        (["01", "02"], "{effects: {e: NA}}", "no T1w image"),
        (["01", "02"], "{effects: {e: NA}, magnitude: true}", "Set glm.derivative"),
        (["01", "02"], "{effects: {e: [01, na]}, normalise: false}", "Did you mean 'NA'"),
        (["01"], "{effects: {e: NA}, normalise: false}", "has one subject"),
    ],
)
def test_check_names_what_stands_in_the_way(tmp_path, capsys, subjects, settings, cause):
    from repflow.cli import main

    text = f"preprocess: {{source: none}}\nunivariate: {settings}"
    bids, config = small_study.make_study(tmp_path, subjects, text)
    assert main(["check", str(bids), "--config", str(config)]) == 2
    assert cause in "".join(capsys.readouterr())
