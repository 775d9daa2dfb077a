"""Triangle meshes, and the sheet of cortex between two of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

HEMISPHERES = ("L", "R")


@dataclass(frozen=True)
class Mesh:
    """`vertices` (V, 3) in mm, and `faces` (F, 3), the vertex numbers of each triangle."""

    vertices: NDArray[np.float64]
    faces: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.vertices)

    def sides(self) -> NDArray[np.int64]:
        """(3 F, 3): the two ends of each triangle's each side, then the corner facing it."""
        return self.faces[:, [0, 1, 2, 1, 2, 0, 2, 0, 1]].reshape(-1, 3)

    def adjacency(self) -> sparse.csr_array:
        """(V, V), True where two vertices share an edge."""
        start, end, _ = self.sides().T
        one_way = sparse.csr_array((np.ones(len(start), bool), (start, end)), (len(self),) * 2)
        return one_way + one_way.T

    def normals(self) -> NDArray[np.float64]:
        """(V, 3) unit normals, outward when the faces wind counter-clockwise."""
        first, second, third = self.vertices[self.faces.T]
        by_face = np.repeat(np.cross(second - first, third - first), 3, axis=0)
        summed = [np.bincount(self.faces.ravel(), axis, len(self)) for axis in by_face.T]
        return unit(np.column_stack(summed))

    def area(self) -> float:
        """The total area in mm²."""
        first, second, third = self.vertices[self.faces.T]
        return float(np.linalg.norm(np.cross(second - first, third - first), axis=1).sum() / 2)


@dataclass(frozen=True)
class Cortex:
    """One hemisphere's `white` and `pial` vertices (V, 3), in world mm, and their `faces`."""

    white: NDArray[np.float64]
    pial: NDArray[np.float64]
    faces: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.white)

    def at_depth(self, depth: float) -> Mesh:
        """The surface a fraction `depth` of the way from white (0) to pial (1)."""
        return Mesh((1 - depth) * self.white + depth * self.pial, self.faces)

    @property
    def midthickness(self) -> Mesh:
        return self.at_depth(0.5)


def unit(vectors: NDArray[Any]) -> NDArray[np.float64]:
    """Rows scaled to length one; a row of zeros stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
