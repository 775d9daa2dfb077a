"""A surface map that turns under the mouse, complete in a fragment of the page."""

import base64
import json
import zlib
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.report.surface_inflated import Brain, Maps
from repflow.report.surface_paint import Scale, fold_greys

_STEPS_PER_MM = 8
_GAP_MM = 4


def viewer(brain: Brain, layers: Sequence[tuple[Maps, Scale]], caption: str) -> str:
    """HTML for a menu of maps. `layers` gives each measure's maps and their scale."""
    content = {
        "stepsPerMm": _STEPS_PER_MM,
        "hemispheres": {hemi: _hemisphere(brain, hemi) for hemi in sorted(brain.inflated)},
        "maps": [
            {
                "name": f"{scale.label}: {name}" if len(maps) > 1 else scale.label,
                "range": [f"{scale.low:.3g}", f"{scale.high:.3g}"],
                "colours": _packed(np.round(255 * scale.table()), "u1"),
                "levels": {
                    hemi: _packed(scale.levels(maps[name][hemi]), "u1") for hemi in maps[name]
                },
            }
            for maps, scale in layers
            for name in maps
        ],
    }
    data = json.dumps(content).replace("<", "\\u003c")
    script = Path(__file__).with_suffix(".js").read_text()
    return (
        '<figure class="surface-viewer"><div></div>'
        f'<canvas width="900" height="620" tabindex="0" role="img" aria-label="{escape(caption)}" '
        'style="width:560px;cursor:grab;touch-action:none"></canvas>'
        f"<figcaption>{escape(caption)} Drag, or use the arrow keys, to turn it.</figcaption>"
        f"<script>({script})(document.currentScript.parentElement, {data})</script></figure>"
    )


def _hemisphere(brain: Brain, hemi: str) -> dict[str, Any]:
    mesh = brain.inflated[hemi]
    low, high = mesh.vertices.min(axis=0), mesh.vertices.max(axis=0)
    steps = np.round((mesh.vertices - (low + high) / 2) * _STEPS_PER_MM)
    # Neighbours in these lists are alike, so their differences pack into few bytes.
    return {
        "offset": (high[0] - low[0] + _GAP_MM) / (-2 if hemi == "L" else 2),
        "vertices": _packed(np.diff(steps.T.ravel(), prepend=0), "<i2"),
        "normals": _packed(np.diff(np.round(60 * mesh.normals()).T.ravel(), prepend=0), "i1"),
        "faces": _packed(np.diff(mesh.faces.T.ravel(), prepend=0), "<i4"),
        "greys": _packed(4 * np.round(255 / 4 * fold_greys(brain.depth[hemi])), "u1"),
    }


def _packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes())).decode()
