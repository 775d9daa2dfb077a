"""Sidecars, `repflow explain`, and Snakemake's own tools."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from small_study import numbers_in

from repflow.resources import PIPELINE

pytestmark = pytest.mark.workflow
EVENTS = "sub-01/func/sub-01_task-keys_run-2_events.tsv"


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def sidecar(path):
    return json.loads(path.with_name(path.name.partition(".")[0] + ".json").read_text())


def test_every_output_has_its_checksum_and_every_column_its_meaning(finished):
    outputs = [finished.output / name for name in (*numbers_in(finished.output), "report.html")]
    for path in (*outputs, *finished.output.glob("figures/*.[ps][nv]g")):
        assert sidecar(path)["Provenance"]["Checksums"][path.name] == sha256(path)
        if path.suffix == ".tsv":
            for column in path.read_text().partition("\n")[0].split("\t"):
                assert sidecar(path)[column]["Description"], (path, column)


def test_a_sidecar_gives_rule_settings_versions_and_sources(finished):
    made = sidecar(finished.output / "sub-01/glm/sub-01_task-keys_betas.nii.gz")["Provenance"]
    assert (made["Rule"], made["Settings"]["glm"]["noise"]) == ("glm", "fast")
    assert {"python", "repflow", "numpy"} <= made["Versions"].keys()
    raw = finished.bids.glob("sub-01/func/*")
    assert made["Sources"] == {f"bids:raw:{p.relative_to(finished.bids)}": sha256(p) for p in raw}


def test_explain_leads_to_the_raw_files_and_flags_changes(rerun, repflow):
    table = rerun.output / "group/task-keys_pcm.tsv"
    repflow(*rerun.words)  # notes the dataset's new place
    said = repflow("explain", table).stdout
    assert all(str(path) in said for path in (*rerun.bids.glob("sub-*/func/*"), "pairs.tsv"))
    assert 'glm.noise="fast"' in said and "as it was" in said and "**" not in said

    (rerun.bids / EVENTS).write_text("changed")
    (rerun.output / "sub-02/glm/sub-02_task-keys_mask.nii.gz").unlink()
    flagged = {
        (Path(line.split("  [")[0]).name, line.split("**")[1].strip())
        for line in repflow("explain", table).stdout.splitlines()
        if "**" in line
    }
    assert flagged == {
        (Path(EVENTS).name, "CHANGED since"),
        ("sub-02_task-keys_mask.nii.gz", "MISSING"),
    }
    assert "no repflow sidecar" in repflow("explain", rerun.config, status=2).stderr


def test_snakemakes_graph_report_and_linter(rerun, repflow):
    assert 'label = "glm' in repflow(*rerun.words, "--", "--dag").stdout
    repflow(*rerun.words, "--", "--report", rerun.folder / "snakemake.html")
    assert "roi_patterns" in (rerun.folder / "snakemake.html").read_text()
    linted = repflow(*rerun.words, "--", "--lint")
    assert "good condition" in linted.stdout + linted.stderr


def test_plain_snakemake_on_two_cores_with_no_home_gives_the_same(finished, fresh):
    before = {path: path.stat().st_mtime_ns for path in fresh.bids.rglob("*")}
    command = [Path(sys.executable).with_name("snakemake"), "--configfile", fresh.config]
    command += ["--config", f"bids_dir={fresh.bids}", f"output_dir={fresh.output}", "--cores", "2"]
    environment = os.environ | {"HOME": "/dev/null/home", "XDG_CACHE_HOME": str(fresh.folder)}
    result = subprocess.run(command, cwd=PIPELINE, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert numbers_in(fresh.output) == numbers_in(finished.output)
    assert {path: path.stat().st_mtime_ns for path in fresh.bids.rglob("*")} == before


def test_the_output_is_a_valid_bids_derivative(finished):
    validator = Path(sys.executable).with_name("bids-validator-deno")
    result = subprocess.run([validator, finished.output], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
