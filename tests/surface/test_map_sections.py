"""What the report shows of tested maps and of parcels comes from the findings."""

import json

import numpy as np
import pandas as pd
import pytest
from browser import opened

from repflow.analyses.findings import Question, decide
from repflow.analyses.map_tests import model_results
from repflow.io import atlases
from repflow.io.frames import write_frame
from repflow.io.images import Image
from repflow.io.named_maps import described, write_in_mask
from repflow.report.section import Section
from repflow.report.surface_grounds import InVolume
from repflow.report.surface_parcels import add_parcels, in_slices, on_cortex
from repflow.report.surface_results import GroupSection
from repflow.settings.surface import Maps
from repflow.surface.spaces import Space
from repflow.surface.template import voxel_centres

pytestmark = pytest.mark.slow
SHAPE, AFFINE = atlases.mni_grid(8)


def blocks_of(section):
    section.save()
    return json.loads(section.path.read_text())["Section"]["blocks"]


def test_a_model_is_outlined_named_and_shown_to_lead_only_where_that_holds(tmp_path):
    mask = (atlases.atlas_in_volume("glasser", 8)[0].at(voxel_centres(SHAPE, AFFINE)) > 0).reshape(
        SHAPE
    )
    space, rng = Space.of_mask(mask, AFFINE), np.random.default_rng(0)
    away = np.linalg.norm(space.points - (-10, -94, 2), axis=1)
    adds = {name: rng.normal(size=(10, len(away))) for name in ("absent", "seen")}
    adds["seen"] += 12 * np.exp(-((away / 16) ** 2))
    found = model_results(Maps(permutations=100), "pcm", adds, adds, space)
    files = {"means": [tmp_path / "x_pcm.nii"], "p_fwe": [tmp_path / "x_desc-pfwe_pcm.nii"]}
    for name in ("means", "p_fwe", "adds", "explains", "leads"):
        (path,) = files.get(name, [described(files["p_fwe"][0], name)])
        write_in_mask(path, getattr(found, name), mask, AFFINE)
    for name in ("clusters", "findings"):
        write_frame(files.setdefault(name, tmp_path / f"{name}.tsv"), getattr(found, name))
    section = Section(tmp_path / "maps.json", "Maps")
    GroupSection(section, InVolume(files["means"][0]), 10).models("pcm", files)
    *figures, table = blocks_of(section)
    assert [own["stem"][12:] for own in figures] == ["pcm_adds", "pcm", "pcm_leads"]
    assert {row["Map"] for row in table["rows"]} == {"seen"}
    assert table["rows"][0]["Peak area"] == "left V1"
    assert "peaks in left area V1" in found.findings.text[1]


@pytest.mark.parametrize("on_surface", [True, False])
def test_parcels_are_painted_and_listed_in_a_table_that_sorts(tmp_path, on_surface):
    shares = {f"<p>_{name}": {"L": own * 1.0} for name, own in atlases.glasser("L").items()}
    names, values = list(shares), np.random.default_rng(0).random(180)
    distances = pd.DataFrame({"roi": names, "distance": values})
    words = {"analysis": "distances", "claim": "patterns_differ", "yes": "", "no": "", "asks": ""}
    findings = decide(
        Question(roi=n, p=10 ** (-6 * v), **words) for n, v in zip(names, values, strict=True)
    )
    labels = atlases.atlas_in_volume("glasser")[0].at(voxel_centres(SHAPE, AFFINE))
    voxels = {name: np.flatnonzero(labels[labels > 0] == n) for n, name in enumerate(names, 1)}
    paint = (
        on_cortex(shares) if on_surface else in_slices(voxels, Image(labels.reshape(SHAPE), AFFINE))
    )
    section = Section(tmp_path / "parcels.json", "Parcels")
    add_parcels(section, "<p>", distances, findings, paint, tmp_path / "distances.tsv")
    first, second, table = blocks_of(section)
    assert first["kind"] == second["kind"] == "figure"
    assert table["html"].count("<td>&lt;p&gt;_") == 180
    if on_surface:
        (tmp_path / "page.html").write_text(table["html"])
        with opened(tmp_path / "page.html") as page:
            top = page.locator("td").first
            assert top.text_content() == names[values.argmax()]
            page.get_by_text("180 parcels").click()
            page.get_by_role("button", name="Mean distance").click()
            assert top.text_content() == names[values.argmin()]
