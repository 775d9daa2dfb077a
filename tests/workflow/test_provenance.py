"""Sidecars, `repflow explain`, and Snakemake's own tools."""

import csv
import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from browser import opened
from small_study import numbers_in

from repflow.cli import main
from repflow.resources import PIPELINE
from repflow.workflow.folder import describe_folder

pytestmark = pytest.mark.workflow
EVENTS = "sub-01/func/sub-01_task-keys_run-2_events.tsv"
MASK = "sub-02/glm/sub-02_task-keys_mask.nii.gz"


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
                described = sidecar(path) | sidecar(path).get("EntityColumns", {})
                assert described[column]["Description"], (path, column)


def test_a_sidecar_gives_rule_settings_versions_and_sources(finished):
    made = sidecar(finished.output / "sub-01/glm/sub-01_task-keys_betas.nii.gz")["Provenance"]
    assert (made["Rule"], made["Settings"]["glm"]["noise"]) == ("glm", "fast")
    assert {"python", "repflow", "numpy"} <= made["Versions"].keys()
    raw = finished.bids.glob("sub-01/func/*")
    assert made["Sources"] == {f"bids:raw:{p.relative_to(finished.bids)}": sha256(p) for p in raw}


@pytest.fixture
def explain(rerun, capsys):
    """What the command prints, for a copy of the study that it has been told the place of."""
    describe_folder(rerun.output, {"raw": rerun.bids, "config": rerun.folder})

    def command(*words, status=0):
        assert main(["explain", *map(str, words)]) == status
        return "".join(capsys.readouterr())

    return command


def test_explain_leads_to_the_raw_files_and_flags_changes(rerun, explain):
    table = rerun.output / "group/task-keys_pcm.tsv"
    said = explain(table)
    assert all(str(path) in said for path in (*rerun.bids.glob("sub-*/func/*"), "pairs.tsv"))
    assert 'glm.noise="fast"' in said and "as it was" in said and "**" not in said

    events = {"path": str(rerun.bids / EVENTS), "sha256": sha256(rerun.bids / EVENTS)}
    (rerun.bids / EVENTS).write_text("changed")
    (rerun.output / MASK).unlink()
    flagged = {
        (Path(line.split("  [")[0]).name, line.split("**")[1].strip())
        for line in explain(table).splitlines()
        if "**" in line
    }
    assert flagged == {(Path(EVENTS).name, "CHANGED since"), (Path(MASK).name, "MISSING")}
    graph = json.loads(explain(table, "--json"))
    assert graph["jobs"][graph["file"]["job"]]["rule"] == "pcm"
    assert set(graph["changed"]) == {events["path"], MASK}
    read = graph["jobs"]["logs/glm/sub-01_task-keys.log"]["sources"]
    assert events | {"state": "changed", "job": None} in read
    assert "no repflow sidecar" in explain(rerun.config, status=2)


def test_explain_verifies_a_whole_folder(rerun, explain):
    assert explain(rerun.output).endswith("checked: all as recorded.\n")
    assert json.loads(explain(rerun.output, "--json"))["unrecorded"] == []
    figure = str(next(rerun.output.glob("figures/*.png")).relative_to(rerun.output))
    for path in (rerun.bids / EVENTS, rerun.output / figure, rerun.output / "notes.txt"):
        path.write_text("changed")
    gone = [MASK, *(path.name for path in rerun.output.glob("report.*"))]
    for name in gone:
        (rerun.output / name).unlink()
    found = json.loads(explain(rerun.output, "--json", status=1))
    assert found["changed"] == [str(rerun.bids / EVENTS), figure]
    assert (found["missing"], found["unrecorded"]) == (sorted(gone), ["notes.txt"])
    assert "sub-01/glm/sub-01_task-keys_betas.nii.gz" in found["outdated"]
    assert not [name for name in found["outdated"] if "sub-02" in name]
    assert f"Missing:\n  {MASK}\n" in explain(rerun.output / "sub-02", status=1)
    assert "not an output folder" in explain(rerun.bids, status=2)


def test_snakemakes_summary_lists_every_raw_file_and_no_change_after_a_copy(
    finished, rerun, repflow
):
    lines = repflow(*rerun.words, "--", "--detailed-summary").stdout.splitlines()
    rows = {row["output_file"]: row for row in csv.DictReader(lines, delimiter="\t")}
    for subject in ("sub-01", "sub-02"):
        read = rows[f"{subject}/glm/{subject}_task-keys_betas.nii.gz"]["input-file(s)"]
        assert set(read.split(",")) == set(map(str, finished.bids.glob(f"{subject}/func/*")))
    assert str(finished.folder / "pairs.tsv") in rows["group/task-keys_pcm.tsv"]["input-file(s)"]
    assert {(row["status"], row["plan"]) for row in rows.values()} == {("ok", "no update")}


def test_the_reports_graph_leads_from_a_finding_to_its_raw_files(finished):
    with (finished.output / "group/findings.tsv").open() as table:
        findings = list(csv.DictReader(table, delimiter="\t"))
    row = max(n for n, finding in enumerate(findings) if finding["claim"] == "patterns_differ")
    with opened(finished.output / "report.html") as page:
        page.evaluate(f"location.hash = 'trace-{row}'")
        page.locator("#walk .start", has_text=findings[row]["text"]).wait_for()
        last = page.locator("#walk .step").last
        assert last.locator("h4").inner_text() == "distances task-keys"
        for job in ("roi_patterns sub-02", "glm sub-02"):
            last.get_by_role("button", name=job).click()
        shown = last.locator(".raw").all_inner_texts()
        assert set(shown) == {
            f"{path.relative_to(finished.bids)}\nthe dataset, SHA-256 {sha256(path)[:12]}"
            for path in finished.bids.glob("sub-02/func/*")
        }
        walked = page.locator("#walk g.walked").all()
        assert {box.get_attribute("data-rule") for box in walked} == {
            "distances",
            "roi_patterns",
            "glm",
        }
        page.locator("#walk .step").first.get_by_role("button", name="roi_patterns sub-01").click()
        assert page.locator("#walk .step").count() == 2
        page.click("#walk .origins summary")
        page.locator("#walk .origins .raw").first.wait_for()
        origins = page.inner_text("#walk .origins")
    assert all(path.name in origins for path in finished.bids.glob("sub-*/func/*"))
    assert "pairs.tsv" not in origins


def test_snakemakes_graph_report_and_linter(rerun, repflow):
    assert 'label = "glm' in repflow(*rerun.words, "--", "--dag").stdout
    repflow(*rerun.words, "--", "--report", rerun.folder / "snakemake.html")
    page = (rerun.folder / "snakemake.html").read_text()
    assert "roi_patterns" in page and Path(EVENTS).name in page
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
