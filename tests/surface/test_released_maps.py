"""Released functions of maps, from their old places."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from map_study import estimates, settings

from repflow.analyses.searchlight import distance_maps, searchlights
from repflow.io import atlases
from repflow.io.frames import read_frame
from repflow.io.group_maps import stack_on_common_mesh
from repflow.io.surfaces import write_maps, write_mesh
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_sections import add_inflated, add_profiles
from repflow.settings.surface import Flat
from repflow.surface.group import group_maps
from repflow.workflow.searchlight import searchlight_maps


def test_a_jobs_searchlight():
    data = estimates(np.random.default_rng(0), np.ones((4, 4, 3), bool))
    lights, job = (
        searchlights(settings(), data),
        SimpleNamespace(settings=settings(), threads=1, progress=None),
    )
    found = searchlight_maps(job, data, lights.neighbourhoods)["all"]
    np.testing.assert_array_equal(found, distance_maps(settings(), lights)["all"].ravel())


@pytest.mark.slow
def test_stacks_and_their_figures(tmp_path):
    files = {name: tmp_path / f"{name}.gii" for name in ("white", "pial")}
    for name, path in files.items():
        write_mesh(path, atlases.fsaverage5("L", name), "L")
    write_maps(tmp_path / "map.gii", {"all": np.full(10242, 2.0)}, "L")
    subject = {"surfaces": {"L": files}, "maps": {"crossnobis": {"L": tmp_path / "map.gii"}}}
    stack = stack_on_common_mesh([subject], ["L"])["crossnobis"]["all"]["L"]
    assert np.nanmean(stack) == pytest.approx(2)
    stack[0, atlases.hand_knob("L")] = 3
    section, table = Section(tmp_path / "maps.json", "Maps"), tmp_path / "profiles.tsv"
    add_inflated(section, {"crossnobis": {"all": group_maps({"L": stack}, 9)}}, 1, 9, "", table)
    add_profiles(section, FlatMap.of(Flat()), {"psc": {"all": stack}}, ["01"], "", table)
    section.save()
    (finding,) = json.loads(section.path.read_text())["Section"]["findings"]
    assert "highest in left area 4 (3," in finding and "was not tested" in finding
    assert read_frame(table).value.median() == pytest.approx(2)
