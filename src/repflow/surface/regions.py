"""Regions on a mesh."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.surface.geodesic import geodesic_graph
from repflow.surface.mesh import Mesh


def most_probable(
    probabilities: Mapping[str, NDArray[Any]], threshold: float = 0.25
) -> dict[str, NDArray[np.bool_]]:
    """(V,) for each area: where it is the most probable of all, and above `threshold`.

    Of equally probable areas, the first gets the vertex.
    """
    stacked = np.nan_to_num(np.stack(list(probabilities.values())))
    winner = np.where(stacked.max(axis=0) > threshold, stacked.argmax(axis=0), -1)
    return {name: winner == index for index, name in enumerate(probabilities)}


def near_landmark(
    midthickness: Mesh, areas: Iterable[NDArray[np.bool_]], landmark: int, mm: float
) -> list[NDArray[np.bool_]]:
    """Each area's vertices within `mm`, along the surface, of its point nearest the landmark.

    For the area that holds the landmark this is a disc around it. For strips beside it, such as
    the Brodmann areas along the central sulcus, it is the stretch `mm` above and below its level.
    """
    from scipy.sparse.csgraph import dijkstra

    graph = geodesic_graph(midthickness)
    from_landmark = dijkstra(graph, indices=landmark)
    limited = []
    for area in areas:
        anchor = np.where(area, from_landmark, np.inf).argmin()
        limited.append(area & (dijkstra(graph, indices=anchor, limit=mm) <= mm))
    return limited
