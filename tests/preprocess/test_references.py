"""Which tasks share a reference, and where the others come to lie."""

import numpy as np
import pytest
from preprocess import scanner

from repflow.analyses.references import Reference, subject_reference, task_reference
from repflow.errors import InputWarning
from repflow.preprocess.geometry import Volume

SLAB = (168, 208, 64)
MOVED = scanner.pose((1, -1, 1.5), (1, 0, -1))
pytestmark = pytest.mark.filterwarnings("error")


def template(voxel_mm=4, up_mm=20, tilt=0, position=None, extent=SLAB):
    shape, affine = scanner.grid(voxel_mm, extent, up_mm)
    affine = scanner.pose(degrees=(tilt, 0, 0)) @ affine
    clean = scanner.scan(shape, affine, position)
    return Volume(scanner.noisy([clean], np.random.default_rng(0), 5)[..., 0], affine)


@pytest.fixture(scope="module")
def first():
    return Reference(template(), np.eye(4))


@pytest.fixture(scope="module")
def t1w():
    shape, affine = scanner.grid(3, (180, 220, 180))
    return Volume(scanner.scan(shape, affine, contrast="t1"), affine)


def test_a_head_that_moved_a_little_keeps_the_subjects_reference(first):
    assert task_reference(template(position=MOVED), first, None, "b") is None


def test_finer_voxels_in_the_same_view_are_named(first):
    with pytest.warns(InputWarning, match=r"b has voxels of 32.8 mm³, .* 64.0 mm³"):
        assert task_reference(template(3.2), first, None, "b") is None


@pytest.mark.parametrize(
    ("view", "position"),
    [({"tilt": 23}, MOVED), ({"extent": (168, 208, 140)}, MOVED), ({}, scanner.pose((0, 0, 12)))],
)
def test_another_view_keeps_its_grid_and_is_aligned_to_the_first(first, view, position):
    own = template(position=position, **view)
    found = task_reference(own, first, None, "b")
    assert found.image is own
    assert scanner.error_mm(found.to_t1w @ position, np.eye(4)) < 0.5


@pytest.mark.slow
def test_a_slab_that_misses_the_first_is_placed_by_the_t1w(t1w):
    upper = Reference(template(up_mm=45, extent=(168, 208, 40)), np.eye(4))
    lower = template(up_mm=-10, position=MOVED, extent=(168, 208, 48))
    found = task_reference(lower, upper, t1w, "b")
    assert scanner.error_mm(found.to_t1w @ MOVED, np.eye(4)) < 1
    with pytest.warns(InputWarning, match="stays where its header puts it"):
        np.testing.assert_array_equal(task_reference(lower, upper, None, "b").to_t1w, np.eye(4))


def test_the_noisy_background_of_a_uniform_mp2rage_image_does_not_mislead(t1w):
    noise = np.random.default_rng(0).uniform(0, 1000, t1w.data.shape)
    uniform = Volume(np.float32(np.where(t1w.data > 50, t1w.data, noise)), t1w.affine)
    position = scanner.pose((4, -6, 5), (4, 1, -2))
    found = subject_reference(template(position=position), uniform, "sub-1")
    assert scanner.error_mm(found.to_t1w @ position, np.eye(4)) < 1
