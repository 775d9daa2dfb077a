import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from repflow.io import atlases
from repflow.surface.group import group_maps, tessel_means
from repflow.surface.inflation import inflate, sulcal_depth
from repflow.surface.mesh import Mesh
from repflow.surface.profiles import CrossSection
from repflow.surface.raster import rasterise, turned
from repflow.surface.regions import most_probable, within_band, within_disc
from repflow.surface.spheres import nearest_vertices, resample, tessellate


def test_resampling_keeps_a_smooth_map_and_the_edge_of_the_data():
    source = atlases.fsaverage5("L", "sphere")
    target = Mesh(Rotation.from_rotvec([0.3, 0.2, 1]).apply(source.vertices) / 2, source.faces)
    x, _, z = source.vertices.T
    found = resample(np.stack([x, np.where(z > 0, 7, np.nan)]), source, target)
    assert found[0] == pytest.approx(2 * target.vertices[:, 0], abs=0.06)
    assert found[1][target.vertices[:, 2] > 2] == pytest.approx(7)
    assert np.isnan(found[1][target.vertices[:, 2] < -2]).all()
    assert np.isfinite(found[1]).mean() == pytest.approx(np.mean(z > 0), abs=0.003)


@pytest.mark.parametrize("count", [12, 162, 1442])
def test_tessels_are_even_and_twelve_of_them_are_pentagons(count):
    sphere = atlases.fs_lr("L", "sphere")
    tessels = tessellate(sphere, count)
    sizes = np.bincount(tessels, minlength=count)
    assert len(sizes) == count
    assert 0.4 * sizes.mean() < sizes.min() <= sizes.max() < 1.5 * sizes.mean()
    pairs = np.unique(tessels[sphere.sides()[:, :2]], axis=0)
    neighbours = np.bincount(pairs[pairs[:, 0] != pairs[:, 1], 0])
    assert sorted(neighbours) == [5] * 12 + [6] * (count - 12)


def test_tessel_means_skip_missing_data():
    means = tessel_means(np.array([1, 3, np.nan, np.nan, 5]), np.array([0, 0, 0, 1, 2]))
    np.testing.assert_equal(means, [2, np.nan, 5])


def test_a_vertex_goes_to_the_most_probable_area_above_the_threshold():
    areas = most_probable(
        {"a": np.array([0.6, 0.25, 0.3, np.nan]), "b": np.array([0.4, 0.1, 0.5, 0.3])}
    )
    assert {name: np.flatnonzero(area).tolist() for name, area in areas.items()} == {
        "a": [0],
        "b": [2, 3],
    }


def test_a_band_cuts_a_distant_strip_at_the_landmarks_level_and_a_disc_misses_it(sheet):
    mesh = sheet(21).midthickness
    x, y, _ = mesh.vertices.T
    strip, landmark = x >= 18, 2 * 21 + 8
    assert np.array_equal(within_band(mesh, strip, landmark, 3.5), strip & (abs(y - 8) <= 3))
    assert not within_disc(mesh, strip, landmark, 3.5).any()
    assert np.array_equal(
        within_disc(mesh, x >= 2, landmark, 2), (x >= 2) & (np.hypot(x - 2, y - 8) <= 2)
    )


def test_a_profile_averages_across_its_strip_only(sheet):
    flat = sheet(21).midthickness
    x, y, _ = flat.vertices.T
    strip = CrossSection(start=(10, 18.5), end=(10, 2.5), width=5, bins=4)
    values = np.where(y > 6, y + (x - 10) ** 2, np.nan)  # the squares average 2 over the strip
    np.testing.assert_allclose(strip.profile(flat, values), [18.5, 14.5, 10.5, np.nan])
    assert strip.positions.tolist() == [2, 6, 10, 14]


def test_the_raster_shows_the_near_side_the_right_way_round():
    sphere = atlases.fsaverage5("L", "sphere")
    raster = rasterise(turned(sphere, azimuth=180, elevation=0), 101)
    x, y, z = map(raster.sample, sphere.vertices.T)
    assert raster.seen.mean() == pytest.approx(np.pi / 4 / 1.02**2, abs=0.01)
    assert x[50, 50] == pytest.approx(-100, abs=0.2)
    assert y[50, 10] > 80  # seen from the left, the front is on the left
    assert z[90, 50] > 80


def test_inflation_smooths_without_collapsing_and_depth_finds_the_sulci():
    folded = atlases.fsaverage5("L", "white")
    inflated, (start, end, _) = inflate(folded), folded.sides().T

    def bending(mesh):
        normals = mesh.normals()
        return np.mean(1 - (normals[start] * normals[end]).sum(axis=1))

    assert bending(inflated) < bending(folded) / 10
    assert np.ptp(inflated.vertices, axis=0) == pytest.approx(
        np.ptp(folded.vertices, axis=0), rel=0.3
    )
    on_common = nearest_vertices(
        atlases.fsaverage5("L", "sphere").vertices, atlases.common_sphere("L").vertices
    )
    for mesh in (folded, Mesh(folded.vertices, folded.faces[:, ::-1])):
        depth, parcels = sulcal_depth(mesh)[on_common], atlases.glasser("L")
        assert depth[parcels["3a"]].mean() > 1 > -1 > depth[parcels["1"]].mean()  # fundus, crown


def test_group_maps_need_half_of_the_subjects_and_ignore_their_order():
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(14, 30)), rng.normal(size=(14, 20))
    left[:, 0] += 4
    left[:7, 1] = left[:8, 2] = np.nan
    maps = group_maps({"L": left, "R": right}, permutations=500)
    assert maps["L"].subjects[:3].tolist() == [14, 7, 6]
    np.testing.assert_allclose(maps["L"].mean[:3], [left[:, 0].mean(), left[7:, 1].mean(), np.nan])
    assert maps["R"].t == pytest.approx(stats.ttest_1samp(right, 0).statistic)
    assert maps["L"].p_fwe[0] == 1 / 500
    assert np.isnan(maps["L"].p_fwe[2])
    shuffled = group_maps({"L": left[::-1], "R": right[::-1]}, permutations=500)
    assert np.array_equal(shuffled["R"].p_fwe, maps["R"].p_fwe)


def test_family_wise_error_over_both_hemispheres_is_five_percent():
    rng, studies = np.random.default_rng(0), 1000
    errors = 0
    for _ in range(studies):
        values = rng.normal(size=(2, 9, 40)).cumsum(axis=2)
        values[0, :2, :10] = np.nan
        maps = group_maps({"L": values[0], "R": values[1]}, permutations=1000)
        errors += min(side.p_fwe.min() for side in maps.values()) <= 0.05
    assert errors / studies == pytest.approx(0.05, abs=3 * (0.05 * 0.95 / studies) ** 0.5)
