"""A subject's head: MNI152 and fsaverage5, in a size and at a place of its own."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from repflow.arrays import Array
from repflow.io.atlases import fsaverage5
from repflow.io.images import Image, read_volume
from repflow.resources import mni152_file
from repflow.surface.mesh import Mesh

# FreeSurfer's published transform from fsaverage's space, MNI305, to MNI152.
_MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
_EPI_BRIGHTNESS = {"grey": 1000, "white": 820, "fluid": 1200}
_RIBBON_MARGIN_MM = 2.5


def moved(affine: NDArray[np.floating], points: NDArray[np.generic]) -> Array:
    """(N, 3) points under a 4 x 4 transform."""
    return np.asarray(points, dtype=float) @ affine[:3, :3].T + affine[:3, 3]


@cache
def template(kind: str = "t1") -> Image:
    """nilearn's 1 mm MNI152 `t1`, `gm` or `wm` image, with a maximum of 1."""
    image = read_volume(mni152_file(kind))
    return Image(image.data / image.data.max(), image.affine)


@cache
def resting_signal(voxel_mm: float) -> NDArray[np.float32]:
    """The T2*-weighted brain on the template's grid, blurred as voxels of this size blur it."""
    grey, white = template("gm").data, template("wm").data
    fluid = np.clip((template().data > 0.05) - grey - white, 0, 1)
    shares = {"grey": grey, "white": white, "fluid": fluid}
    signal = sum(_EPI_BRIGHTNESS[tissue] * share for tissue, share in shares.items())
    return np.asfortranarray(gaussian_filter(signal, 0.45 * voxel_mm), dtype=np.float32)


def template_surface(hemi: str, surface: str) -> Mesh:
    """fsaverage5's `white` or `pial` surface, in MNI152 space."""
    mesh = fsaverage5(hemi, surface)
    return Mesh(moved(_MNI305_TO_MNI152, mesh.vertices), mesh.faces)


def midthickness(hemi: str) -> Array:
    return (template_surface(hemi, "white").vertices + template_surface(hemi, "pial").vertices) / 2


@dataclass(frozen=True)
class Patch:
    """Vertices of fsaverage5, and the template's voxels (N, 3) that lie nearest to them."""

    hemi: str
    vertices: NDArray[np.bool_]
    voxels: NDArray[np.int64]

    @classmethod
    def of(cls, hemi: str, vertices: NDArray[np.bool_]) -> "Patch":
        points = moved(np.linalg.inv(template().affine), midthickness(hemi))
        reach = 1.5 + _RIBBON_MARGIN_MM
        low, high = points[vertices].min(axis=0) - reach, points[vertices].max(axis=0) + reach
        box = np.mgrid[tuple(slice(int(a), int(b) + 1) for a, b in zip(low, high, strict=True))]
        voxels = box.reshape(3, -1).T
        distance, nearest = KDTree(points).query(voxels, distance_upper_bound=reach)
        near = np.isfinite(distance)
        return cls(hemi, vertices, voxels[near][vertices[nearest[near]]])

    @classmethod
    def around(cls, point: tuple[float, float, float], radius_mm: float) -> "Patch":
        """A disc of cortex about the vertex nearest to an MNI point, measured on the sphere."""
        hemi = "L" if point[0] < 0 else "R"
        centre = np.linalg.norm(midthickness(hemi) - point, axis=1).argmin()
        sphere = fsaverage5(hemi, "sphere").vertices
        return cls.of(hemi, np.linalg.norm(sphere - sphere[centre], axis=1) < radius_mm)

    def away_from(self, others: "list[Patch]", gap_mm: float) -> "Patch":
        """Without the voxels near other patches, so that no scanner voxel mixes their codes."""
        distance, _ = KDTree(np.vstack([other.voxels for other in others])).query(self.voxels)
        return Patch(self.hemi, self.vertices, self.voxels[distance > gap_mm])


@dataclass(frozen=True)
class Head:
    """`from_template` takes MNI152 points to the world space of the subject's T1w image."""

    from_template: Array

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Head":
        transform = np.diag([*rng.uniform(0.94, 1.0, 3), 1.0])
        transform[:3, 3] = rng.uniform(-4, 4, 3)
        return cls(transform)

    def t1w(self, rng: np.random.Generator, step: int) -> Image:
        """The T1w image, with voxels of about `step` mm."""
        sharp = template().data
        image = gaussian_filter(sharp, 0.4 * (step - 1))[::step, ::step, ::step]
        noisy = np.abs(1000 * image + rng.normal(0, 8, image.shape) * (image > 0.01))
        affine = self.from_template @ template().affine @ np.diag([step, step, step, 1])
        return Image(noisy.round().astype(np.int16), affine)

    def surface(self, hemi: str, surface: str) -> Mesh:
        mesh = template_surface(hemi, surface)
        return Mesh(moved(self.from_template, mesh.vertices), mesh.faces)
