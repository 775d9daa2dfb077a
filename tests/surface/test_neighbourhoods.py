import heapq
import math
from collections import defaultdict

import numpy as np
import pytest

from repflow.errors import InputWarning
from repflow.surface.geodesic import geodesic_distances
from repflow.surface.mesh import Cortex
from repflow.surface.neighbourhoods import surface_neighbourhoods, volume_neighbourhoods
from repflow.surface.voxels import vertex_voxels


def slow_links(points, faces):
    """Edges, and lines across adjacent triangles by the law of cosines."""
    links, facing = defaultdict(list), defaultdict(list)
    for a, b, c in faces.tolist():
        for start, end, corner in ((a, b, c), (b, c, a), (c, a, b)):
            facing[min(start, end), max(start, end)].append(corner)

    def length(a, b):
        return math.dist(points[a], points[b])

    def angle(at, a, b):
        sides = length(at, a), length(at, b)
        return math.acos((sides[0] ** 2 + sides[1] ** 2 - length(a, b) ** 2) / 2 / math.prod(sides))

    for (a, b), corners in facing.items():
        links[a].append((b, length(a, b)))
        links[b].append((a, length(a, b)))
        c, d = corners
        at_a, at_b = angle(a, b, c) + angle(a, b, d), angle(b, a, c) + angle(b, a, d)
        if max(at_a, at_b) < math.pi:
            p, q = length(a, c), length(a, d)
            across = math.sqrt(p * p + q * q - 2 * p * q * math.cos(at_a))
            links[c].append((d, across))
            links[d].append((c, across))
    return links


def slow_distances(links, source, limit):
    settled, queue = {}, [(0.0, source)]
    while queue[0][0] < limit:
        distance, vertex = heapq.heappop(queue)
        if vertex not in settled:
            settled[vertex] = distance
            for other, length in links[vertex]:
                heapq.heappush(queue, (distance + length, other))
    return settled


def slow_voxels(cortex, vertex, mask, affine):
    """Flat indices of the mask voxels at five points from white to pial."""
    for depth in (0, 0.25, 0.5, 0.75, 1):
        point = cortex.white[vertex] + depth * (cortex.pial[vertex] - cortex.white[vertex])
        voxel = tuple(round(x) for x in np.linalg.solve(affine, [*point, 1])[:3])
        if all(0 <= i < n for i, n in zip(voxel, mask.shape, strict=True)) and mask[voxel]:
            yield np.ravel_multi_index(voxel, mask.shape)


def test_surface_searchlights_equal_a_slow_loop_on_real_geometry(mdtb):
    cortex, mask, affine = mdtb
    found = surface_neighbourhoods(
        cortex.midthickness, vertex_voxels(cortex, mask, affine), 160, threads=2
    )
    links = slow_links(((cortex.white + cortex.pial) / 2).tolist(), cortex.faces)
    rows = [*np.random.default_rng(0).choice(len(found.centres), 24), found.radius.argmax()]
    for row in rows:
        nearest = {}
        reached = slow_distances(links, found.centres[row], found.radius[row] + 2)
        for vertex, distance in reached.items():
            for voxel in slow_voxels(cortex, vertex, mask, affine):
                nearest.setdefault(voxel, distance)
        expected = sorted(nearest, key=lambda voxel: (nearest[voxel], voxel))[:160]
        assert np.flatnonzero(mask)[found.voxels[row]].tolist() == expected
        assert found.radius[row] == pytest.approx(nearest[expected[-1]])
    for vertex in np.setdiff1d(np.arange(len(cortex)), found.centres)[::10]:
        assert not list(slow_voxels(cortex, vertex, mask, affine))


@pytest.mark.parametrize("seed", range(4))
def test_ties_go_by_voxel_index_and_holes_in_the_mask_are_never_used(sheet, seed):
    cortex, rng = sheet(9), np.random.default_rng(seed)
    mask = rng.random((7, 9, 3)) < 0.5  # a slab that misses part of the sheet
    size = rng.integers(1, 40)
    found = surface_neighbourhoods(
        cortex.midthickness, vertex_voxels(cortex, mask, np.eye(4)), size
    )
    x, y, _ = np.nonzero(mask)
    assert found.centres.tolist() == sorted(set(9 * x + y))
    for centre, voxels in zip(found.centres, found.voxels, strict=True):
        distance = geodesic_distances(cortex.midthickness, centre)[9 * x + y]
        assert voxels.tolist() == np.argsort(distance, kind="stable")[:size].tolist()


def test_geodesics_follow_a_fold_instead_of_crossing_it(sheet):
    flat = sheet(21).midthickness
    folded = sheet(21).midthickness
    x = flat.vertices[:, 0] - 10
    folded.vertices[:, 0], folded.vertices[:, 2] = x * np.sin(0.1), abs(x) * np.cos(0.1)
    straight = np.linalg.norm(flat.vertices - flat.vertices[30], axis=1)
    along = geodesic_distances(folded, 30)
    assert (along >= straight - 1e-9).all()
    assert (along <= straight * 1.083).all()  # 1 / cos(22.5°), the worst for eight directions


def test_a_small_island_has_no_searchlights_and_a_small_mask_is_named(sheet):
    big, small = sheet(6), sheet(2)
    shift = np.array([10, 0, 0])
    cortex = Cortex(
        np.vstack([big.white, small.white + shift]),
        np.vstack([big.pial, small.pial + shift]),
        np.vstack([big.faces, small.faces + 36]),
    )
    mask = np.ones((12, 6, 3), bool)
    lines = vertex_voxels(cortex, mask, np.eye(4))
    assert surface_neighbourhoods(cortex.midthickness, lines, 20).centres.tolist() == [*range(36)]
    with pytest.warns(InputWarning, match="Only 108 voxels"):
        found = surface_neighbourhoods(big.midthickness, vertex_voxels(big, mask, np.eye(4)), 160)
    assert found.voxels.shape == (36, 108)
    outside = vertex_voxels(big, ~mask, np.eye(4), two_banks=1)
    assert len(surface_neighbourhoods(big.midthickness, outside, 160).centres) == 0


@pytest.mark.parametrize("shape", [(9, 8, 7), (30, 1, 12), (3, 40, 2)])
def test_volume_searchlights_equal_a_full_sort(shape):
    rng = np.random.default_rng(1)
    mask, sizes = rng.random(shape) < 0.3, np.array([2, 2, 3])
    affine = np.eye(4, dtype=np.float32)  # oblique and rounded, as a header holds it
    affine[:3, :3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * sizes
    found = volume_neighbourhoods(mask, affine.astype(float), 50)
    points = np.argwhere(mask) * sizes
    squared = ((points[:, None] - points) ** 2).sum(axis=2)
    assert np.array_equal(found.voxels, np.argsort(squared, axis=1, kind="stable")[:, :50])
    assert found.radius == pytest.approx(np.sqrt(np.sort(squared, axis=1)[:, 49]), rel=1e-5)
