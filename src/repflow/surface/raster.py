"""A z-buffer picture of a mesh, on which any number of maps can then be laid at little cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.surface.mesh import Mesh
from repflow.surface.spheres import interpolate


@dataclass(frozen=True)
class Raster:
    """What each pixel sees of a mesh. Row 0 is the bottom.

    Attributes
    ----------
    seen : (rows, columns) bool
    corners, weights : (pixels seen, 3)
        The vertices of the nearest triangle, and their barycentric weights.
    extent : left, right, bottom and top, in the mesh's units
    """

    seen: NDArray[np.bool_]
    corners: NDArray[np.int64]
    weights: NDArray[np.float32]
    extent: tuple[float, float, float, float]

    def sample(self, values: NDArray[Any], blend: bool = True) -> NDArray[np.float32]:
        """A map (V,) as a picture, NaN off the mesh. Without `blend`, by nearest vertex."""
        weights = self.weights if blend else np.eye(3)[self.weights.argmax(axis=1)]
        picture = np.full(self.seen.shape, np.nan, np.float32)
        picture[self.seen] = interpolate(values.astype(np.float32), self.corners, weights)
        return picture


def turned(mesh: Mesh, azimuth: float, elevation: float) -> Mesh:
    """The mesh as seen from a direction: x to the right, y up, z toward the viewer.

    Degrees; azimuth 0 looks from the right, 90 from the front and 180 from the left.
    """
    a, e = np.radians([azimuth, elevation])
    toward = np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])
    right = np.array([-np.sin(a), np.cos(a), 0])
    axes = np.column_stack([right, np.cross(toward, right), toward])
    return Mesh(mesh.vertices @ axes, mesh.faces)


def rasterise(
    mesh: Mesh, columns: int, extent: tuple[float, float, float, float] | None = None
) -> Raster:
    """Look down the z axis at the whole mesh, or at the part within `extent`."""
    if extent is None:
        used = mesh.vertices[mesh.faces.ravel(), :2]
        margin = 0.01 * np.ptp(used, axis=0).max()
        (left, bottom), (right, top) = used.min(axis=0) - margin, used.max(axis=0) + margin
    else:
        left, right, bottom, top = extent
    pixel = (right - left) / columns
    rows = max(1, round((top - bottom) / pixel))
    face = np.full((rows, columns), -1, np.int64)
    weights = np.zeros((rows, columns, 3), np.float32)
    _draw((mesh.vertices - (left, bottom, 0)) / pixel - 0.5, mesh.faces, face, weights)
    seen = face >= 0
    return Raster(
        seen, mesh.faces[face[seen]], weights[seen], (left, right, bottom, bottom + rows * pixel)
    )


@njit(cache=True, nogil=True)
def _draw(points: Any, faces: Any, nearest_face: Any, weights: Any) -> None:
    rows, columns = nearest_face.shape
    height = np.full((rows, columns), -np.inf)
    for face in range(len(faces)):
        a, b, c = points[faces[face, 0]], points[faces[face, 1]], points[faces[face, 2]]
        area = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1])
        if area == 0:
            continue
        left, right = int(min(a[0], b[0], c[0])), int(max(a[0], b[0], c[0]))
        bottom, top = int(min(a[1], b[1], c[1])), int(max(a[1], b[1], c[1]))
        for y in range(max(bottom, 0), min(top + 1, rows)):
            for x in range(max(left, 0), min(right + 1, columns)):
                u = ((b[0] - x) * (c[1] - y) - (c[0] - x) * (b[1] - y)) / area
                v = ((c[0] - x) * (a[1] - y) - (a[0] - x) * (c[1] - y)) / area
                w = 1 - u - v
                z = u * a[2] + v * b[2] + w * c[2]
                if min(u, v, w) >= -1e-9 and z > height[y, x]:
                    height[y, x], nearest_face[y, x] = z, face
                    weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = u, v, w
